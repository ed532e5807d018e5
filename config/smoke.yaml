# yaml-language-server: $schema=schema.json
# A quick test of the whole pipeline. Its meshes are far too coarse for the results to be trusted.
name: smoke
title: A smoke test

experiments:
  ball:
    model: {chi: 5, xi: 1, lambda: 1, mu: 1, k: 1.1}
    domain: {shape: ball, size: 0.08 + 0.3*r}
    initial: {u: 500*exp(-35*r**2), v: 10*exp(-35*r**2)}
    time: {end: 5e-4, step: 1e-5}
    ranks: 2

  disk:
    model: {kind: nonlocal, xi: 1, lambda: 1, mu: 1, k: 1.1, alpha: 1.5, gamma: 1.75}
    domain: {shape: disk, size: 0.04}
    initial: {u: 100*exp(-35*r**2)}
    time: {end: 3e-3, step: 2e-5}
    sweep:
      c: [0, 0.1]
    radial: true

  line:
    model: {chi: 3}
    domain: {shape: interval}
    initial: {u: 2 + cos(pi*x)}
    time: {end: 0.05}
    scheme: {engine: adaptive}
    ranks: 2

thresholds:
  least-c:
    experiment: disk
    vary: c
    between: [1e-3, 1]
    against: {gamma: [1.5, 2]}
    limit: 1e3
    precision: 0.3

figures:
  half-ball: {kind: fields, experiment: ball, fields: [u_lumped]}
  max-u: {kind: history, experiment: disk, radial: true}
  phase: {kind: threshold, threshold: least-c}

claims:
  - {text: Damping prevents the collapse., experiment: disk, where: {c: 0.1}, expect: no collapse}
