ornstein-uhlenbeck:
  about: A narrow probability density relaxes in a harmonic well.
  quick: true
  model: {equations: {p: "p_t = 0.25*laplace(p) + div(p*[x])"}}
  domain: {shape: interval, lower: [-4], upper: [4]}
  initial: {p: exp(-(x - 2)^2/0.04)/sqrt(0.04*pi)}
  time: {end: 3, snapshots: [0.2, 1, 3]}
  output: {quantities: {centre: integral(x*p), variance: integral(x^2*p) - centre^2}}
  exact:
    p: exp(-(x - 2*exp(-t))^2/(0.5 - 0.46*exp(-2*t)))/sqrt(pi*(0.5 - 0.46*exp(-2*t)))

viscous-shock:
  about: A viscous shock of Burgers' equation travels for 60 times its width.
  model: {equations: {u: "u_t = 0.0025*laplace(u) - div([u^2/2])"}}
  domain: {shape: interval}
  boundary: {u: [{value: 1, where: x == 0}, {value: 0, where: x == 1}]}
  initial: {u: (1 - tanh(100*(x - 0.2)))/2}
  time: {end: 1.2, snapshots: [0.2, 0.6, 1.2]}
  exact: {u: (1 - tanh(100*(x - 0.2 - t/2)))/2}

outflow-layer:
  about: A flow at a Péclet number of 300 fills a channel, and forms a boundary layer at its outlet.
  model: {equations: {u: "u_t = laplace(u)/300 + div(u*[1]) - 0.5*u"}}
  domain: {shape: interval}
  boundary: {u: [{value: 0, where: x == 0}, {value: 1 - exp(-10*t), where: x == 1}]}
  initial: {u: 0}
  time: {end: 2, snapshots: [0.4, 1, 2]}
  grading: 2

breakthrough:
  about: A solute pulse passes a column with Langmuir sorption, in centimetres and hours.
  model:
    equations:
      c: c_t = 0.5*laplace(c) - div(c*[5]) - 4*(c*(2 - s) - 0.5*s)
      s: s_t = 4*(c*(2 - s) - 0.5*s)
  domain: {shape: interval, upper: [30]}
  boundary:
    c: [{flux: "where(t < 3, 5, 0)", where: x == 0}, {flux: -5*c, where: x == 30}]
  initial: {c: 0, s: 0}
  time: {end: 20, snapshots: [2, 8, 20]}

rotating-blob:
  about: A Gaussian is carried once around a disk by a rigid rotation.
  model: {equations: {u: "u_t = 0.001*laplace(u) - div(u*[-y, x])"}}
  domain: {shape: disk}
  initial: {u: exp(-((x - 0.35)^2 + y^2)/0.015)}
  time: {end: 6, snapshots: [1.5, 3, 6]}
  output: {quantities: {variance: integral(((x - 0.35*cos(t))^2 + (y - 0.35*sin(t))^2)*u)}}
  exact:
    u: >-
      0.015/(0.015 + 0.004*t)
      *exp(-((x - 0.35*cos(t))^2 + (y - 0.35*sin(t))^2)/(0.015 + 0.004*t))

cellular-mixing:
  about: A convection cell winds up a gradient at a Péclet number of 200.
  model:
    equations:
      c: c_t = 0.005*laplace(c) - div(c*[sin(pi*x)*cos(pi*y), -cos(pi*x)*sin(pi*y)])
  domain: {shape: rectangle}
  initial: {c: (1 + cos(pi*x))/2}
  time: {end: 4, snapshots: [0.5, 2, 4]}
  output: {quantities: {variance: mean(c^2) - mean(c)^2}}
  cells: 48
