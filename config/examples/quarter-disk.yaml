# yaml-language-server: $schema=../schema.json
title: The critical mass in a corner
description: >-
  A bump of cells u, of mass M, follows its signal v in a right-angled corner. The critical mass for
  blow-up should be a quarter of 8π there. Is it?

experiments:
  corner:
    title: In a corner
    model: {kind: nonlocal, parameters: {M: 7}}
    domain: {file: quarter-disk.geo}
    initial:
      u: 4*M*100/pi*exp(-100*r^2)
    time: {end: 1}
    output:
      quantities:
        energy: integral(u*log(u) - u*v/2)
        moment: integral(r^2*u)/M
    sweep:
      M: [6, 7]

thresholds:
  critical-mass: {experiment: corner, vary: M, between: [2, 15], precision: 0.01}
