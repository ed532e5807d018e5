fisher-wave:
  about: Ablowitz and Zeppetella's Fisher wave travels at 5/√6, a speed that its tail sets.
  model: {equations: {u: u_t = laplace(u) + u*(1 - u)}}
  domain: {shape: interval, lower: [-30], upper: [90]}
  initial: {u: 1/(1 + exp(x/sqrt(6)))^2}
  time: {end: 30, snapshots: [5, 15, 30]}
  exact: {u: 1/(1 + exp(x/sqrt(6) - 5*t/6))^2}

pulled-front:
  about: A Fisher front starts from a step, and approaches its minimal speed slowly.
  model: {equations: {u: u_t = laplace(u) + u*(1 - u)}}
  domain: {shape: interval, upper: [150]}
  initial: {u: "where(x < 6, 1, 0)"}
  time: {end: 60, snapshots: [5, 30, 60]}
  output: {quantities: {growth: integral(u*(1 - u))}}
  cells: 6000

pushed-front:
  about: Hadeler and Rothe's pushed front travels at 2.5, above the linear speed of 2.
  quick: true
  model: {equations: {u: u_t = laplace(u) + u*(1 - u)*(1 + 8*u)}}
  domain: {shape: interval, lower: [-8], upper: [32]}
  initial: {u: 1/(1 + exp(2*x))}
  time: {end: 10, snapshots: [2, 5, 10]}
  exact: {u: 1/(1 + exp(2*x - 5*t))}

competition-front:
  about: One of two strong competitors displaces the other across a bistable front.
  model:
    equations:
      u: u_t = laplace(u) + u*(1 - u - 1.5*v)
      v: v_t = 0.5*laplace(v) + v*(1 - v - 3*u)
  domain: {shape: interval, upper: [80]}
  initial: {u: (1 - tanh(x - 10))/2, v: (1 + tanh(x - 10))/2}
  time: {end: 80, snapshots: [10, 40, 80]}
  output: {quantities: {overlap: integral(u*v)}}

nerve-pulse:
  about: A stimulus launches a FitzHugh–Nagumo pulse, whose recovery variable does not diffuse.
  model:
    equations:
      u: u_t = laplace(u) + u*(1 - u)*(u - 0.1) - w
      w: w_t = 0.005*(u - 2*w)
  domain: {shape: interval, upper: [150]}
  initial: {u: exp(-(x/6)^2), w: 0}
  time: {end: 250, snapshots: [40, 120, 250]}
  cells: 3000

epidemic-wave:
  about: Rabies spreads among foxes as a pulled pulse, in kilometres and years.
  model:
    equations:
      I: I_t = 60*laplace(I) + 15*S*I - 12*I
      S: S_t = -15*S*I
  domain: {shape: interval, upper: [300]}
  initial: {I: 0.05*exp(-(x/5)^2), S: 2}
  time: {end: 3, snapshots: [0.5, 1.5, 3]}
  output: {quantities: {centre: integral(x*I)/integral(I)}}
  cells: 8000

glioma:
  about: A tumour invades a ball, in cells per mm³, millimetres and days.
  model: {equations: {c: c_t = 0.05*laplace(c) + 0.03*c*(1 - c/1e5)}}
  domain: {shape: ball, radius: 60, symmetry: radial}
  initial: {c: 4000*exp(-r^2)}
  time: {end: 700, snapshots: [100, 400, 700]}
  cells: 3000

oblique-front:
  about: A plane Nagumo front crosses a rectangle obliquely.
  model: {equations: {u: u_t = laplace(u) + 2*u*(1 - u)*(u - 0.2)}}
  domain: {shape: rectangle, upper: [24, 16]}
  boundary: {u: {value: 1/(1 + exp(0.8*x + 0.6*y - 6 - 0.6*t))}}
  initial: {u: 1/(1 + exp(0.8*x + 0.6*y - 6))}
  time: {end: 25, snapshots: [5, 15, 25]}
  exact: {u: 1/(1 + exp(0.8*x + 0.6*y - 6 - 0.6*t))}

shrinking-ellipse:
  about: An Allen–Cahn interface moves by its curvature, and encloses half the area at the end.
  model: {equations: {u: u_t = laplace(u) + 2*u*(1 - u^2)}}
  domain: {shape: rectangle, upper: [18, 14]}
  initial: {u: tanh(9*(1 - sqrt((x/12)^2 + (y/7.5)^2 + 0.01)))}
  time: {end: 22, snapshots: [3, 12, 22]}
  output: {quantities: {area: integral((1 + u)/2)}}
  cells: 64

patchy-invasion:
  about: A population spreads from a corner through a habitat of varying quality.
  model: {equations: {u: u_t = laplace(u) + u*(1 + 0.6*cos(pi*x/5)*cos(pi*y/4) - u)}}
  domain: {shape: rectangle, upper: [30, 20]}
  initial: {u: 0.5*exp(-r^2/4)}
  time: {end: 12, snapshots: [3, 8, 12]}
  cells: 64
