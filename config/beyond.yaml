# yaml-language-server: $schema=schema.json
title: Beyond the paper
description: >-
  Cells of density u follow a chemical v that they produce, and can collapse to a point, where u
  blows up. The paper arXiv:2501.13216 proves that a damping of any strength c > 0 prevents this if
  its exponent γ exceeds a bound: 3/2 in its Test 1, and 5/3 in its Test 3, which adds a repellent
  w. Do the paper's claims survive without radial symmetry? And is that bound sharp? If so, then for
  each lower γ the critical c, which just keeps max u below a limit, settles at a positive value as
  that limit rises.

experiments:
  off-centre:
    title: Test 3 off centre
    description: One bump.
    model: &test3 {kind: nonlocal, chi: 1, xi: 1, lambda: 1, rho: 1, mu: 1, k: 1.1, alpha: 1.5}
    domain: {shape: disk, size: 0.01} # the paper's mesh, to compare with the reference runs
    initial:
      u: 100*exp(-35*((x - 0.85)**2 + y**2))
    time: {end: 3e-3, step: 1e-5, stop_above: 1e9}
    sweep: &damping
      c: [0, 1e-3, 0.1]
      gamma: [1.4, 1.75]
    verify: true

  two-bumps:
    title: Test 3 with two bumps
    model: *test3
    domain: {shape: disk}
    initial:
      u: 100*exp(-35*((x - 0.15)**2 + y**2)) + 80*exp(-35*((x + 0.15)**2 + (y - 0.1)**2))
    time: &time {end: 3e-3, snapshots: [0, 5e-4, 3e-3], stop_above: 1e9}
    sweep: *damping

  off-centre-3d:
    title: Test 1 off centre
    description: In 3D.
    model: &test1 {chi: 5, xi: 0, lambda: 1, rho: 1, mu: 1, k: 1.1, gamma: 1.75}
    domain: {shape: ball}
    initial:
      u: 500*exp(-35*((x - 0.7)**2 + y**2 + z**2))
      v: 10*exp(-35*((x - 0.7)**2 + y**2 + z**2))
    time: *time
    sweep:
      c: [0, 0.1]

  test1:
    title: Test 1
    description: Radial, to find the critical c.
    model: *test1
    domain: {shape: ball}
    initial: {u: 500*exp(-35*r**2), v: 10*exp(-35*r**2)}
    time: *time
    scheme: {engine: radial}

  test3:
    title: Test 3
    description: Radial, to find the critical c.
    model: *test3
    domain: {shape: disk}
    initial: {u: 100*exp(-35*r**2)}
    time: *time
    scheme: {engine: radial}

# Each search finds the least c that keeps max u below a limit. If every c > 0 prevents a blow-up,
# that least c tends to 0 as the limit rises.
thresholds:
  test1: &least-c
    experiment: test1
    vary: c
    between: [1e-10, 1e3]
    against:
      gamma: [1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.75]
    limit: [1e5, 1e7, 1e9, 1e11]
  test3: {<<: *least-c, experiment: test3, limit: [1e4, 1e5, 1e6, 1e7]}

figures:
  off-centre-max-u: {kind: history, experiment: off-centre, panels: gamma, verify: true}
  two-bumps-max-u: {kind: history, experiment: two-bumps, panels: gamma}
  two-bumps-fields: {kind: fields, experiment: two-bumps, where: {c: 0.1, gamma: 1.75}}
  3d-max-u: {kind: history, experiment: off-centre-3d}
  3d-fields: {kind: fields, experiment: off-centre-3d, times: [3e-3], view: cut}
  3d-blow-up: {kind: blow-up, experiment: off-centre-3d}
  test1-limits: {kind: threshold, threshold: test1}
  test3-limits: {kind: threshold, threshold: test3}

# The paper's claims, as in config.yaml.
claims:
  - &undamped
    text: Without damping, the cells collapse.
    experiment: off-centre
    where: {c: 0}
    expect: collapse
  - &any-c
    text: For γ above the bound, any damping prevents the collapse.
    experiment: off-centre
    where: {gamma: 1.75, c: [1e-3, 0.1]}
    expect: no collapse
  - &small-c
    text: For γ below the bound, weak damping does not prevent it.
    experiment: off-centre
    where: {gamma: 1.4, c: 1e-3}
    expect: collapse
  - &large-c
    text: For γ below the bound, c = 0.1 is enough to prevent it.
    experiment: off-centre
    where: {gamma: 1.4, c: 0.1}
    expect: no collapse
  - {<<: *undamped, experiment: two-bumps}
  - {<<: *any-c, experiment: two-bumps}
  - {<<: *small-c, experiment: two-bumps}
  - {<<: *large-c, experiment: two-bumps}
  - {<<: *undamped, experiment: off-centre-3d}
  - <<: *any-c
    text: For γ above the bound, c = 0.1 prevents the collapse.
    experiment: off-centre-3d
    where: {c: 0.1}
