"""The paper's scheme as UFL forms. Start at `forms`."""

from chemodg.engines.loading import load_dolfinx

load_dolfinx(with_forms=True)
