# yaml-language-server: $schema=../schema.json
title: Pattern formation under logistic growth
description: >-
  Cells u multiply, and follow their signal v with the sensitivity χ. Noise about the uniform state
  u = v = 1 grows if χ > (1 + √μ)², which is 4 here. Does it form spots?

experiments:
  spots:
    title: From noise
    model: {lambda: 1, mu: 1, k: 2}
    domain: {shape: rectangle, upper: [20, 20]}
    initial:
      u: 1 + 0.05*noise
      v: 1
      seed: 1
    time:
      end: 40
      snapshots: [0, 10, 20, 30, 40]
    scheme: {engine: adaptive}
    sweep:
      chi: [3, 5]
