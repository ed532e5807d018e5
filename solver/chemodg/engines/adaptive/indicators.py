"""The error indicator in space, the norm of a step's error, and the scales that both divide by.

On a cell K, with Π the L² projection onto one polynomial degree less, the indicator is

    η_K = max over the fields u and the nodes of K of |u − Πu| / S_K(u).

The scale of a field is S_K = min(ℓ_K m_K, max u − min u). Its local magnitude m_K is the greatest
|u| on the cells around K, plus the mean of |u|. The lenience ℓ_K = (max|u| / m_K)^(3/4) lets
errors count less far below the peak. It is kept between 1 and the lesser of 8 and 0.1/(the
tolerance in space). S_K is bounded by max u − min u (plus 10⁻⁸ max|u| for rounding) because a small
perturbation of a uniform state can be all that matters.
"""

import numpy as np

from chemodg.arrays import Array
from chemodg.engines.adaptive import tuning
from chemodg.engines.adaptive.tuning import Tolerances
from chemodg.fem.element import Element
from chemodg.fem.lagrange import max_last_axis
from chemodg.fem.space import FunctionSpace

NONZERO = 1e-200  # keeps a denominator from being 0


def error_scales(space: FunctionSpace, samples: Array, tolerances: Tolerances) -> Array:
    """Return the scales, (fields, cells), by which errors are divided to make them relative.

    Each is a field's magnitude near the cell, raised far below its peak and capped by its range.
    `samples` holds the fields' values, (fields, cells, points).
    """
    most = min(max(tuning.LOOSEST_SPACE_TOLERANCE / tolerances.space, 1), tuning.MOST_LENIENCE)
    magnitudes = np.abs(samples)
    on_cells = max_last_axis(magnitudes)
    means = (space.cell_volumes @ magnitudes).sum(axis=1) / (samples.shape[2] * space.volume)
    local = np.array([space.forest.patch_maximum(field) for field in on_cells]) + means[:, None]
    maxima, minima = samples.max(axis=(1, 2)), samples.min(axis=(1, 2))
    peaks = np.maximum(maxima, -minima)
    lenience = (peaks[:, None] / (local + NONZERO)) ** tuning.LENIENCE_EXPONENT
    ranges = maxima - minima + tuning.UNIFORM * peaks
    return np.maximum(np.minimum(lenience.clip(1, most) * local, ranges[:, None]), NONZERO)


def error_indicators(element: Element, polynomials: Array, scales: Array) -> Array:
    """Return each cell's error indicator: the greatest |u − Πu| / scale over its fields and nodes.

    Π is the L² projection onto one degree less. The fields u are `polynomials`, (fields, cells,
    nodes), and `scales` is (fields, cells).
    """
    highest_modes = (polynomials - polynomials[..., :1]) @ element.highest_modes
    return (max_last_axis(np.abs(highest_modes)) / scales).max(axis=0)


def error_norms(space: FunctionSpace, errors: Array, magnitudes: Array, scales: Array) -> Array:
    """Return the weighted maximum norm of each error in the nodal values, (..., fields, nodes).

    An error's deviation from its spatial mean is divided by `scales`, (fields, cells). That mean is
    divided by the field's entry in `magnitudes`.
    """
    means = space.means(errors)
    deviations = max_last_axis(space.on_cells(np.abs(errors - means[..., None]))) / scales
    return np.maximum(deviations.max(axis=-1), np.abs(means) / (magnitudes + NONZERO))
