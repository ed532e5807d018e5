seasonal-ground:
  about: The seasons warm and cool the ground for three years, in SI units.
  model:
    parameters: {D: 5.0e-7, w: 2*pi/3.15e7, d: sqrt(2*D/w)}
    equations: {T: T_t = D*laplace(T)}
  domain: {shape: interval, upper: [15]}
  boundary: {T: {value: 8 + 12*exp(-x/d)*cos(w*t - x/d)}}
  initial: {T: 8 + 12*exp(-x/d)*cos(x/d)}
  time: {end: 1.0e+8, snapshots: [1.0e+7, 4.5e+7, 1.0e+8]}
  exact: {T: 8 + 12*exp(-x/d)*cos(w*t - x/d)}

radiating-slab:
  about: A slab takes a short pulse of heat on one face, and radiates from the other.
  model: {equations: {T: T_t = 0.1*laplace(T)}}
  domain: {shape: interval}
  boundary:
    T:
      - {flux: 20*exp(-((t - 1)/0.03)^2), where: x == 0}
      - {flux: 0.2*(1 - T^4), where: x == 1}
  initial: {T: 1}
  time: {end: 10, snapshots: [1.2, 3, 10]}
  cells: 1000

moving-torch:
  about: A narrow source sweeps back and forth along a cooled rod.
  model:
    equations:
      T: T_t = 0.005*laplace(T) - T + 50*exp(-((x - 0.5 + 0.35*cos(2*t))/0.008)^2)
  domain: {shape: interval}
  initial: {T: 0}
  time: {end: 4, snapshots: [0.8, 2.5, 4]}
  output: {quantities: {centre: integral(x*T)/integral(T)}}

daily-doses:
  about: A drug is released in a small region for two hours of each day.
  model:
    equations:
      c: c_t = 0.002*laplace(c) - 0.1*c + (t % 24 < 2)*(abs(x - 0.3) < 0.02)
  domain: {shape: interval}
  boundary: {c: {value: 0, where: x == 1}}
  initial: {c: 0}
  time: {end: 110, snapshots: [12, 49, 110]}
  cells: 1000

morphogen:
  about: A morphogen gradient forms from a narrow source, in metres, seconds and moles.
  model:
    equations:
      c: c_t = 1e-12*laplace(c) - 2.5e-4*c + 1e-9*exp(-(x/2e-6)^2)
  domain: {shape: interval, upper: [5.0e-4]}
  initial: {c: 1.0e-10}
  time: {end: 14400, snapshots: [60, 1800, 14400]}
  output: {quantities: {range: integral(x*c)/integral(c)}}
  cells: 1000
  grading: 4

orbiting-source:
  about: A small source circles in a square, and leaves a decaying trail.
  model:
    equations:
      u: >-
        u_t = 0.01*laplace(u) - u
        + 30*exp(-((x - 0.5 - 0.3*cos(3*t))^2 + (y - 0.5 - 0.3*sin(3*t))^2)/0.03^2)
  domain: {shape: rectangle}
  initial: {u: 0}
  time: {end: 1.5, snapshots: [0.5, 1.5]}
  cells: 80

robin-disk:
  about: A thermal wave enters a disk obliquely, through a time-dependent Robin condition.
  model: {equations: {u: u_t = 0.5*laplace(u)}}
  domain: {shape: disk}
  boundary:
    u:
      flux: >-
        3*(2 + exp(-2*(0.6*x + 0.8*y + 1))*cos(4*t - 2*(0.6*x + 0.8*y)) - u)
        + (0.6*x + 0.8*y)*exp(-2*(0.6*x + 0.8*y + 1))
        *(sin(4*t - 2*(0.6*x + 0.8*y)) - cos(4*t - 2*(0.6*x + 0.8*y)))
  initial: {u: 2 + exp(-2*(0.6*x + 0.8*y + 1))*cos(2*(0.6*x + 0.8*y))}
  time: {end: 4, snapshots: [0.6, 2, 4]}
  output: {quantities: {swing: sqrt(mean((u - 2)^2))}}
  exact: {u: 2 + exp(-2*(0.6*x + 0.8*y + 1))*cos(4*t - 2*(0.6*x + 0.8*y))}
