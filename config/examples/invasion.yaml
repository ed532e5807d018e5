# yaml-language-server: $schema=../schema.json
title: Haptotaxis
description: >-
  Tumour cells n move up the gradient of a nondiffusing matrix f, which their enzyme m degrades. How
  do they invade it?

experiments:
  line:
    title: On an interval
    model: &model
      equations:
        n: n_t = 0.001*laplace(n) - 0.005*div(n*grad(f))
        f: f_t = -10*m*f
        m: m_t = 0.001*laplace(m) + 0.1*n
    domain: {shape: interval}
    initial: {n: exp(-100*x^2), f: 1 - 0.5*exp(-100*x^2), m: 0.5*exp(-100*x^2)}
    time: {end: 10, snapshots: [0, 1, 10]}
  uneven-matrix:
    title: In an uneven matrix
    model: *model
    domain: {shape: rectangle}
    initial:
      n: exp(-100*r^2)
      f: (1 - 0.5*exp(-100*r^2))*(1 + 0.6*sin(20*x)*sin(20*y))
      m: 0.5*exp(-100*r^2)
    time: {end: 10, snapshots: [10]}

figures:
  profiles: {kind: fields, experiment: line, fields: [n, f, m]}
  fields: {kind: fields, experiment: uneven-matrix, fields: [n, f], scale: linear}
