# yaml-language-server: $schema=../schema.json
title: Patterns under logistic growth
description: >-
  Cells u multiply, and follow their signal v with the sensitivity χ. The uniform steady state is
  stable below χ = 16.5, and at χ = 17 the mode cos(7πx/3) cos(πy) grows at the rate 0.2993. Which
  pattern forms?

experiments:
  square:
    title: In a square
    model:
      parameters: {D: 1/16, chi: 17, mu: 7, a: 32}
      equations:
        u: ∂u/∂t = DΔu − χ∇·(u∇v) + μu(1 − u)
        v: ∂v/∂t = Δv − a v + u
    domain: {shape: rectangle, upper: [3, 3]}
    initial: {u: 1 + 0.01*cos(7*pi*x/3)*cos(pi*y), v: 1/a}
    time: {end: 20, snapshots: [0, 10, 20]}
    sweep:
      chi: [16, 17]

figures:
  fields: {kind: fields, experiment: square, where: {chi: 17}, fields: [u]}
  dispersion: {kind: stability, experiment: square, vary: chi}
  peak: {kind: history, experiment: square}
