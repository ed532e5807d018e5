"""The finite element discretisation in space of a system of PDEs, assembled by DOLFINx.

It gives the semi-discrete problem M y′ = F(t, y, p) on one mesh, with the mass matrix M, the
unknowns y and the parameters p. Start at `problem`. This package knows nothing of case files, of
error control or of time stepping.
"""

from chemodg.loading import load_dolfinx

load_dolfinx(with_forms=True)
