# yaml-language-server: $schema=../schema.json
title: Two species
description: >-
  The species u and w both produce the signal v, and w is four times as sensitive to it as u. How
  strongly does each gather?

experiments:
  centred:
    title: About the centre
    model: &model
      equations:
        u: u_t = laplace(u) - div(u*grad(v))
        w: w_t = laplace(w) - 4*div(w*grad(v))
        v: 0 = laplace(v) - v + u + w
    domain: {shape: disk, symmetry: radial}
    initial: {u: 20*exp(-10*r^2), w: 5*exp(-10*r^2)}
    time: {end: 0.05, snapshots: [0, 0.01, 0.05]}
  apart:
    title: Starting apart
    model: *model
    domain: {shape: disk}
    initial: {u: 40*exp(-10*((x + 0.3)^2 + y^2)), w: 5*exp(-10*((x - 0.3)^2 + (y - 0.3)^2))}
    time: {end: 0.1, snapshots: [0, 0.04, 0.1]}

figures:
  profiles: {kind: fields, experiment: centred, fields: [u, w, v]}
  fields: {kind: fields, experiment: apart, fields: [u, w], scale: linear}
