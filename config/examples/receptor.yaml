# yaml-language-server: $schema=../schema.json
title: A sensitivity that depends on the signal
description: >-
  Cells u follow their signal v, but their receptors saturate, so the sensitivity falls as the
  signal rises. How does the saturation α limit the aggregation?

experiments:
  line:
    title: On an interval
    model:
      parameters: {D: 0.1, chi: 5, alpha: 0.5}
      equations:
        u: u_t = div(D*grad(u) - chi*u/(1 + alpha*v)^2*grad(v))
        v: v_t = laplace(v) + u - v
    domain: {shape: interval}
    initial: {u: 1, v: 1 + 0.1*exp(-10*x^2)}
    time: {end: 15, snapshots: [0, 5, 7.5, 15]}
    sweep:
      alpha: [0.5, 0.75]

figures:
  fields: {kind: fields, experiment: line, fields: [u]}
  peak: {kind: history, experiment: line}
