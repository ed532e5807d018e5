# yaml-language-server: $schema=../schema.json
title: Hot spots of crime
description: >-
  Burglars u arrive at the rate B, and move up the gradient of the houses' attractiveness v. That
  has the base level A0, spreads with the diffusivity η, and rises with each burglary. How high do
  hot spots of v grow from a nearly uniform state?

experiments:
  line:
    title: On an interval
    model: &model
      parameters: {eta: 0.02, A0: 0.3, B: 1.5}
      equations:
        u: u_t = laplace(u) - 2*div(u/v*grad(v)) + B - u*v
        v: v_t = eta*laplace(v) - v + A0 + u*v
    domain: {shape: interval}
    initial: {u: B/(A0 + B), v: A0 + B + 0.1*cos(pi*x)}
    time: {end: 5}
  plane:
    title: In the plane
    model: *model
    domain: {shape: rectangle, upper: [3, 3]}
    initial: {u: B/(A0 + B), v: A0 + B + 0.1*cos(3*x + y^2)}
    time: {end: 8, snapshots: [0, 3, 8]}

figures:
  profiles: {kind: fields, experiment: line, fields: [u, v]}
  fields: {kind: fields, experiment: plane, fields: [v]}
