# yaml-language-server: $schema=../schema.json
title: Classical Keller–Segel collapse at the centre of a square
description: >-
  Cells u follow a signal v that they produce. When and how fast does a concentrated population
  collapse?

experiments:
  square:
    title: In a square
    domain: {shape: rectangle, lower: [-1/2, -1/2], upper: [1/2, 1/2]}
    initial:
      u: 1000*exp(-100*r**2)
      v: 500*exp(-50*r**2)
    time:
      end: 2e-4
      snapshots: [0, 4.4e-5, 1e-4]
    scheme: {engine: adaptive}
