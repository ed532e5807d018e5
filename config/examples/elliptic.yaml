# yaml-language-server: $schema=../schema.json
title: The local model with τ = 0
description: >-
  Cells u follow a signal v that adjusts at once, as in the paper arXiv:2501.13216 with τ = 0. Which
  strength c of gradient damping prevents their collapse?

experiments:
  ball:
    title: In a ball
    model: {tau: 0, chi: 5, lambda: 1, mu: 1, k: 1.1, gamma: 1.75}
    domain: {shape: ball, symmetry: radial}
    initial:
      u: 500*exp(-35*r**2)
    time: {end: 3e-3}
    scheme: {engine: adaptive}
    sweep:
      c: [0, 1e-3, 0.1]
    radial: true
