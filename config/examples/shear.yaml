# yaml-language-server: $schema=../schema.json
title: A shear flow prevents a collapse
description: >-
  On a torus, a population u with a mass above 8π follows its signal v, and soon collapses.
  A shear flow of amplitude A draws it out into stripes, in which it cannot collapse. How strong
  must the flow be?

experiments:
  torus:
    title: On a torus
    model:
      parameters: {A: 0}
      equations:
        u: u_t + A*sin(y)*u_x = laplace(u) - div(u*grad(v))
        v: 0 = laplace(v) + u - mean(u)
    domain: {shape: rectangle, upper: [2*pi, 2*pi], periodic: true}
    initial:
      u: 25*exp(4*(cos(x - 0.3) + cos(y - 0.5) - 2))
    time: {end: 2, snapshots: [0, 0.1, 0.5, 2], stop_above: 1e4}
    sweep:
      A: [0, 10, 30]

thresholds:
  critical-shear:
    experiment: torus
    vary: A
    between: [15, 30]
    precision: 0.03
    limit: [300, 3000]

figures:
  outcomes: {kind: fields, experiment: torus, count: 1}
  max-u: {kind: history, experiment: torus}
  stripes: {kind: fields, experiment: torus, where: {A: 30}, scale: linear}
  search: {kind: threshold, threshold: critical-shear}
