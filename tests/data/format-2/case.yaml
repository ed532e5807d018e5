# Resolved by chemodg.
model:
  kind: local
  tau: 1.0
  chi: 1.0
  xi: 0.0
  lambda: 0.0
  rho: 1.0
  mu: 0.0
  k: 2.0
  c: 0.0
  gamma: 2.0
  n1: 1.0
  n2: 1.0
  n3: 1.0
  a: 1.0
  d: 1.0
  alpha: 1.0
  beta: 1.0
  f1: u ** alpha
  f2: u ** beta
  diffusion_u: 1.0
  diffusion_v: 1.0
  diffusion_w: 1.0
domain:
  shape: rectangle
initial:
  u: 1 + x
  v: 0.0
  w: 0.0
  seed: 0
time:
  end: 0.02
  step: auto
  allow_unstable: false
  snapshots:
  - 0.0
  - 0.02
  stop_above: 20000000.0
scheme:
  engine: adaptive
  truncated: false
  epsilon: 1.0e-05
  tolerance: 1.0e-09
  refinement: 1.0
  accuracy: 0.03
  estimate: true
  max_unknowns: 500000
  max_steps: 5000
output:
  precision: double
