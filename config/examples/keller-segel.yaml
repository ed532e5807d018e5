# yaml-language-server: $schema=../schema.json
title: Classical Keller–Segel collapse at the centre of a square

experiments:
  square:
    domain:
      shape: rectangle
      lower: [-1/2, -1/2]
      upper: [1/2, 1/2]
      size: 0.002 + 0.05*r
    initial:
      u: 1000*exp(-100*r**2)
      v: 500*exp(-50*r**2)
    time:
      end: 1e-4
      snapshots: [0, 5e-6, 4.4e-5, 1e-4]
