# yaml-language-server: $schema=../schema.json
title: A consumed signal
description: >-
  Bacteria n consume the oxygen c, and swim to where it enters the domain. How strongly do they
  gather there?

experiments:
  rim:
    title: With oxygen at the rim
    model: &model
      parameters: {chi: 10}
      equations:
        n: n_t = laplace(n) - chi*div(n*grad(c))
        c: c_t = laplace(c) - 5*n*c
    domain: {shape: disk, symmetry: radial}
    boundary:
      c: {value: 1}
    initial: {n: 1, c: 1}
    time: {end: 0.3}
  window:
    title: With oxygen through a window
    model: *model
    domain: {shape: disk}
    boundary:
      c: {flux: 10*(1 - c), where: y > 0.5}
    initial: {n: 1, c: 1}
    time: {end: 0.3, snapshots: [0.3]}

figures:
  profiles: {kind: fields, experiment: rim, fields: [n, c]}
  fields: {kind: fields, experiment: window, fields: [n, c], scale: linear}
