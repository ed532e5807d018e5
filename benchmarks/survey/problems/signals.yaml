poisson-boltzmann:
  about: Tracer ions drift in a Poisson–Boltzmann potential, while an electrode's voltage rises.
  model:
    equations:
      n: n_t = laplace(n) - div(n*grad(p))
      p: 0 = 0.01*laplace(p) - (exp(p) - exp(-p))/2 - 0.1*n
  domain: {shape: interval}
  boundary: {p: [{value: 4*tanh(5*t), where: x == 0}, {value: 0, where: x == 1}]}
  initial: {n: 1}
  time: {end: 1, snapshots: [0.1, 0.3, 1]}
  cells: 1000
  grading: 3

quadratic-decay:
  about: Cells aggregate in a quasi-steady signal that decays by dimerisation.
  model:
    equations:
      u: u_t = laplace(u) - 6*div(u*grad(v))
      v: 0 = laplace(v) - v - v^2 + u
  domain: {shape: interval, upper: [3]}
  initial: {u: 2 + 0.1*cos(pi*x/3)}
  time: {end: 6, snapshots: [0.5, 1.5, 6]}
  output: {quantities: {peak_ratio: maximum(u)/mean(u)}}
  cells: 1000

subcritical-mass:
  about: A mass of 0.9 times 8π concentrates in a disk, and stays bounded.
  model:
    equations:
      u: u_t = laplace(u) - div(u*grad(v))
      v: 0 = laplace(v) + u
  domain: {shape: disk, symmetry: radial}
  boundary: {v: {value: 0}}
  initial: {u: 7.2}
  time: {end: 3, snapshots: [0.1, 0.6, 3]}
  output: {quantities: {moment: integral(r^2*u)}}
  cells: 1000
  grading: 2

selection:
  about: A trait distribution follows a moving optimum, under competition through its mean.
  model: {equations: {n: n_t = 0.001*laplace(n) + n*(1 - (x - 0.02*t)^2 - 4*mean(n))}}
  domain: {shape: interval, lower: [-2], upper: [2]}
  initial: {n: exp(-20*(x + 0.5)^2)}
  time: {end: 60, snapshots: [5, 20, 60]}
  output: {quantities: {trait: integral(x*n)/integral(n)}}

conserved-phases:
  about: A mean conserves the mass of an Allen–Cahn field, while a drop becomes round.
  model: {equations: {u: u_t = laplace(u) + u*(1 - u^2) - mean(u*(1 - u^2))}}
  domain: {shape: rectangle, upper: [20, 16]}
  initial: {u: 2*exp(-((x/14)^2 + (y/7)^2)^3) - 1}
  time: {end: 40, snapshots: [3, 15, 40]}
  output: {quantities: {elongation: integral(x^2*(1 + u))/integral(y^2*(1 + u))}}
  cells: 48

manufactured-signal:
  about: A manufactured pair of a density and a signal with cubic decay oscillates in a square.
  model:
    equations:
      u: >-
        u_t = laplace(u) - div(u*grad(v))
        + 3*cos(3*t)*cos(pi*x)*cos(pi*y)*exp(1 + sin(3*t)*cos(pi*x)*cos(pi*y))
      v: >-
        0 = laplace(v) - v^3 + u - exp(1 + sin(3*t)*cos(pi*x)*cos(pi*y))
        + 2*pi^2*sin(3*t)*cos(pi*x)*cos(pi*y) + (1 + sin(3*t)*cos(pi*x)*cos(pi*y))^3
  domain: {shape: rectangle}
  initial: {u: exp(1)}
  time: {end: 2.5, snapshots: [0.5, 1.4, 2.5]}
  exact:
    u: exp(1 + sin(3*t)*cos(pi*x)*cos(pi*y))
    v: 1 + sin(3*t)*cos(pi*x)*cos(pi*y)
