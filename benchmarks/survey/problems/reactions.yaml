stiff-tracking:
  about: A manufactured standing wave is imposed at a rate of 1e4, after Prothero and Robinson.
  model:
    equations:
      u: >-
        u_t = laplace(u) - 1e4*(u - 1.5 - cos(pi*x)*sin(6*t))
        + cos(pi*x)*(6*cos(6*t) + pi^2*sin(6*t))
  domain: {shape: interval}
  initial: {u: 1.5}
  time: {end: 5, snapshots: [0.7, 2.2, 3.9, 5]}
  exact: {u: 1.5 + cos(pi*x)*sin(6*t)}

robertson:
  about: Robertson's stiff kinetics with diffusion, whose intermediate is below 1e-4 of the rest.
  model:
    equations:
      a: a_t = 1e-4*laplace(a) - 0.04*a + 1e4*b*c
      b: b_t = 1e-4*laplace(b) + 0.04*a - 1e4*b*c - 3e7*b^2
      c: c_t = 1e-4*laplace(c) + 3e7*b^2
  domain: {shape: interval}
  initial: {a: 1 + 0.5*cos(pi*x), b: 0, c: 0}
  time: {end: 1000, snapshots: [1, 40, 1000]}
  cells: 400

reaction-zone:
  about: Two separated reactants meet in a thin, moving zone of fast reaction.
  model:
    equations:
      a: a_t = laplace(a) - 1e5*a*b
      b: b_t = 0.3*laplace(b) - 1e5*a*b
  domain: {shape: interval}
  initial: {a: "where(x < 0.4, 2, 0)", b: "where(x < 0.4, 0, 1)"}
  time: {end: 0.1, snapshots: [0.005, 0.03, 0.1]}
  output: {quantities: {rate: 1e5*integral(a*b)}}

spheroid-oxygen:
  about: Michaelis–Menten uptake leaves a spheroid's core anoxic, in mmHg, micrometres and seconds.
  model: {equations: {p: p_t = 2000*laplace(p) - 15*p/(0.1 + p)}}
  domain: {shape: ball, radius: 400, symmetry: radial}
  boundary: {p: {value: 100}}
  initial: {p: 100}
  time: {end: 60, snapshots: [4, 10, 60]}
  output: {quantities: {uptake: integral(15*p/(0.1 + p))}}
  cells: 1000

hill-depletion:
  about: A growing biofilm exhausts a nutrient, by a Hill law with a constant of 0.01.
  model:
    equations:
      b: b_t = 0.001*laplace(b) + b*s^2/(1e-4 + s^2) - 0.1*b
      s: s_t = 0.1*laplace(s) - 2*b*s^2/(1e-4 + s^2)
  domain: {shape: interval}
  boundary: {s: {flux: 1 - s, where: x == 1}}
  initial: {b: 0.05, s: 1}
  time: {end: 10, snapshots: [2, 4, 10]}
  cells: 1000

bacterial-band:
  about: A band of bacteria follows the nutrient that it consumes by a Monod law.
  model:
    equations:
      b: b_t = 0.05*laplace(b) - div(0.5*b*grad(s)/(0.1 + s))
      s: s_t = 0.1*laplace(s) - b*s/(0.005 + s)
  domain: {shape: interval, upper: [12]}
  initial: {b: 2*exp(-4*x^2), s: 1}
  time: {end: 12, snapshots: [1, 5, 12]}
  output: {quantities: {centre: integral(x*b)/integral(b)}}
  cells: 4000

monod-colonies:
  about: Two colonies of different sizes compete for a nutrient.
  model:
    equations:
      b: b_t = 0.01*laplace(b) + b*s/(0.05 + s)
      s: s_t = 0.05*laplace(s) - b*s/(0.05 + s)
  domain: {shape: rectangle, upper: [2, 1.5]}
  initial: {b: 0.5*exp(-10*r^2) + 0.2*exp(-10*((x - 2)^2 + (y - 1.5)^2)), s: 1}
  time: {end: 6, snapshots: [1.5, 3.5, 6]}
  cells: 56
