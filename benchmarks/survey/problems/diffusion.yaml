heat-modes:
  about: Two cosine modes decay at rates that differ by a factor of 25.
  quick: true
  model: {equations: {u: u_t = laplace(u)}}
  domain: {shape: interval}
  initial: {u: 2 + cos(pi*x) + 0.5*cos(5*pi*x)}
  time: {end: 0.2, snapshots: [0.004, 0.05, 0.2]}
  output: {quantities: {variance: mean(u^2) - mean(u)^2}}
  exact: {u: 2 + exp(-pi^2*t)*cos(pi*x) + 0.5*exp(-25*pi^2*t)*cos(5*pi*x)}

heat-decay:
  about: A mode decays to a thousandth of its size between absorbing ends.
  quick: true
  model: {equations: {u: u_t = 0.1*laplace(u) - u}}
  domain: {shape: interval}
  boundary: {u: {value: 0}}
  initial: {u: sin(pi*x)}
  time: {end: 3.5, snapshots: [0.5, 2, 3.5]}
  exact: {u: exp(-(1 + 0.1*pi^2)*t)*sin(pi*x)}

heat-step:
  about: A jump in the initial data spreads as an error function.
  quick: true
  model: {equations: {u: u_t = 0.01*laplace(u)}}
  domain: {shape: interval}
  initial: {u: "where(x < 0.43, 1, 0)"}
  time: {end: 0.3, snapshots: [0.01, 0.1, 0.3]}
  output: {quantities: {mixing: integral(u*(1 - u))}}
  exact: {u: (1 - erf((x - 0.43)/sqrt(0.04*t)))/2}

two-layers:
  about: Heat enters a wall whose conductivity jumps by a factor of 50.
  model: {equations: {T: "T_t = div(where(x < 0.35, 1, 0.02)*grad(T))"}}
  domain: {shape: interval}
  boundary: {T: [{value: 1, where: x == 0}, {flux: -0.5*T, where: x == 1}]}
  initial: {T: 0}
  time: {end: 10, snapshots: [0.05, 1, 10]}

sphere-cooling:
  about: A steel ball of 5 cm cools by convection, in SI units, with a Biot number of 5.
  model:
    parameters: {D: 1.2e-5}
    equations: {T: T_t = D*laplace(T)}
  domain: {shape: ball, radius: 0.05, symmetry: radial}
  boundary: {T: {flux: 100*D*(20 - T)}}
  initial: {T: 850}
  time: {end: 120, snapshots: [2, 20, 120]}
  output: {quantities: {excess: mean(T) - 20}}
  cells: 500

plate-modes:
  about: Two modes decay in a rectangle with two cold sides and two insulated ones.
  quick: true
  model: {equations: {u: u_t = laplace(u)}}
  domain: {shape: rectangle, upper: [2, 1]}
  boundary: {u: [{value: 0, where: x == 0}, {value: 0, where: x == 2}]}
  initial: {u: sin(pi*x/2) + 0.6*sin(3*pi*x/2)*cos(pi*y)}
  time: {end: 0.5, snapshots: [0.02, 0.1, 0.5]}
  output: {quantities: {L2: integral(u^2)^0.5}}
  exact: {u: exp(-pi^2*t/4)*sin(pi*x/2) + 0.6*exp(-13*pi^2*t/4)*sin(3*pi*x/2)*cos(pi*y)}

disk-mode:
  about: The slowest Neumann mode of the disk decays. Its Bessel function is typed as a series.
  model:
    parameters: {k: 1.8411837813}
    equations: {u: u_t = laplace(u)}
  domain: {shape: disk}
  initial:
    u: 1 + x*(1 - (k*r)^2/8 + (k*r)^4/192 - (k*r)^6/9216 + (k*r)^8/737280 - (k*r)^10/88473600)
  time: {end: 1, snapshots: [0.1, 0.4, 1]}
  output: {quantities: {dipole: integral(x*u)}}
  exact:
    u: >-
      1 + exp(-k^2*t)*x
      *(1 - (k*r)^2/8 + (k*r)^4/192 - (k*r)^6/9216 + (k*r)^8/737280 - (k*r)^10/88473600)

square-patch:
  about: A rectangular patch with sharp edges spreads and decays.
  model: {equations: {u: u_t = 0.01*laplace(u) - u}}
  domain: {shape: rectangle}
  initial: {u: (abs(x - 0.47) < 0.13)*(abs(y - 0.52) < 0.16)}
  time: {end: 0.2, snapshots: [0.05, 0.2]}
  exact:
    u: >-
      exp(-t)*(erf((x - 0.34)/sqrt(0.04*t)) - erf((x - 0.6)/sqrt(0.04*t)))
      *(erf((y - 0.36)/sqrt(0.04*t)) - erf((y - 0.68)/sqrt(0.04*t)))/4

wetting-front:
  about: A rising water table drives a front of degenerate diffusion into dry ground.
  model: {equations: {u: u_t = div(u*grad(u))}}
  domain: {shape: interval}
  boundary: {u: {value: t, where: x == 0}}
  initial: {u: 0}
  time: {end: 0.8, snapshots: [0.2, 0.5, 0.8]}
  exact: {u: "max(t - x, 0)"}

infiltration:
  about: Moisture enters a soil whose diffusivity grows 400-fold with it.
  model: {equations: {u: u_t = div(0.001*exp(6*u)*grad(u))}}
  domain: {shape: interval}
  boundary: {u: {value: 1 - exp(-20*t), where: x == 0}}
  initial: {u: 0}
  time: {end: 3, snapshots: [0.3, 1, 3]}

crowded-growth:
  about: A colony with compact support spreads by degenerate diffusion while it grows.
  model: {equations: {u: u_t = laplace(u^2) + 0.5*u}}
  domain: {shape: rectangle, lower: [-2, -2], upper: [2.5, 2]}
  initial: {u: "max(0.05 - ((x - 0.2)^2 + (y + 0.1)^2)/16, 0)"}
  time: {end: 3, snapshots: [1, 3]}
  output: {quantities: {moment: integral(r^2*u)}}
  # This is exp(t/2) times Barenblatt's solution at the time 2 exp(t/2) − 1.
  exact:
    u: >-
      exp(t/2)*max(0.05/sqrt(2*exp(t/2) - 1) - ((x - 0.2)^2 + (y + 0.1)^2)/16/(2*exp(t/2) - 1), 0)

fast-diffusion:
  about: The cigar soliton of logarithmic diffusion flattens.
  model: {equations: {u: u_t = div(grad(u)/u)}}
  domain: {shape: disk, radius: 3, symmetry: radial}
  boundary: {u: {value: 1/(9 + 0.1*exp(4*t))}}
  initial: {u: 1/(r^2 + 0.1)}
  time: {end: 1, snapshots: [0.1, 0.5, 1]}
  exact: {u: 1/(r^2 + 0.1*exp(4*t))}
