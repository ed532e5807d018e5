schnakenberg:
  about: A Turing pattern grows from two small modes, which compete.
  model:
    equations:
      u: u_t = laplace(u) + 0.1 - u + u^2*v
      v: v_t = 20*laplace(v) + 0.9 - u^2*v
  domain: {shape: interval, upper: [30]}
  initial: {u: 1 + 0.01*cos(pi*x/6) + 0.004*cos(7*pi*x/30), v: 0.9}
  time: {end: 100, snapshots: [10, 25, 100]}
  output: {quantities: {amplitude: sqrt(mean(u^2) - mean(u)^2)}}

pulse-splitting:
  about: A Gray–Scott pulse replicates.
  model:
    equations:
      v: v_t = 0.01*laplace(v) + u*v^2 - 0.086*v
      u: u_t = laplace(u) - u*v^2 + 0.02*(1 - u)
  domain: {shape: interval, upper: [25]}
  initial: {v: 0.5*exp(-x^2), u: 1 - 0.5*exp(-x^2)}
  time: {end: 800, snapshots: [100, 400, 800]}
  cells: 5000

logistic-aggregates:
  about: Chemotaxis with logistic growth forms steady peaks from a small mode.
  model:
    equations:
      u: u_t = laplace(u) - 5*div(u*grad(v)) + 0.5*u*(1 - u)
      v: v_t = laplace(v) + u - v
  domain: {shape: interval, upper: [9]}
  initial: {u: 1 + 0.01*cos(pi*x/3) + 0.002*cos(2*pi*x/9), v: 1}
  time: {end: 40, snapshots: [5, 12, 40]}
  cells: 1000

suppressed-motility:
  about: Cells whose motility falls with their own signal gather into stripes.
  model:
    equations:
      u: u_t = laplace(u*exp(-3*(v - 1))) + 0.1*u*(1 - u)
      v: v_t = laplace(v) + u - v
  domain: {shape: interval, upper: [8]}
  initial: {u: 1 + 0.05*cos(pi*x/4), v: 1}
  time: {end: 40, snapshots: [4, 12, 40]}
  cells: 1000

segregation:
  about: Cross-diffusion of the Shigesada–Kawasaki–Teramoto kind separates two competitors.
  model:
    equations:
      u: u_t = laplace((0.005 + 3*v)*u) + u*(5 - 3*u - v)
      v: v_t = 0.005*laplace(v) + v*(2 - u - 3*v)
  domain: {shape: interval}
  initial: {u: 1.625, v: 0.125 + 0.01*cos(2*pi*x)}
  time: {end: 30, snapshots: [3, 10, 30]}
  cells: 1000

drifting-spike:
  about: A Gierer–Meinhardt spike drifts slowly to the middle of the interval.
  model:
    equations:
      a: a_t = 9e-4*laplace(a) - a + a^2/h
      h: h_t = 10*laplace(h) - 10*h + 100*a^2
  domain: {shape: interval, lower: [-1], upper: [1]}
  initial: {a: 1.2/cosh((x - 0.4)/0.06)^2, h: 0.8}
  time: {end: 1500, snapshots: [100, 600, 1500]}
  output: {quantities: {position: integral(x*a)/integral(a)}}
  cells: 4000

drifting-layer:
  about: An Allen–Cahn layer drifts slowly down a gradient of the diffusivity.
  model: {equations: {u: u_t = div(4e-4*(1 + x)*grad(u)) + u - u^3}}
  domain: {shape: interval}
  initial: {u: tanh((x - 0.8)/0.04)}
  time: {end: 2000, snapshots: [200, 1000, 2000]}
  cells: 3000

wave-pinning:
  about: A front of cell polarity stalls as it uses up a conserved pool.
  model:
    equations:
      a: a_t = 0.1*laplace(a) + b*(0.067 + a^2/(1 + a^2)) - a
      b: b_t = 10*laplace(b) - b*(0.067 + a^2/(1 + a^2)) + a
  domain: {shape: interval, upper: [10]}
  initial: {a: 0.268 + 1.5*exp(-x^2), b: 2}
  time: {end: 200, snapshots: [10, 50, 200]}
  cells: 1000

turing-spots:
  about: Brusselator spots grow from a hexagonal perturbation.
  model:
    equations:
      u: u_t = laplace(u) + 2 - 4.6*u + u^2*v
      v: v_t = 8*laplace(v) + 3.6*u - u^2*v
  domain: {shape: rectangle, upper: [8, 4.6]}
  initial: {u: 2 + 0.02*cos(pi*x/4) + 0.03*cos(pi*x/8)*cos(pi*y/4.6), v: 1.8}
  time: {end: 15, snapshots: [4, 8, 15]}
  output: {quantities: {amplitude: sqrt(mean(u^2) - mean(u)^2)}}
  cells: 28

saturated-aggregation:
  about: Cells with a saturating production of signal gather in a corner.
  model:
    equations:
      u: u_t = laplace(u) - 9*div(u*grad(v))
      v: v_t = laplace(v) + u/(1 + u) - v
  domain: {shape: rectangle, upper: [5, 4]}
  initial: {u: 1 + 0.1*cos(pi*x/5) + 0.08*cos(pi*y/4), v: 0.5}
  time: {end: 20, snapshots: [3, 10, 20]}
  output: {quantities: {entropy: integral(u*log(u))}}
  cells: 28
