"""The upwind DG scheme of arXiv:2501.13216 as Numba kernels. Read `engine` first."""

from chemodg.loading import load_dolfinx

load_dolfinx()
