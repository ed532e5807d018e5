"""The PDE's own answer: high-order elements on a mesh that follows the solution."""

from chemodg.engines.loading import load_dolfinx

load_dolfinx(with_forms=True)
