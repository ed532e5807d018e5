"""The paper's scheme as compiled kernels."""

from chemodg.engines.loading import load_dolfinx

load_dolfinx()
