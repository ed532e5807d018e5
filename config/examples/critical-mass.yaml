# yaml-language-server: $schema=../schema.json
title: The critical mass 8π
description: >-
  In 2D, a radial population u that follows an elliptic signal v collapses only if χ·∫u exceeds 8π.
  Here ∫u = 8π, so the critical attraction should be χ = 1. Is it?

experiments:
  disk:
    title: In a disk
    model: {kind: nonlocal}
    domain: {shape: disk, symmetry: radial}
    initial:
      u: 8*100*exp(-100*r**2)
    time: {end: 1}
    scheme: {engine: adaptive}
    sweep:
      chi: [0.8, 0.95, 1.05, 1.2]

thresholds:
  critical-chi:
    experiment: disk
    vary: chi
    between: [0.5, 2]
    engine: adaptive
    precision: 0.005
    # The critical χ converges as the limit on max u rises, so it is a true threshold for blow-up.
    # With `f1: u/(1 + u/1e5)` the peak is high but finite.
    limit: [1e4, 1e6, 1e8]
