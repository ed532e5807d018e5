"""The test for a travelling wave, by shifting earlier states onto the last one.

Each shift is fitted by the Gauss–Newton method. The lag doubles from one step to a quarter of the
run, and each fit starts from the velocity of the last, so that no crest is taken for another. The
wave may move in one direction, or outward from a centre, as two fronts do from an initial bump.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array
from chemodg.fem.periodicity import nearest_images, shortest
from chemodg.results.behaviour import TOLERANCE
from chemodg.run.behaviour.probes import STENCIL
from chemodg.run.behaviour.sampled_run import Behaviour, SampledRun, has_converged

# Of the wave's height, by which meshes make its shape vary. A front with a kink has up to 0.003.
NOISE = 0.005
FADING = 1e-3  # the same for a range that keeps falling or rising, as numerical damping makes it
MISFIT = 0.05  # of that height: a solution whose shape changes by more is nothing like a wave
# The least change at some point in the second half, over the wave's height. Between boundaries a
# wave must pass a point, which a drifting spike does not; a periodic domain only asks that it move.
PASSAGE, MOTION = 0.8, 0.1
MOST_DRIFT = 0.25  # of the speed. Diffusion alone, which spreads as √t, has 1
# The speed of a pulled or curved front converges as 1/t, so that t·dc/dt remains. The next term
# (Ebert and van Saarloos) adds up to half as much again.
DRIFT_MARGIN = 2
# A direction in which the fields vary less than this, relative to the steepest, is along a crest.
CREST = 0.05
ITERATIONS = 8
NEARLY = Behaviour("transient", detail="still moving")


class _Fit(NamedTuple):
    """The shift that takes an earlier state to the last."""

    lag: float
    velocity: Array
    misfit: float  # the largest difference that remains, over the wave's height


def travelling(run: SampledRun) -> Behaviour | None:
    """Return the behaviour `travelling`, with the speed, if a run has it, and else None.

    A solution that is nearly such a wave is `transient`.
    """
    grid, values = run.states.grid, run.values
    if not (run.ranges[:, -1] > run.rounding).any():
        return None
    scales = run.scales(run.ranges[:, -1])
    extremes = np.maximum(run.variation(run.highs), run.variation(run.lows))
    of_extremes = (extremes[-2:] / scales).max(axis=1)
    changes = (np.ptp(values[run.eighths[0] :], axis=0) / scales[:, None]).max(axis=0)
    if of_extremes.sum() > MISFIT or changes.max() < (MOTION if any(grid.is_periodic) else PASSAGE):
        return None

    for directions in _motions(run, changes):
        if fits := _fits(run, scales, directions):
            break
    else:
        return None
    *_, eighth, quarter = fits
    velocity, speed = eighth.velocity, float(np.linalg.norm(eighth.velocity))
    trend = np.linalg.norm(velocity - quarter.velocity) / ((quarter.lag - eighth.lag) / 2)
    # Over a short lag, the noise of the shape is much of the shift.
    deviations = [np.linalg.norm(f.velocity - velocity) for f in fits if f.lag > eighth.lag / 16]
    drift = float(max(DRIFT_MARGIN * run.end * trend, *deviations))
    keeps_shape = has_converged(quarter.misfit - eighth.misfit, eighth.misfit, NOISE)
    keeps_shape &= max(fit.misfit for fit in fits) <= TOLERANCE
    keeps_extremes = has_converged(of_extremes[0], of_extremes[1], NOISE) or bool(
        of_extremes.max() <= NOISE
    )
    steps = np.diff(run.by_eighths(run.ranges), axis=0) / scales
    for field in np.flatnonzero(np.abs(np.sign(steps).sum(axis=0)) == len(steps)):
        keeps_extremes &= has_converged(abs(steps[-2, field]), abs(steps[-1, field]), FADING)
    if drift >= MOST_DRIFT * speed:
        return None
    if not (keeps_shape and keeps_extremes):
        return NEARLY
    wave = Behaviour("travelling", float(run.end - quarter.lag), speed, drift)
    symmetry = run.case.symmetry(len(grid.shape))
    is_along = np.abs(velocity) > TOLERANCE * speed
    if is_along.sum() > 1:
        return wave._replace(velocity=tuple(symmetry.embed(velocity).tolist()))
    axis, speed = symmetry.axes[is_along.argmax()], float(velocity[is_along][0])
    if directions.shape[2] > 1 or (symmetry.suppressed_dimensions and axis == 0):
        return wave._replace(rate=speed, detail="outward" if speed > 0 else "inward")
    return wave._replace(rate=speed, detail=f"along {'xyz'[axis]}")


def _motions(run: SampledRun, changes: Array) -> Iterator[Array]:
    """Yield the kinds of motion to try, each as the displacements that its components cause.

    Those are (components, axes, points), with only one point for a translation. `changes` holds
    how much each point of the domain has changed. The centre of an outward motion is the top of
    the initial bump, or the middle of those changes.
    """
    grid = run.states.grid
    yield np.eye(len(grid.shape))[..., None]
    points, periods = grid.points, run.case.domain.periods
    inside, deviations = (
        points[run.is_inside],
        np.abs(run.values[0, 0] - np.median(run.values[0, 0])),
    )
    bump = inside[deviations >= (1 - TOLERANCE) * deviations.max()]
    centres = [nearest_images(bump, bump[0], periods).mean(axis=0)]
    if not any(periods):  # or else the middle of two fronts could be on either side of them
        centres.append(np.average(inside, axis=0, weights=changes))
    for centre in centres:
        offsets = shortest(points - centre, periods).T
        yield (offsets / (np.linalg.norm(offsets, axis=0) + 1e-300))[None]


def _fits(run: SampledRun, scales: Array, directions: Array) -> list[_Fit]:
    """Return the fits for ever longer lags up to a quarter of the run, or [] if any fails."""
    states, last = run.states, len(run.values) - 1
    rows, lag = [run.eighths[2], run.eighths[3]], run.end / 16
    while rows[-1] < last - 1:
        row = min(states.nearest(run.end - lag), last - 1)
        rows, lag = rows + [row] * (row > rows[-1]), lag / 2
    fits, velocity = [], np.zeros(len(directions))
    for row in reversed(rows):
        fits.append(_fit(run, row, scales, directions, velocity))
        if not fits[-1].misfit <= MISFIT:
            return []
        velocity = fits[-1].velocity
    return fits


def _fit(run: SampledRun, row: int, scales: Array, directions: Array, velocity: Array) -> _Fit:
    """Fit the shift from the state at a `row` to the last one, starting from a `velocity`.

    Points that do not change meanwhile are left out, such as those of a boundary layer.
    """
    grid, lag = run.states.grid, run.end - run.states.times[row]
    earlier, last = run.states.values[[row, -1]] / scales[:, None]
    changes = (np.ptp(run.states.values[row:], axis=0) / scales[:, None]).max(axis=0)
    moves = changes > NOISE * np.nanmax(changes)
    points, last = grid.points[moves], last[:, moves]
    directions = np.broadcast_to(directions, (*directions.shape[:2], len(moves)))[..., moves]
    shift, small = lag * velocity, 1e-3 * grid.spacing.min()

    def shifted(shift: Array, width: int = STENCIL) -> Array:
        return grid.interpolate(earlier, points - np.tensordot(shift, directions, 1).T, width)

    for _ in range(ITERATIONS):
        moved = shifted(shift)
        gradients = np.array(
            [(shifted(shift + e) - moved) / small for e in small * np.eye(len(shift))]
        )
        is_known = np.isfinite(gradients).all(axis=0)
        if not 2 * is_known.sum() > is_known.size:
            return _Fit(lag, velocity, np.inf)
        step = np.linalg.lstsq(gradients[:, is_known].T, (last - moved)[is_known], CREST)[0]
        shift = shift + step
        if np.linalg.norm(step) <= 1e-5 * np.linalg.norm(shift):
            break
    moved = shifted(shift)
    # The difference to linear interpolation bounds the error of the cubic one.
    misfits = np.abs(last - moved) - np.abs(moved - shifted(shift, 2))
    return _Fit(float(lag), shift / lag, float(np.nanmax(misfits, initial=0)))
