# yaml-language-server: $schema=../schema.json
title: Degenerate diffusion
description: >-
  Cells u follow their signal v, and their diffusion vanishes with the density. Does the population
  keep a sharp edge?

experiments:
  line:
    title: On an interval
    model:
      equations:
        u: u_t = div(2*u*grad(u)) - 3*div(u*grad(v))
        v: v_t = laplace(v) + u - v
    domain: {shape: interval, lower: [-4], upper: [4]}
    initial:
      u: 2*max(0, 1 - 4*x^2)
    time: {end: 1, snapshots: [0, 0.05, 0.25, 1]}

figures:
  fields: {kind: fields, experiment: line, fields: [u, v]}
