# yaml-language-server: $schema=../schema.json
title: Two bumps in a domain from a .geo file
description: >-
  Two bumps of cells u follow their signal v in an L-shaped domain. Do they collapse, and where?

experiments:
  two-bumps:
    title: Two bumps
    model: {tau: 0}
    domain: {file: l-shape.geo}
    initial:
      u: 100*exp(-50*((x - 0.5)**2 + (y - 1.3)**2)) + 60*exp(-50*((x - 1.3)**2 + (y - 0.5)**2))
    time:
      end: 0.05
      snapshots: [0, 0.01, 0.05]
    scheme: {engine: adaptive}
