# yaml-language-server: $schema=schema.json
# The three tests of arXiv:2501.13216. README.md, beside this file, lists every key.
name: default
title: Chemotaxis with gradient damping
description: >-
  Cells of density u follow a chemical v that they produce, and can collapse to a point, where u
  blows up. Does a damping of strength c and exponent γ prevent this? The paper arXiv:2501.13216
  proves that any c > 0 does if γ exceeds a bound, and runs three numerical tests. This study
  repeats them with the paper's scheme, and checks the paper's claims against accurate solutions.

experiments:
  attraction: &test1
    title: Test 1
    description: Attraction alone, in 3D. The bound on γ is 3/2.
    model: &model {chi: 5, xi: 0, lambda: 1, rho: 1, mu: 1, k: 1.1}
    domain:
      shape: ball
      size: 0.02 + 0.15*max(0, r - 0.25) # the paper's mesh size near the centre, coarser outside
    initial:
      u: 500*exp(-35*r**2)
      v: 10*exp(-35*r**2)
      w: 10*exp(-35*r**2)
    time: &time
      end: 3e-3
      step: 1e-5
      snapshots: [0, 5e-4, 1e-3, 3e-3]
    sweep:
      c: [0, 1e-3, 0.1, 1, 10]
      gamma: [1.1, 1.4, 1.75]
    radial: true

  attraction-repulsion:
    <<: *test1
    title: Test 2
    description: Test 1 with a second chemical, w, that repels.
    model: {<<: *model, xi: 1}

  nonlocal:
    title: Test 3
    description: Nonlocal signals, in 2D. The bound on γ is 5/3.
    model: {kind: nonlocal, chi: 1, xi: 1, lambda: 1, rho: 1, mu: 1, k: 1.1, alpha: 1.5}
    domain: {shape: disk, size: 0.01}
    initial:
      u: 100*exp(-35*r**2)
    time: *time
    sweep:
      c: [0, 1e-3, 0.1]
      gamma: [1.4, 1.75]
    radial: true

thresholds:
  test1: &least-c
    experiment: attraction
    vary: c
    between: [1e-10, 1e3]
    against:
      gamma: [1, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.75, 1.9, 2]
  test2: {<<: *least-c, experiment: attraction-repulsion}
  # With weak damping, max u in Test 3 oscillates, and the higher it gets the more often it does so.
  # Solving to the end takes seconds with a limit of 1e6, but is impractical at the default, 1e9.
  test3: {<<: *least-c, experiment: nonlocal, limit: 1e6}

figures:
  fig1: {kind: fields, experiment: attraction, where: {c: 0}, fields: [u_lumped]}
  fig2: {kind: fields, experiment: attraction, where: {c: 0}, fields: [v]}
  fig3: {kind: history, experiment: attraction, panels: gamma}
  fig4: {kind: history, experiment: attraction-repulsion, panels: gamma}
  fig5: {kind: fields, experiment: nonlocal, where: {c: 0}, view: surface}
  fig6: &at-the-end
    kind: fields
    experiment: nonlocal
    where: {c: 1e-3}
    fields: [u_lumped, v, w]
    times: [3e-3]
    view: surface
  fig7: {<<: *at-the-end, where: {c: 0.1}}
  radial1: {kind: history, experiment: attraction, panels: gamma, radial: true}
  radial2: {kind: history, experiment: attraction-repulsion, panels: gamma, radial: true}
  radial3: {kind: history, experiment: nonlocal, panels: gamma, radial: true}
  phase1: {kind: threshold, threshold: test1}
  phase2: {kind: threshold, threshold: test2}
  phase3: {kind: threshold, threshold: test3}

# The paper's claims about its tests, in our words.
claims:
  - &undamped
    text: Without damping, the cells collapse.
    experiment: attraction
    where: {c: 0}
    expect: collapse
  - &any-c
    text: For γ above the bound, any damping prevents the collapse.
    experiment: attraction
    where: {gamma: 1.75, c: [1e-3, 0.1, 1, 10]}
    expect: no collapse
  - &small-c
    text: For γ below the bound, weak damping does not prevent it.
    experiment: attraction
    where: {gamma: [1.1, 1.4], c: 1e-3}
    expect: collapse
  - &large-c # the phase diagrams show how large c must be
    text: For γ below the bound, c = 10 (or 0.1 in Test 3) is enough to prevent it.
    experiment: attraction
    where: {gamma: [1.1, 1.4], c: 10}
    expect: no collapse
  - {<<: *undamped, experiment: attraction-repulsion}
  - {<<: *any-c, experiment: attraction-repulsion}
  - {<<: *small-c, experiment: attraction-repulsion}
  - {<<: *large-c, experiment: attraction-repulsion}
  - text: Repulsion delays the collapse.
    experiment: attraction-repulsion
    where: {c: 0}
    expect: later
    than: attraction
  - text: Repulsion makes the collapse less pronounced.
    experiment: attraction-repulsion
    where: {c: 0}
    expect: lower
    than: attraction
  - {<<: *undamped, experiment: nonlocal}
  - {<<: *any-c, experiment: nonlocal}
  - {<<: *small-c, experiment: nonlocal}
  - {<<: *large-c, experiment: nonlocal, where: {gamma: 1.4, c: 0.1}}
