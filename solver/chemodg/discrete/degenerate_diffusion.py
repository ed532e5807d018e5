"""The regularisation of a diffusivity that vanishes with its field, as in u_t = Δu².

Such diffusion makes a free boundary, at which the gradient jumps or is infinite. So below a
threshold f, the diffusivity D(u) is blended with a constant:

    D(u) → (1 − w) D(u) + w D̄,      w = (1 − (u/f)⁴)².

D̄ is the mean of D over [0, f] with the weight w. That keeps Kirchhoff's transform ∫ D du as it is
above f, and with it the speed of a front to leading order. The blend's derivative is continuous, as
a Rosenbrock method needs.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import ufl

from chemodg.arrays import Array
from chemodg.fem.cells import gauss_rule
from chemodg.fem.space import FunctionSpace

Expr = Any  # of UFL


def regularised(diffusivity: Callable[[Expr], Expr], field: Expr, threshold: Expr) -> Expr:
    """Return, in UFL, the diffusivity of a positive `field`, made regular below a threshold."""
    # A Gauss rule in √u also integrates a diffusivity that is infinite at 0, as that of Δ√u is.
    barycentric, gauss_weights = gauss_rule(1, 5)
    roots = barycentric[:, 1]
    points = roots**2
    weights = gauss_weights * roots * _blend(points)
    weights /= weights.sum()
    pairs = zip(points.tolist(), weights.tolist(), strict=True)
    mean = sum(weight * diffusivity(point * threshold) for point, weight in pairs)
    blend = _blend(ufl.min_value(field / threshold, 1))
    return (1 - blend) * diffusivity(field) + blend * mean


def _blend(fraction: Any) -> Any:
    return (1 - fraction**4) ** 2


def regularisation_threshold(space: FunctionSpace, field: Array, fraction: float) -> float:
    """Return the value below which a field, given at the nodes, holds a fraction of its mass.

    A field that jumps to 0 has no low values. So the result is at most ∜fraction times the
    mass-weighted median, as it would be for a front like that of Δu⁴.
    """
    values = np.maximum(space.on_cells(field) @ space.element.basis, 0).ravel()
    order = np.argsort(values)
    masses = np.cumsum(values[order] * space.weights.ravel()[order])
    quantile, median = np.interp([fraction * masses[-1], masses[-1] / 2], masses, values[order])
    return float(min(quantile, fraction**0.25 * median))
