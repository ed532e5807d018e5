# yaml-language-server: $schema=../schema.json
title: The local model with τ = 0

experiments:
  ball:
    model: {tau: 0, chi: 5, lambda: 1, mu: 1, k: 1.1, gamma: 1.75}
    domain:
      shape: ball
      size: 0.02 + 0.15*max(0, r - 0.25)
    initial:
      u: 500*exp(-35*r**2)
    time: {end: 3e-3, step: 1e-5}
    sweep:
      c: [0, 1e-3, 0.1]
    radial: true
