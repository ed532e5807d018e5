# Problems whose behaviour is known. `is` gives it, with any period, speed and final number of peaks,
# and `why` its source. `domain` is the length of an interval, or a section. `quick` ones are tests.
motility-0.3: &motility
  equations: {u: u_t = Δ(u/(1 + exp(8*(v - 1)))) + μ*u*(1 - u), v: v_t = Δv + u - v}
  parameters: {μ: 0.3}
  domain: 12.566370614359172
  initial: {u: 1 + 0.01*cos(x), v: 1 + 0.01*cos(x)}
  end: 400
  is: {behaviour: steady, peaks: 3}
  why: collocation
  quick: true
motility-0.4: {<<: *motility, parameters: {μ: 0.4}}
motility-0.6: {<<: *motility, parameters: {μ: 0.6}, is: {behaviour: uniform, peaks: 0}, why: stable above μ = 0.5, quick: true}
motility-0.49: {<<: *motility, parameters: {μ: 0.49}, initial: {u: 1 + 1e-4*cos(x), v: 1 + 1e-4*cos(x)}, is: {behaviour: transient}, why: grows at the rate 0.007, quick: true}
ring:
  equations: {u: u_t + 0.5*u_x = u_xx - 5*(u*v_x)_x + u*(1 - u), v: v_t = v_xx + u - v}
  domain: {shape: interval, upper: [12], periodic: true}
  initial: {u: 1 + 0.3*sin(4*pi*x/12) + 0.1*cos(2*pi*x/12), v: 1}
  end: 100
  is: {behaviour: travelling, speed: 0.2298, peaks: 2}
  why: collocation
oscillation:
  equations: {u: u_t = 0.02*Δu + 1 - 4*u + u^2*v, v: v_t = 0.02*Δv + 3*u - u^2*v}
  initial: {u: 1 + sin(2*pi*x), v: 3}
  end: 200
  is: {behaviour: periodic, period: 7.157}
  why: collocation
slow-front:
  equations: u_t = Δu + u*(1 - u)*(u - 0.49)
  domain: 100
  initial: 1/(1 + exp((x - 20)/sqrt(2)))
  end: 4000
  is: {behaviour: travelling, speed: 0.01414214, peaks: 1}
  why: c = √2(1/2 − a)
chaos: &chaos
  equations: {u: u_t = u_xx - 10*(u*v_x)_x + u*(1 - u), v: v_t = v_xx + u - v}
  domain: 50
  initial: {u: 1, v: 1 + 0.01*noise}
  end: 500
  is: {behaviour: irregular}
  why: Painter and Hillen's chaos
chaos-one-run: {<<: *chaos, scheme: {estimate: false}}

heat: {equations: u_t = Δu, initial: 1 + cos(pi*x), end: 1, is: {behaviour: uniform, peaks: 0}, why: decays as exp(−π²t), quick: true}
heat-early: {equations: u_t = Δu, initial: 1 + cos(3*pi*x), end: 0.01, is: {behaviour: transient, peaks: 2}, why: decays as exp(−9π²t), quick: true}
an-instant: {equations: u_t = Δu, initial: 1 + cos(pi*x), end: 1e-7, is: {behaviour: transient}, why: nothing has had time to change, quick: true}
extinction: {equations: u_t = Δu + 5*u, boundary: {u: {value: 0}}, initial: sin(pi*x), end: 3, is: {behaviour: uniform, peaks: 0}, why: 5 < π², quick: true}
tiny-growth: {equations: u_t = Δu + 0.1*(u - mean(u)), domain: 20, initial: 1 + 1e-8*cos(pi*x/20), end: 20, is: {behaviour: transient}, why: grows at the rate 0.075, quick: true}
hidden-growth: {equations: u_t = Δu + 0.1*(u - mean(u)), domain: 20, initial: 1 + 0.1*cos(pi*x/4) + 1e-7*cos(pi*x/20), end: 16, is: {behaviour: transient}, why: a decaying mode hides a growing one, quick: true}
uniform-growth: {equations: u_t = Δu + 1e-5, initial: 1 + 0.1*cos(pi*x), end: 10, is: {behaviour: transient}, why: the mean grows for ever, quick: true}
far-from-zero: {equations: u_t = Δu + 1 - u, initial: 1e4, end: 7, is: {behaviour: transient}, why: "falls to 10, on its way to 1", quick: true}
invader: {equations: {u: u_t = Δu + u*(1 - u - w), w: w_t = Δw + w*(2 - u - w)}, initial: {u: 0.5, w: 1e-30}, end: 30, is: {behaviour: transient}, why: w grows from 1e-30, quick: true}
unstable-equilibrium: {equations: {u: u_t = Δu - 10*div(u*grad(v)), v: v_t = Δv + u - v}, domain: 10, initial: {u: 1, v: 1}, end: 10, is: {behaviour: uniform, behaviour_detail: linearly unstable}, why: χ > 1 + k², quick: true}
source: {equations: u_t = Δu - u + 2 + cos(4*pi*x), initial: 0, end: 30, is: {behaviour: steady, peaks: 3}, why: linear, quick: true}
faint-pattern: {equations: u_t = Δu - u + 1 + 0.001*cos(x), domain: 6.283185307179586, initial: 2, end: 40, is: {behaviour: steady, peaks: 2}, why: "linear, with the amplitude 5e-4", quick: true}
seam: {equations: u_t = Δu - u + 2 + cos(4*pi*x), domain: {shape: interval, periodic: true}, initial: 0, end: 30, is: {behaviour: steady, peaks: 2}, why: one peak lies on the seam, quick: true}
metastable: {equations: u_t = 0.0004*Δu + u - u^3, initial: "where(abs(x - 0.45) < 0.25, 1, -1)", end: 200, is: {behaviour: steady, peaks: 1}, why: "the layers move at about exp(−28)", quick: true}
drifting-layer: {equations: u_t = 0.003*Δu + u - u^3, initial: tanh((0.25 - x)/0.0775), end: 200, is: {behaviour: transient}, why: the layer creeps to the boundary, quick: true}
slow-spike: {equations: {u: u_t = 0.1*Δu - div(u*grad(v)), v: v_t = Δv + u - v}, domain: 12, initial: {u: 4*exp(-4*(x - 5)^2)}, end: 2000, is: {behaviour: transient, peaks: 1}, why: the spike creeps to the boundary}

uniform-cycle: {equations: {u: u_t = Δu + u - 2*v - (u^2 + v^2)*u, v: v_t = Δv + v + 2*u - (u^2 + v^2)*v}, initial: {u: 0.1, v: 0}, end: 40, is: {behaviour: periodic, period: 3.14159265, peaks: 0}, why: Hopf's normal form, quick: true}
damped: {equations: {u: u_t = Δu - 0.002*u - v, v: v_t = Δv - 0.002*v + u}, initial: {u: 1, v: 0}, end: 100, is: {behaviour: transient}, why: decays by 18%, quick: true}
damped-out: {equations: {u: u_t = Δu - 0.2*(u - 2) - v, v: v_t = Δv - 0.2*v + u - 2}, initial: {u: 3, v: 0}, end: 100, is: {behaviour: uniform}, why: decays by exp(−20), quick: true}
damped-for-long: {equations: {u: u_t = Δu - 1e-4*u - v, v: v_t = Δv - 1e-4*v + u}, initial: {u: 1, v: 0}, end: 2000, is: {behaviour: transient}, why: decays by 0.06% in a cycle}
forced: {equations: u_t = Δu - u + 2 + sin(3*t)*cos(pi*x), initial: 2, end: 20, is: {behaviour: periodic, period: 2.0943951}, why: the forcing's period, quick: true}
subharmonic: {equations: u_t = Δu - u + 2 + sin(2*t) + 0.03*sin(t), initial: 2, end: 60, is: {behaviour: periodic, period: 6.2831853}, why: the forcing's full period, quick: true}
two-frequencies: {equations: u_t = Δu - u + 2 + sin(t) + 0.3*sin(sqrt(2)*t), initial: 2, end: 400, is: {behaviour: transient}, why: quasi-periodic}
beats:
  equations: {u: u_t = Δu + v, v: v_t = Δv - u + w, w: w_t = Δw + q - v, q: q_t = Δq - w}
  initial: {u: 1, v: 0, w: 0.3, q: 0}
  end: 300
  is: {behaviour: transient}
  why: two incommensurate modes
roessler-2: &roessler
  equations: {u: u_t = Δu - v - w, v: v_t = Δv + u + 0.2*v, w: w_t = Δw + 0.2 + w*(u - c)}
  parameters: {c: 3.5}
  initial: {u: 1, v: 1, w: 0}
  end: 400
  is: {behaviour: periodic, period: 11.54522}
  why: Rössler's cycle after one doubling
roessler-4: {<<: *roessler, parameters: {c: 4}, is: {behaviour: periodic, period: 23.17700}, why: and after two}
van-der-pol: {equations: {u: u_t = Δu + 10*(u - u^3/3 - v), v: v_t = Δv + u/10}, initial: {u: 2, v: 0}, end: 150, is: {behaviour: periodic, period: 19.07837}, why: relaxation oscillation at μ = 10}

fisher: {equations: u_t = Δu + u*(1 - u), domain: 150, initial: "where(x < 5, 1, 0)", end: 50, is: {behaviour: travelling, speed: 2, peaks: 1}, why: "a pulled front, whose speed is 2 − 3/(2t)"}
two-fronts: {equations: u_t = Δu + u*(1 - u)*(u - 0.25), domain: 120, initial: exp(-((x - 55)/6)^2), end: 100, is: {behaviour: travelling, speed: 0.35355339, peaks: 1}, why: c = √2(1/2 − a), quick: true}
retreat: {equations: u_t = Δu + u*(1 - u)*(u - 0.75), domain: 60, boundary: {u: {value: 0}}, initial: 1/(1 + exp((x - 50)/sqrt(2))), end: 36, is: {behaviour: travelling, speed: -0.35355339, peaks: 1}, why: "two fronts move inward", quick: true}
leftward: {equations: u_t = Δu + u*(1 - u)*(u - 0.25), domain: 60, initial: 1/(1 + exp((50 - x)/sqrt(2))), end: 80, is: {behaviour: travelling, speed: -0.35355339, peaks: 1}, why: c = √2(1/2 − a), quick: true}
radial-front: {equations: u_t = Δu + u*(1 - u)*(u - 0.1), domain: {shape: disk, radius: 150, symmetry: radial}, initial: exp(-(r/8)^2), end: 200, is: {behaviour: travelling, speed: 0.56568542, peaks: 1}, why: c = √2(1/2 − a) − 1/r, quick: true}
spreading: {equations: u_t = Δu, domain: 100, boundary: {u: {value: 1, where: x < 1}}, initial: exp(-x^2), end: 100, is: {behaviour: transient}, why: spreads as √t, quick: true}
fading-wave: {equations: u_t + u_x = 0.005*Δu, domain: {shape: interval, upper: [6.283185307179586], periodic: true}, initial: 2 + sin(x), end: 30, is: {behaviour: transient, peaks: 1}, why: decays by 14%, quick: true}
surging-wave: {equations: {u: u_t + (1 + 0.5*sin(t))*u_x = Δu + 2*(u - mean(u))*(1 - mean((u - mean(u))^2))}, domain: {shape: interval, upper: [6.283185307179586], periodic: true}, initial: 2 + sin(x), end: 40, is: {behaviour: periodic, period: 6.2831853}, why: its speed oscillates}
oblique:
  equations: u_t + 0.3*u_x + 0.1*u_y = Δu + 4*(u - mean(u))*(1 - mean((u - mean(u))^2)) - 2*(u - 2 - sin(x + y - 0.4*t))
  domain: {shape: rectangle, upper: [6.283185307179586, 6.283185307179586], periodic: true}
  initial: 2 + sin(x + y)
  end: 20
  is: {behaviour: travelling, speed: 0.28284271, peaks: 1}
  why: stripes that move along their normal
planar-front: {equations: u_t = Δu + u*(1 - u)*(u - 0.25), domain: {shape: rectangle, upper: [8, 50]}, initial: 1/(1 + exp((y - 10)/sqrt(2))), end: 70, is: {behaviour: travelling, speed: 0.35355339, peaks: 1}, why: c = √2(1/2 − a)}
ridge: {equations: u_t = 0.001*Δu - u + exp(-((r - 0.6)/0.1)^2), domain: {shape: disk}, initial: 0, end: 20, is: {behaviour: steady, peaks: 1}, why: a ring}
spots: {equations: u_t = 0.01*Δu - u + 2 + cos(2*pi*x)*cos(2*pi*y), domain: {shape: rectangle}, initial: 0, end: 20, is: {behaviour: steady, peaks: 5}, why: four corners and the centre, quick: true}
cube: {equations: u_t = 0.1*Δu - u + 2 + cos(pi*x)*cos(pi*y)*cos(pi*z), domain: {shape: box}, initial: 0, end: 20, is: {behaviour: steady, peaks: 4}, why: four of the corners}
blow-up: {equations: u_t = Δu + u^2, initial: 1, end: 2, is: {behaviour: blow-up}, why: u = 1/(1 − t), quick: true}

burgers: {equations: u_t + u*u_x = 0.1*Δu, domain: 30, initial: 1/(1 + exp(2*(x - 5))), end: 30, is: {behaviour: travelling, speed: 0.5, peaks: 1}, why: Rankine and Hugoniot}
sharp-front: {equations: u_t = div(u*grad(u)) + u*(1 - u), domain: 60, initial: "max(0, 1 - exp((x - 10)/sqrt(2)))", end: 40, is: {behaviour: travelling, speed: 0.70710678, peaks: 1}, why: c = 1/√2}
long-front: {equations: u_t = Δu + u*(1 - u)*(u - 0.2), domain: 1500, initial: 1/(1 + exp((x - 20)/sqrt(2))), end: 1500, is: {behaviour: travelling, speed: 0.42426407, peaks: 1}, why: c = √2(1/2 − a)}
pushed-front: {equations: u_t = Δu + u*(1 - u)*(1 + 8*u), domain: 100, initial: 1/(1 + exp(2*(x - 5))), end: 30, is: {behaviour: travelling, speed: 2.5, peaks: 1}, why: Hadeler and Rothe}
shallow-front: {equations: u_t = Δu + u*(1 - u), domain: 250, initial: 1/(1 + exp(0.4*(x - 10))), end: 50, is: {behaviour: travelling, speed: 2.9, peaks: 1}, why: c = λ + 1/λ}
accelerating-front: {equations: u_t = Δu + u*(1 - u), domain: 400, initial: 1/(1 + x^4), end: 20, is: {behaviour: transient}, why: a fat tail}
front-arrives: {equations: u_t = Δu + u*(1 - u), domain: 30, initial: "where(x < 5, 1, 0)", end: 40, is: {behaviour: uniform, peaks: 0}, why: the front has left, quick: true}
standing-front: {equations: u_t = Δu + u*(1 - u)*(u - 0.5), domain: 80, initial: "where(x < 30, 1, 0)", end: 100, is: {behaviour: steady, peaks: 1}, why: c = 0}
creeping-front: {equations: u_t = Δu + u*(1 - u)*(u - 0.4995), domain: 80, initial: "where(x < 30, 1, 0)", end: 200, is: {behaviour: transient}, why: "moves by 0.14, a fraction of its width", quick: true}
ball-front: {equations: u_t = Δu + u*(1 - u), domain: {shape: ball, radius: 150, symmetry: radial}, initial: "where(r < 5, 1, 0)", end: 60, is: {behaviour: travelling, speed: 2, peaks: 1}, why: c = 2 − 5/(2t)}
circular-front: {equations: u_t = Δu + 4*u*(1 - u)*(u - 0.05), domain: {shape: rectangle, upper: [50, 50]}, initial: exp(-(r/5)^4), end: 30, is: {behaviour: travelling, speed: 1.27279221, peaks: 1}, why: c = √8(1/2 − a) − 1/r}
shrinking-disk: {equations: u_t = Δu + u - u^3, domain: {shape: disk, radius: 40, symmetry: radial}, initial: tanh((30 - r)/sqrt(2)), end: 400, is: {behaviour: transient, peaks: 1}, why: R² = 900 − 2t}
barenblatt: {equations: u_t = Δ(u^2), domain: 20, initial: "max(0, 1 - x^2)", end: 50, is: {behaviour: transient, peaks: 1}, why: self-similar}
plane-wave: {equations: {u: u_t = Δu + u + 2*v - (u^2 + v^2)*u, v: v_t = Δv + v - 2*u - (u^2 + v^2)*v}, domain: {shape: interval, upper: [62.83185307179586], periodic: true}, initial: {u: cos(0.3*x), v: -sin(0.3*x)}, end: 30, is: {behaviour: travelling, speed: -6.66666667, peaks: 3}, why: c = ω/k, quick: true}
standing-wave: {equations: {u: u_t = v_x, v: v_t = u_x}, domain: {shape: interval, periodic: true}, initial: {u: 2 + cos(2*pi*x), v: 0}, end: 8.1, is: {behaviour: periodic, period: 1, peaks: 1}, why: the wave equation}
rotating: {equations: u_t = 0.1*Δu - u + 2 + x*cos(2*t) + y*sin(2*t), domain: {shape: disk}, initial: 2, end: 30, is: {behaviour: periodic, period: 3.14159265, peaks: 1}, why: the forcing turns}
lotka: {equations: {u: u_t = Δu + u*(1 - v), v: v_t = Δv + v*(u - 1)}, initial: {u: 1.01, v: 1}, end: 60, is: {behaviour: periodic, period: 6.2832}, why: a small neutral cycle}
slow-hopf: {equations: {u: u_t = Δu + 0.002*u - v - (u^2 + v^2)*u, v: v_t = Δv + 0.002*v + u - (u^2 + v^2)*v}, initial: {u: 0.01, v: 0}, end: 100, is: {behaviour: transient}, why: grows towards 0.045}
at-hopf: {equations: {u: u_t = Δu - v - (u^2 + v^2)*u, v: v_t = Δv + u - (u^2 + v^2)*v}, initial: {u: 0.1, v: 0}, end: 200, is: {behaviour: transient}, why: decays as 1/√t}
cycle-destabilised: {equations: {u: u_t = Δu + u - 2*v - (u^2 + v^2)*u, v: v_t = Δv + v + 2*u - (u^2 + v^2)*v, w: w_t = Δw + 0.05*w*(1 - w)}, initial: {u: 1, v: 0, w: 1e-9}, end: 40, is: {behaviour: transient}, why: w invades the cycle}
chirp: {equations: u_t = Δu - u + 2 + sin(2*t + 0.001*t^2), initial: 2, end: 100, is: {behaviour: transient}, why: the frequency rises by 10%}
square-wave: {equations: "u_t = Δu - 5*u + where(sin(pi*t) > 0, 5 + x, 0)", initial: 0, end: 20.5, is: {behaviour: periodic, period: 2}, why: the forcing's period}
may-leonard: {equations: {u: u_t = Δu + u*(1 - u - 0.8*v - 1.3*w), v: v_t = Δv + v*(1 - v - 0.8*w - 1.3*u), w: w_t = Δw + w*(1 - w - 0.8*u - 1.3*v)}, initial: {u: 0.6, v: 0.2, w: 0.1}, end: 600, is: {behaviour: transient}, why: a heteroclinic cycle}
lorenz: {equations: {u: u_t = Δu + 10*(v - u), v: v_t = Δv + u*(28 - w) - v, w: w_t = Δw + u*v - 8*w/3}, initial: {u: 1, v: 1, w: 20}, end: 100, scheme: {estimate: false}, is: {behaviour: irregular}, why: Lorenz}
ghost: {equations: u_t = Δu + 1e-4 + (u - 1)^2, initial: 0.5, end: 200, is: {behaviour: transient}, why: passes a saddle-node and blows up at t = 312}
ghost-early: {equations: u_t = Δu + 1e-6 + (u - 1)^2, initial: 0.5, end: 700, is: {behaviour: transient}, why: blows up at t = 3140, quick: true}
logarithm: {equations: u_t = Δu + exp(-u), initial: 1 + x, end: 1e6, is: {behaviour: transient}, why: grows as log t}
algebraic-decay: {equations: u_t = Δu - u^2, initial: 1 + x, end: 2000, is: {behaviour: uniform}, why: decays as 1/t, quick: true}
slow-reservoir: {equations: {u: u_t = Δu - u + w*(2 + cos(pi*x)), w: w_t = -1e-5*w}, initial: {u: 0, w: 1}, end: 100, is: {behaviour: transient}, why: w drains, quick: true}
elliptic-decay: {equations: {u: u_t = Δu - div(u*grad(v)), v: 0 = Δv + u - mean(u)}, domain: {shape: rectangle}, initial: 2 + cos(pi*x)*cos(pi*y), end: 1, is: {behaviour: uniform, peaks: 0}, why: below the critical mass, quick: true}
spike: {equations: {u: u_t = 0.02*Δu - div(u*grad(v)), v: v_t = Δv + u - v}, domain: 2, initial: {u: 1 + 0.5*cos(pi*x/2), v: 1}, end: 100, is: {behaviour: steady, peaks: 1}, why: a spike on the boundary}
concentration: {equations: {u: u_t = Δu - div(u*grad(v)), v: 0 = Δv + u}, boundary: {v: {value: 0}}, domain: {shape: disk, symmetry: radial}, initial: 7, end: 10, is: {behaviour: steady, peaks: 1}, why: the mass is below 8π}
critical-mass: {equations: {u: u_t = Δu - div(u*grad(v)), v: 0 = Δv + u}, boundary: {v: {value: 0}}, domain: {shape: disk, symmetry: radial}, initial: 8, end: 10, is: {behaviour: transient, peaks: 1}, why: "at 8π, blows up in infinite time"}
turing-stripes: {equations: {u: u_t = Δu + 0.1 - u + u^2*v, v: v_t = 40*Δv + 0.9 - u^2*v}, domain: {shape: rectangle, upper: [24, 3], periodic: true}, initial: {u: 1 + 0.1*cos(pi*x/6 + 1), v: 0.9}, end: 200, is: {behaviour: steady, peaks: 2}, why: Schnakenberg's stripes, quick: true}
diagonal-ridges: {equations: u_t = 0.001*Δu - u + exp(5*cos(2*pi*(x + 2*y))), domain: {shape: rectangle, periodic: true}, initial: 0, end: 20, is: {behaviour: steady, peaks: 1}, why: one ridge winds round the torus}
unequal-peaks: {equations: u_t = 1e-5*Δu - u + 50*exp(-((x - 0.3)/0.01)^2) + exp(-((x - 0.7)/0.05)^2), initial: 0, end: 20, is: {behaviour: steady, peaks: 2}, why: one is 50 times as high, quick: true}
ball-shell: {equations: u_t = 0.01*Δu - u + exp(-((r - 0.6)/0.2)^2), domain: {shape: ball, symmetry: axial}, initial: 0, end: 20, is: {behaviour: steady, peaks: 1}, why: a shell}
membrane: {equations: "u_t = div(grad(u/where(x < 0.5, 1, 3)))", initial: 1, end: 5, is: {behaviour: steady, peaks: 1}, why: two plateaus, quick: true}
box-wave: {equations: u_t + 0.5*u_z = Δu - u + 2 + sin(z - 0.5*t), domain: {shape: box, upper: [3, 3, 6.283185307179586], periodic: [z]}, initial: 2, end: 20, is: {behaviour: travelling, speed: 0.5, peaks: 1}, why: follows its source}
quenching: {equations: u_t = Δu - 1/u, initial: 1, end: 1, is: {behaviour: quenching}, why: u² = 1 − 2t}
carried-stripes: {equations: {u: u_t + 3e-5*u_x = Δu + 0.1 - u + u^2*v, v: v_t + 3e-5*v_x = 40*Δv + 0.9 - u^2*v}, domain: {shape: interval, upper: [24], periodic: true}, initial: {u: 1 + 0.1*cos(pi*x/6 + 1), v: 0.9}, end: 200, is: {behaviour: travelling, speed: 0.00003, peaks: 2}, why: carried by a slow flow}
ring-at-rest: {equations: {u: u_t = u_xx - 5*(u*v_x)_x + u*(1 - u), v: v_t = v_xx + u - v}, domain: {shape: interval, upper: [12], periodic: true}, initial: {u: 1 + 0.3*sin(4*pi*x/12) + 0.1*cos(2*pi*x/12), v: 1}, end: 300, is: {behaviour: steady, peaks: 2}, why: the ring without its flow}
torus-spot: {equations: {u: u_t = div(0.1*grad(u) - 3*u*(1 - u)*grad(v)), v: 0 = Δv + u - v}, domain: {shape: rectangle, upper: [4, 4], periodic: true}, initial: 0.2 + 0.1*cos(pi*(x - 0.3)/2) + 0.1*cos(pi*(y - 1.1)/2), end: 200, is: {behaviour: steady, peaks: 1}, why: a gradient flow}

pulse: {equations: {u: u_t = Δu + u*(1 - u)*(u - 0.1) - v, v: v_t = 0.005*(u - 2*v)}, domain: 600, initial: {u: "where(x < 10, 1, 0)", v: 0}, end: 1000, is: {behaviour: travelling}, why: FitzHugh and Nagumo's pulse}
competition-front: {equations: {u: u_t = Δu + u*(1 - u - 0.5*v), v: v_t = Δv + v*(1 - v - 1.5*u)}, domain: 200, initial: {u: "where(x < 10, 1, 0)", v: "where(x < 10, 0, 1)"}, end: 100, is: {behaviour: travelling, speed: 1.41421356, peaks: 1}, why: c = 2√(1 − a)}
short-fisher: {equations: u_t = Δu + u*(1 - u), domain: 60, initial: exp(-x^2), end: 15, is: {behaviour: travelling, speed: 2, peaks: 1}, why: a pulled front}
fisher-on-a-ring: {equations: u_t = Δu + u*(1 - u), domain: {shape: interval, upper: [200], periodic: true}, initial: exp(-(x - 180)^2), end: 40, is: {behaviour: travelling, speed: 2, peaks: 1}, why: one front crosses the seam, quick: true}
fisher-in-a-flow: {equations: u_t + u_x = Δu + u*(1 - u), domain: 250, initial: exp(-(x - 80)^2), end: 40, is: {behaviour: transient, peaks: 1}, why: fronts at the speeds 3 and −1}
advected: {equations: u_t - 2*u_x = 0, domain: {shape: interval, periodic: true}, initial: exp(2*cos(2*pi*x)), end: 2, is: {behaviour: travelling, speed: -2, peaks: 1}, why: pure transport}
two-speeds: {equations: {u: u_t + u_x = 0, v: v_t - 2*v_x = 0}, domain: {shape: interval, periodic: true}, initial: {u: 2 + sin(2*pi*x), v: 2 + sin(2*pi*x)}, end: 8, is: {behaviour: periodic, period: 1}, why: two waves}
carried-spot: {equations: {u: u_t + 0.1*u_x - 0.2*u_y = div(0.1*grad(u) - 3*u*(1 - u)*grad(v)), v: 0 = Δv + u - v}, domain: {shape: rectangle, upper: [4, 4], periodic: true}, initial: 0.2 + 0.1*cos(pi*x/2) + 0.1*cos(pi*y/2), end: 60, is: {behaviour: travelling, speed: 0.2236068, peaks: 1}, why: carried by the flow}
flow-in-a-pipe: {equations: u_t + u_x = 0.01*Δu, boundary: {u: {value: 1 + sin(2*pi*t), where: x < 0.5}}, initial: 1, end: 8, is: {behaviour: periodic, period: 1}, why: a wave train from a source}
ramp: {equations: u_t = Δu - u + (1 + 0.001*t)*(2 + cos(pi*x)), initial: 0, end: 50, is: {behaviour: transient}, why: the source keeps rising}
late-switch: {equations: "u_t = Δu - u + where(t < 49.9, 1, 1.05)", initial: 1, end: 50, is: {behaviour: transient}, why: the source has just changed}
fading-forcing: {equations: u_t = Δu - u + 1 + exp(-0.001*t)*sin(t), initial: 1, end: 100, is: {behaviour: transient}, why: decays by 10%}
small-forcing: {equations: u_t = Δu - u + 2 + cos(pi*x) + 0.002*sin(t), initial: 1, end: 80, is: {behaviour: periodic, period: 6.2831853, peaks: 1}, why: a pattern that breathes slightly}
brusselator-focus: {equations: {u: u_t = Δu + 1 - 2.98*u + u^2*v, v: v_t = Δv + 1.98*u - u^2*v}, initial: {u: 1.2, v: 2}, end: 200, is: {behaviour: transient}, why: decays at the rate 0.01}
brusselator-onset: {equations: {u: u_t = Δu + 1 - 3.05*u + u^2*v, v: v_t = Δv + 2.05*u - u^2*v}, initial: {u: 1.000001, v: 2.05}, end: 100, is: {behaviour: transient}, why: grows at the rate 0.025}
saddle: {equations: u_t = Δu + u*(1 - u)*(u - 0.3), initial: 0.3000001, end: 10, is: {behaviour: transient}, why: leaves the threshold}
critical-nucleus: {equations: u_t = Δu - u + u^3, domain: {shape: interval, lower: [-20], upper: [20]}, initial: sqrt(2)/cosh(x), end: 1.5, is: {behaviour: transient}, why: "an unstable pulse, which errors disturb"}
one-species-dies: {equations: {u: u_t = Δu + u*(1 - u - 2*v), v: v_t = Δv + v*(1 + 0.5*cos(pi*x) - v - 0.2*u)}, initial: {u: 0.5, v: 0.5}, end: 40, is: {behaviour: steady}, why: v keeps a pattern}
zero: {equations: u_t = Δu - u, initial: 0, end: 1, is: {behaviour: uniform, peaks: 0}, why: nothing is there}
huge-units: {equations: u_t = 1e9*(1e-12*Δu - u + 1e15*(2 + cos(3e4*pi*x))), domain: 1e-4, initial: 1e15, end: 3e-8, is: {behaviour: steady, peaks: 2}, why: linear}
torus-lattice: {equations: u_t = 0.01*Δu - u + 3 + cos(2*pi*x) + cos(4*pi*y), domain: {shape: rectangle, periodic: true}, initial: 0, end: 20, is: {behaviour: steady, peaks: 2}, why: both peaks lie on seams}
axial-source: {equations: u_t = Δu - u + exp(-(z - 0.5)^2*20) + exp(-(z + 0.5)^2*20), domain: {shape: ball, symmetry: axial}, initial: 0, end: 20, is: {behaviour: steady}, why: linear}

two-cycles: {equations: {u: u_t = Δu + u - v - (u^2 + v^2)*u, v: v_t = Δv + v + u - (u^2 + v^2)*v, p: p_t = Δp + p - 1.618034*q - (p^2 + q^2)*p + 0.3*u, q: q_t = Δq + q + 1.618034*p - (p^2 + q^2)*q}, initial: {u: 1, v: 0, p: 1, q: 0}, end: 300, is: {behaviour: transient}, why: quasi-periodic}
barely-damped: {equations: {u: u_t = Δu - v - 2e-4*u, v: v_t = Δv + u - 2e-4*v}, initial: {u: 1, v: 0}, end: 60, is: {behaviour: transient}, why: decays by 1.2%, quick: true}
barely-growing: {equations: {u: u_t = Δu + 2e-4*u - v - (u^2 + v^2)*u, v: v_t = Δv + 2e-4*v + u - (u^2 + v^2)*v}, initial: {u: 1e-3, v: 0}, end: 60, is: {behaviour: transient}, why: grows by 1.2%}
barely-fading: {equations: u_t + u_x = 5e-4*Δu, domain: {shape: interval, upper: [6.283185307179586], periodic: true}, initial: 2 + sin(x), end: 30, is: {behaviour: transient}, why: decays by 1.5%, quick: true}
rare-doses: {equations: "u_t = Δu + u*(1 - u) - where(t % 50 < 1, 2*u, 0)", initial: 1, end: 99, is: {behaviour: transient}, why: the next dose is at t = 100, quick: true}
two-harmonics: {equations: u_t = Δu - u + 3 + sin(2*t) + sin(3*t), initial: 3, end: 80, is: {behaviour: periodic, period: 6.2831853}, why: the forcing's period}
faint-subharmonic: {equations: u_t = Δu - u + 3 + sin(2*t) + 0.03*sin(t), initial: 3, end: 60, is: {behaviour: periodic, period: 6.2831853}, why: the forcing's period}
