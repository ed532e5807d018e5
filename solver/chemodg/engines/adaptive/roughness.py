"""The noise in data from outside, which the mesh averages where it cannot afford to resolve it.

As in wavelet denoising, its level is the median magnitude of high differences at the data's own
spacing. That is about 0 for smooth data, and a narrow feature or an edge does not raise it. Noise
is resolved as a formula is, until it has taken a number of cells that grows as the tolerance falls.
So the runs of a sequence differ in how much of it they resolve, and show whether it matters.
"""

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.engines.adaptive import tuning
from chemodg.engines.adaptive.search import Simplices
from chemodg.fem.cells import gauss_rule
from chemodg.model.sampling import coordinate_values
from chemodg.symbolic.evaluation import evaluate_or_zero
from chemodg.symbolic.expressions import Expression
from chemodg.symbolic.tabulated import finest_spacing

SAMPLES = 25  # about so many differences along each axis give a cell's median
STEPS_ACROSS = 12  # a cell, at least: the differences of a cubic's misfit are then far below it
DIFFERENCE = np.array([1, -4, 6, -4, 1]) / 70**0.5  # which vanishes for cubics, and has norm 1


def noise_floor(
    function: Expression,
    simplices: Simplices,
    accuracy: float,
    time: float = 0.0,
    is_diffusivity: bool = False,
) -> Array:
    """Return for each simplex the height of a function's noise, or 0 if that is to be resolved.

    To average a diffusivity a with the noise σ is wrong by about (σ/a)², however fine the noise is.
    So only as much of it is ignored as the accuracy allows.
    """
    floors, dimension = np.zeros(len(simplices.cells)), simplices.dimension
    if not (dimension and (spacing := finest_spacing(function))):
        return floors
    if not (is_small := averages_noise(simplices, accuracy)).any():
        return floors

    barycentric, _ = gauss_rule(dimension, round(SAMPLES ** (1 / dimension)))
    points = simplices.taken(is_small).points(barycentric)
    steps = np.maximum(spacing, np.ptp(points, axis=1).max(axis=1) / STEPS_ACROSS)
    offsets = np.outer(np.arange(-2, 3), steps)[..., None, None]
    for direction in simplices.symmetry.embed(np.eye(len(simplices.nodes))):
        stencils = (points + offsets * direction).reshape(-1, len(direction))
        values = evaluate_or_zero(function, coordinate_values(stencils, time), len(stencils))
        values = values.reshape(len(DIFFERENCE), *points.shape[:2])
        differences = np.abs(np.tensordot(DIFFERENCE, values, 1))
        heights = tuning.NOISE_HEIGHT * np.median(differences, axis=1)
        if is_diffusivity:
            heights = np.minimum(heights, accuracy**0.5 * np.median(np.abs(values[2]), axis=1))
        floors[is_small] = np.maximum(floors[is_small], heights)
    is_rough = floors > floors.max() / tuning.LOCAL_NOISE
    return floors * averages_noise(simplices, accuracy, is_rough)


def noise_allowance(dimension: int, accuracy: float) -> float:
    """Return the number of cells that noise may take."""
    return tuning.NOISE_CELLS[dimension] * tuning.REFERENCE_ACCURACY / accuracy


def averages_noise(simplices: Simplices, accuracy: float, is_rough: Mask | bool = True) -> Mask:
    """Return the simplices that are small enough to average noise, if there are many of those.

    They are many if the rough ones fill half of the domain, or else if they far outnumber the
    allowance. An edge or a narrow feature, as rough as noise at the data's scale, thus gets more.
    """
    measures, allowance = simplices.measures(), noise_allowance(simplices.dimension, accuracy)
    is_small = measures <= measures.sum() / allowance
    is_widespread = measures @ (is_small & is_rough) > measures.sum() / 2
    return is_small & (is_widespread or is_small.sum() > tuning.LOCAL_NOISE * allowance)
