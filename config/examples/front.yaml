# yaml-language-server: $schema=../schema.json
title: An invasion front
description: >-
  Cells u multiply, and invade an empty interval while they follow their signal v. The state u = 0
  ahead of the front is unstable, so the thin leading edge sets its speed. How does the front
  advance?

experiments:
  line:
    title: On an interval
    model:
      equations:
        u: u_t = laplace(u) - 0.4*div(u*grad(v)) + u*(1 - u)
        v: 0 = laplace(v) - v + u
    domain: {shape: interval, upper: [100]}
    initial: {u: exp(-x^2)}
    time: {end: 30, snapshots: [0, 10, 20, 30]}

figures:
  fields: {kind: fields, experiment: line, fields: [u, v]}
  space-time: {kind: space-time, experiment: line}
  mass: {kind: history, experiment: line, variable: mass, scale: linear}
