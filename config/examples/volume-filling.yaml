# yaml-language-server: $schema=../schema.json
title: Volume filling
description: >-
  Cells u follow their signal v, but their density cannot exceed K. Do they form plateaus, and do
  those merge?

experiments:
  line:
    title: On an interval
    model: &model
      parameters: {D: 0.1, chi: 5, K: 3}
      equations:
        u: u_t = D*laplace(u) - chi*div(u*(1 - u/K)*grad(v))
        v: v_t = laplace(v) + u - v
    domain: {shape: interval}
    initial: {u: 1, v: 1 + 0.1*exp(-10*x^2)}
    time: {end: 5}
  plane:
    title: In the plane
    model: *model
    domain: {shape: rectangle, upper: [4, 4]}
    initial: {u: 1, v: 1 + 0.1*cos(3*x + y^2) + 0.1*sin(x*y)}
    time: {end: 12, snapshots: [3, 6, 12]}

figures:
  profiles: {kind: fields, experiment: line, fields: [u, v]}
  fields: {kind: fields, experiment: plane, fields: [u]}
