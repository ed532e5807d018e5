# yaml-language-server: $schema=../schema.json
title: The peak against the mesh size
description: >-
  This is Test 3 of the paper arXiv:2501.13216 on ever finer meshes. The peak of a bounded density u
  converges as the mesh is refined, while that of a blow-up keeps growing. Which happens with and
  without the damping c?

experiments:
  refined:
    title: Test 3
    model: {kind: nonlocal, xi: 1, lambda: 1, mu: 1, k: 1.1, alpha: 1.5, gamma: 1.75}
    domain: {shape: disk}
    initial:
      u: 100*exp(-35*r**2)
    time: {end: 2.5e-3}
    sweep:
      c: [0, 0.1]
      domain.size: [0.04 + 0.1*r, 0.02 + 0.05*r, 0.01 + 0.025*r, 0.005 + 0.0125*r]
    radial: true

figures:
  peak-against-h: {kind: peaks, experiment: refined}
