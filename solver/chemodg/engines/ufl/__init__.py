"""The upwind DG scheme of arXiv:2501.13216 as UFL forms for DOLFINx. Read `forms` first."""

from chemodg.loading import load_dolfinx

load_dolfinx(with_forms=True)
