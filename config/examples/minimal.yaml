# yaml-language-server: $schema=../schema.json
title: The minimal model
description: >-
  Cells u move up the gradient of a signal v that they produce. Does a nearly uniform population
  aggregate, and how high does its peak get?

experiments:
  line:
    title: On an interval
    model:
      parameters: {D: 0.1, chi: 5}
      equations:
        u: u_t = D*laplace(u) - chi*div(u*grad(v))
        v: v_t = laplace(v) + u - v
    domain: {shape: interval}
    initial: {u: 1, v: 1 + 0.1*exp(-10*x^2)}
    time: {end: 3, snapshots: [0, 0.75, 1, 1.25, 3]}

figures:
  fields: {kind: fields, experiment: line, fields: [u, v]}
