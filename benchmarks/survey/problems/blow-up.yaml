cubic-blow-up:
  about: A cubic source overcomes an absorbing end, and blows up at a point.
  model: {equations: {u: u_t = laplace(u) + u^3}}
  domain: {shape: interval}
  boundary: {u: {value: 0, where: x == 1}}
  initial: {u: 2.2*cos(pi*x/2)}
  time: {end: 2, snapshots: [0.05, 0.12], stop_above: 1000}
  cells: 1000
  grading: 6

ignition:
  about: A ball ignites, a fifth above Frank-Kamenetskii's critical parameter.
  model: {equations: {T: T_t = laplace(T) + 4*exp(T)}}
  domain: {shape: ball, symmetry: radial}
  boundary: {T: {value: 0}}
  initial: {T: 0}
  time: {end: 5, snapshots: [0.2, 0.5], stop_above: 12}
  cells: 1000
  grading: 5

boundary-blow-up:
  about: A quadratic inflow blows up on the boundary.
  model: {equations: {u: u_t = laplace(u)}}
  domain: {shape: interval}
  boundary: {u: {flux: u^2, where: x == 0}}
  initial: {u: 0.5}
  time: {end: 5, snapshots: [0.2, 0.55], stop_above: 1000}
  cells: 1000
  grading: 8

supercritical-mass:
  about: A mass of 1.5 times 8π collapses in a disk, from uniform data.
  model:
    equations:
      u: u_t = laplace(u) - div(u*grad(v))
      v: 0 = laplace(v) + u
  domain: {shape: disk, symmetry: radial}
  boundary: {v: {value: 0}}
  initial: {u: 12}
  time: {end: 1, snapshots: [0.03, 0.08], stop_above: 1.0e+6}
  output: {quantities: {moment: integral(r^2*u)}}
  cells: 1000
  grading: 7

ball-collapse:
  about: The parabolic Keller–Segel system collapses at the centre of a ball.
  model:
    equations:
      u: u_t = laplace(u) - div(u*grad(v))
      v: v_t = laplace(v) - v + u
  domain: {shape: ball, symmetry: radial}
  initial: {u: 150*exp(-6*r^2), v: 0}
  time: {end: 1, snapshots: [0.03, 0.09], stop_above: 1.0e+7}
  cells: 1000
  grading: 8

corner-blow-up:
  about: A quadratic source blows up in a corner of a rectangle.
  model: {equations: {u: u_t = 0.2*laplace(u) + u^2}}
  domain: {shape: rectangle, upper: [1.5, 1]}
  initial: {u: 2 + cos(pi*x/1.5) + 0.8*cos(pi*y)}
  time: {end: 1, snapshots: [0.1, 0.25], stop_above: 1000}
  cells: 64

nonlocal-blow-up:
  about: Growth in proportion to the mean blows up everywhere at once.
  quick: true
  model: {equations: {u: u_t = laplace(u) + u*mean(u)}}
  domain: {shape: interval}
  initial: {u: 0.5 + 0.25*cos(pi*x)}
  time: {end: 3, snapshots: [0.1, 1, 1.8], stop_above: 1.0e+4}
  exact: {u: (1 + 0.5*exp(-pi^2*t)*cos(pi*x))/(2 - t)}
  blow_up_time: 2 - 1e-4
