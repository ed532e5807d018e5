# yaml-language-server: $schema=../schema.json
title: A limited flux
description: >-
  Cells u follow their signal v at a speed of at most χ. Does that keep the peak finite where the
  minimal model blows up?

experiments:
  centred:
    title: About the centre
    model: &model
      parameters: {chi: 40}
      equations:
        u: u_t = laplace(u) - chi*div(u*grad(v)/sqrt(1 + norm(grad(v))^2))
        v: 0 = laplace(v) - v + u
    domain: {shape: ball, symmetry: radial}
    initial: {u: 500*exp(-35*r^2)}
    time: {end: 0.005}
  off-centre:
    title: Off centre
    model: *model
    domain: {shape: ball, symmetry: axial}
    initial: {u: 500*exp(-35*(x^2 + y^2 + (z - 0.5)^2))}
    time: {end: 0.02, snapshots: [0, 0.005, 0.02]}

figures:
  profiles: {kind: fields, experiment: centred, fields: [u, v]}
  fields: {kind: fields, experiment: off-centre, fields: [u]}
