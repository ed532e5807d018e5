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
    maxima, minima, position = space.extrema(values)
    masses, element = values @ space.integrals, space.element
    row = dict(
        zip(("peak_x", "peak_y", "peak_z"), space.symmetry.embed(position).tolist(), strict=False)
    )
    for name, *numbers in zip(
        names, maxima.tolist(), minima.tolist(), masses.tolist(), strict=True
    ):
        row[f"{name}_max"], row[f"{name}_min"], row[f"{name}_mass"] = numbers
    peak, mass = row[f"{names[0]}_max"], row[f"{names[0]}_mass"]
    density = space.on_cells(values[0]) @ element.basis
    in_peak = density >= peak / 2
    return row | {
        "mass": mass,
        "u_lumped_max": peak,  # a continuous density needs no lumping
        "peak_cells": (in_peak @ element.quadrature.weights).sum() ** (1 / element.dimension),
        "peak_mass": np.vdot(density * in_peak, space.weights) / (mass or 1),
        "change": np.abs(values[0] - earlier[0]).max() / (abs(peak) or 1),
    }
