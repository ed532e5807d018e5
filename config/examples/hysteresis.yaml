# yaml-language-server: $schema=../schema.json
title: Hysteresis under volume filling
description: >-
  Cells u follow their signal v with the sensitivity χ, which is raised step by step and then
  lowered again. Each run starts from the end of the one before. The uniform state loses stability
  at χ = 1.493. Does the aggregate that forms there dissolve at the same value?

experiments:
  line:
    title: On an interval
    model:
      parameters: {χ: 1, L: 10}
      equations:
        u: u_t = (0.1 u_x − χ u(1 − u) v_x)_x
        v: 0 = v_xx + u − v
    domain: {shape: interval, upper: [L]}
    initial: {u: 0.08}
    time: {end: 1e5}
    sweep:
      χ: linspace(1.15, 1.6, 10)
    chain:
      along: χ
      back: true
      # Without a perturbation, the state would stay uniform even where that is unstable.
      initial: {u: old_u + 0.001*cos(pi*x/L)}

figures:
  loop: {kind: sweep, experiment: line, variable: u_max, scale: linear}
  aggregate: {kind: profiles, experiment: line, where: {χ: 1.3, direction: down}}
