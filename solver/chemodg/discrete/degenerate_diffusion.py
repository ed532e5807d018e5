"""The regularisation of a diffusivity that vanishes with its field, as in the porous medium equation.

Such diffusion makes a free boundary, at which the gradient jumps or is infinite. So in its own
diffusivity, a field u is replaced below a threshold f by (u² + f²)/(2f), with u taken as at least 0.
That makes the boundary smooth, and only the mass below f moves wrongly. The derivative is
continuous, as a Rosenbrock method needs.
"""

from typing import Any

import numpy as np
import ufl

from chemodg.arrays import Array
from chemodg.fem.space import FunctionSpace


def smoothly_clipped(field: Any, threshold: Any) -> Any:
    """Return, in UFL, what a field's own diffusivity sees of it."""
    positive = ufl.max_value(field, 0)
    return positive + ufl.max_value(threshold - positive, 0) ** 2 / (2 * threshold)


def clipping_threshold(space: FunctionSpace, field: Array, fraction: float) -> float:
    """Return the value below which a field, given by its nodal values, holds a fraction of its mass.

    A field that jumps to 0 has no low values. So the result is at most ∜fraction times the
    mass-weighted median, as it would be for a front like that of Δu⁴.
    """
    values = np.maximum(space.on_cells(field) @ space.element.basis, 0).ravel()
    order = np.argsort(values)
    masses = np.cumsum(values[order] * space.weights.ravel()[order])
    quantile, median = np.interp([fraction * masses[-1], masses[-1] / 2], masses, values[order])
    return float(min(quantile, fraction**0.25 * median))
