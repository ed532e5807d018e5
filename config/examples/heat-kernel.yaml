# yaml-language-server: $schema=../schema.json
title: The heat kernel
description: >-
  Pure diffusion of a bump u has an exact solution. At which order does the paper's scheme converge
  to it?

experiments:
  disk:
    title: In a disk
    model: {chi: 0}
    domain: {shape: disk}
    initial:
      u: 100*exp(-35*r^2)
    time: {end: 3e-3, step: 1e-5}
    scheme: {engine: fast}
    output:
      quantities:
        L1_error: integral(abs(u - 100/(1 + 140*t)*exp(-35*r^2/(1 + 140*t))))/integral(u)
    sweep:
      domain.size: [0.04, 0.02, 0.01]

figures:
  order: {kind: convergence, experiment: disk, variable: L1_error, exact: 0}
  error: {kind: history, experiment: disk, variable: L1_error}
