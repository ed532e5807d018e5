"""The recognition of chaos, in which tighter tolerances hardly extend the time that can be trusted.

The difference between two runs of a chaotic solution grows exponentially, until it saturates. A
phase error of a periodic solution saturates too, but grows only linearly. The choice between two
steady patterns is exponentially sensitive too, but only until the solution has settled.
"""

import math

import numpy as np

from chemodg.run.comparison import PARTED, Comparison
from chemodg.run.differences import Curve

FEWEST_OSCILLATIONS = 5  # of a maximum or a mass, by `PARTED` of its size, after runs have parted
GROWTH = 4  # the factor by which a difference is followed, up to half of its level of saturation


def saturation_level(comparison: Comparison) -> float:
    """Return the level at which two runs' differences saturate, if the solution keeps oscillating.

    The result is 0 if it does not, or if the runs do not stay apart.
    """
    times, values = curve = comparison.differences.fields_throughout
    is_late = times > curve.within_until(PARTED)
    if comparison.differences.ending or not (comparison.is_complete and is_late.any()):
        return 0.0
    level, columns = float(np.median(values[is_late])), comparison.run.outcome.columns
    rows = np.array(columns["time"]) > times[is_late][0]
    counts = [oscillations(np.array(columns[name])[rows]) for name in comparison.differences.series]
    return level if level > PARTED and max(counts) >= FEWEST_OSCILLATIONS else 0.0


def horizon(differences: Curve, saturation: float, reduction: float) -> float:
    """Predict when two runs would part if their errors were smaller by the factor `reduction`.

    Their `differences` so far give the rate of exponential growth. The result is inf if those have
    not yet neared their level of `saturation`, or have grown no faster than errors that add up.
    """
    last = differences.crossing(saturation / 2)
    times, values = differences.until(last)
    first = times[values < saturation / 2 / GROWTH].max(initial=0)
    if not last < GROWTH / 2 * first:
        return math.inf
    return first + (last - first) * math.log(reduction) / math.log(GROWTH)


def oscillations(series: np.ndarray) -> int:
    """Return how often a series rises and falls again, by more than `PARTED` of its mean size.

    That is its number of prominent peaks. `scipy.signal` finds those too, but it takes longer to
    load than many runs do.
    """
    prominence = PARTED * np.abs(series).mean() if len(series) else 0
    turns, direction, extreme = 0, -1, math.inf
    for value in series.tolist():
        if direction * (value - extreme) > 0:
            extreme = value
        elif abs(value - extreme) > prominence:
            turns, direction, extreme = turns + 1, -direction, value
    return turns // 2
