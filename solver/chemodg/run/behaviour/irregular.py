"""The test for an irregular solution in one run: oscillations that last, and never repeat.

`chemodg.run.chaos` has the test for sensitivity, which needs a sequence of runs. This one uses the
extremes and the masses of the fields, which a mere drift of a pattern does not change.
"""

import numpy as np

from chemodg.arrays import Array
from chemodg.run.behaviour.sampled_run import Behaviour, SampledRun
from chemodg.run.chaos import oscillations
from chemodg.study.system import system_of

# In the run's second half. With fewer, a coarsening pattern or a few beats would look irregular.
FEWEST_OSCILLATIONS = 10
# The largest ratio of the spreads in the last two quarters. Chaotic runs have up to 1.3.
STATIONARY = 1.5
# The largest autocorrelation at any long lag. A few frequencies, even incommensurate, return to 1.
RETURN = 0.7
# A periodic or quasi-periodic solution returns closer than this, and chaos with a rhythm does not.
CLOSE_RETURN = 0.98
RECURRENT = "nearly repeating"
SAMPLES = 4096  # of a series over the second half
# Of the spread, by which successive maxima must typically differ. Those of a cycle whose period
# drifts are alike, although it loses its autocorrelation too.
UNEVEN = 0.2


def irregular(run: SampledRun) -> Behaviour | None:
    """Return the behaviour `irregular` if a run shows it, and else None.

    Equations that depend on time may only be following their forcing, so they never do. A
    solution that is `RECURRENT` is surely no chaos, and is `transient`.
    """
    times = np.linspace(run.end / 2, run.end, SAMPLES)
    series = (run.highs[0], run.lows[0], run.columns["mass"], *run.highs[1:])
    late = np.array([np.interp(times, run.times, values) for values in series])
    oscillating = [values for values in late if oscillations(values) >= FEWEST_OSCILLATIONS]
    if oscillating and min(map(_closest_return, oscillating)) > CLOSE_RETURN:
        return Behaviour("transient", detail=RECURRENT)
    if oscillating and system_of(run.case).is_autonomous and all(map(_never_repeats, oscillating)):
        return Behaviour("irregular", float(times[0]))
    return None


def _never_repeats(series: Array) -> bool:
    """Return whether an evenly sampled series is statistically stationary, and has no rhythm."""
    halves, spread = series.reshape(2, -1), series.std()
    means, spreads = halves.mean(axis=1), halves.std(axis=1)
    if np.ptp(means) > spread or spreads.max() > STATIONARY * spreads.min():
        return False
    inner = series[1:-1]
    maxima = inner[(inner > series[:-2]) & (inner >= series[2:]) & (inner > series.mean())]
    if len(maxima) < FEWEST_OSCILLATIONS or np.median(np.abs(np.diff(maxima))) < UNEVEN * spread:
        return False
    return _closest_return(series) < RETURN


def _closest_return(series: Array) -> float:
    """Return the largest autocorrelation of an evenly sampled series at any long lag."""
    power = np.abs(np.fft.rfft((series - series.mean()) / series.std(), 2 * SAMPLES)) ** 2
    correlation = np.fft.irfft(power)[:SAMPLES] / np.arange(SAMPLES, 0, -1)
    return float(correlation[SAMPLES // 8 : 2 * SAMPLES // 3].max())
