"""The diagnostics that a run records after each time step: extremes, masses and the peak's size.

Extremes are those of the piecewise polynomials, and not only of their nodal values.
"""

import numpy as np

from chemodg.arrays import Array
from chemodg.fem.space import FunctionSpace


def history_row(
    names: list[str], space: FunctionSpace, values: Array, earlier: Array
) -> dict[str, float]:
    """Return one time step's diagnostics by name, such as each field's extremes and mass.

    `values` and `earlier` are the nodal values of the fields `names` after and before the step. The
    first field is the cell density, whose peak and relative change are measured too.
    """
    maxima, positions = space.maxima(np.r_[values, -values])
    masses, element, peak = values @ space.integrals, space.element, maxima[0]
    row = dict(
        zip(("peak_x", "peak_y", "peak_z"), space.symmetry.embed(positions[0]), strict=False)
    )
    for n, name in enumerate(names):
        row[f"{name}_max"], row[f"{name}_min"] = maxima[n], -maxima[len(values) + n]
        row[f"{name}_mass"] = masses[n]
    density = space.on_cells(values[0]) @ element.basis
    in_peak = density >= peak / 2
    return row | {
        "mass": masses[0],
        "u_lumped_max": peak,  # a continuous density needs no lumping
        "peak_cells": (in_peak @ element.quadrature.weights).sum() ** (1 / element.dimension),
        "peak_mass": (density * space.weights)[in_peak].sum() / (masses[0] or 1),
        "change": np.abs(values[0] - earlier[0]).max() / (abs(peak) or 1),
    }
