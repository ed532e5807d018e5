# yaml-language-server: $schema=../schema.json
title: Angiogenesis
description: >-
  Vessels u grow from x = 1 towards a tumour at x = 0, which secretes the growth factor v. How far
  do they get?

experiments:
  line:
    title: On an interval
    model:
      equations:
        u: u_t = 0.001*laplace(u) - 0.75*div(u*grad(v)) + 100*u*(1 - u)*max(0, v - 0.2) - 4*u
        v: v_t = laplace(v) - v - 10*u*v/(1 + v)
    domain: {shape: interval}
    boundary:
      u: {value: 1, where: x == 1}
      v: [{value: 1, where: x == 0}, {value: 0, where: x == 1}]
    initial: {u: exp(-2500*(1 - x)^2), v: cos(pi*x/2)}
    time: {end: 0.5, snapshots: [0, 0.1, 0.3, 0.5]}

figures:
  fields: {kind: fields, experiment: line, fields: [u, v]}
