"""A PDE model as data: a `System` of equations in divergence form, with boundary conditions.

The other modules build a system (`attraction_repulsion`, `divergence_form`, `normalisation`),
transform it (`capacity`, `partition`), analyse it (`sampling`, `advection`, `positivity`,
`keller_segel`) or print it (`printing`, `tex`).
Its formulas are expression trees from `symbolic`. This package loads no solver.
"""
