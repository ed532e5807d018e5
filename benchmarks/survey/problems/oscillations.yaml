linear-rotation:
  about: Two weakly damped fields exchange their profiles for 20 periods.
  model:
    equations:
      u: u_t = 0.002*laplace(u) - 2*pi*v
      v: v_t = 0.002*laplace(v) + 2*pi*u
  domain: {shape: interval}
  initial: {u: 1 + cos(pi*x), v: 0}
  time: {end: 20.15, snapshots: [1.15, 10.4, 20.15]}
  output: {quantities: {energy: integral(u^2 + v^2)}}
  exact:
    u: cos(2*pi*t)*(1 + exp(-0.002*pi^2*t)*cos(pi*x))
    v: sin(2*pi*t)*(1 + exp(-0.002*pi^2*t)*cos(pi*x))

predator-prey:
  about: A Rosenzweig–MacArthur cycle in a habitat with a gradient, for many periods.
  model:
    equations:
      u: u_t = 0.05*laplace(u) + u*(1 + 0.2*cos(pi*x) - u) - u*v/(0.3 + u)
      v: v_t = 0.05*laplace(v) + 2*u*v/(0.3 + u) - 0.8*v
  domain: {shape: interval}
  initial: {u: 0.5, v: 0.2 + 0.1*cos(2*pi*x)}
  time: {end: 120, snapshots: [10, 60, 120]}
  output: {quantities: {ratio: integral(v)/integral(u)}}
  cells: 400

lambda-omega:
  about: A λ–ω system oscillates at a frequency that depends on position and amplitude.
  model:
    equations:
      u: u_t = 0.1*laplace(u) + (1 - u^2 - v^2)*u - (2 + 0.05*x - 0.5*(u^2 + v^2))*v
      v: v_t = 0.1*laplace(v) + (1 - u^2 - v^2)*v + (2 + 0.05*x - 0.5*(u^2 + v^2))*u
  domain: {shape: interval, upper: [4]}
  initial: {u: 0.1, v: 0.05*cos(pi*x/4)}
  time: {end: 60, snapshots: [5, 30, 60]}
  cells: 800

relaxation-oscillator:
  about: A FitzHugh–Nagumo medium jumps between its slow branches, for several periods.
  model:
    equations:
      u: u_t = 0.5*laplace(u) + 20*(u - u^3/3 - w)
      w: w_t = u + 0.3 - 0.2*w
  domain: {shape: interval}
  initial: {u: 1.5 + 0.3*cos(pi*x), w: 0.1*cos(pi*x)}
  time: {end: 12, snapshots: [2, 7, 12]}
  cells: 400

glycolysis:
  about: Selkov's oscillator runs for several periods in a rectangle with an uneven supply.
  model:
    equations:
      u: u_t = 0.02*laplace(u) - u + 0.08*v + u^2*v
      v: v_t = 0.02*laplace(v) + 0.6 + 0.05*cos(pi*x/1.5)*cos(pi*y) - 0.08*v - u^2*v
  domain: {shape: rectangle, upper: [1.5, 1]}
  initial: {u: 0.8 + 0.3*cos(pi*x/1.5), v: 1 + 0.3*cos(pi*y)}
  time: {end: 50, snapshots: [5, 25, 50]}
  cells: 24
