"""Judge a run from its own history: is what it shows the PDE's, or the mesh's?

docs/verification.md gives the evidence for the thresholds.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from chemodg.config.case import Case
from chemodg.results.history import (
    DIED_OUT,
    case_of,
    density_of,
    has_died_out,
    needs_of,
    u_max,
    wavers,
)
from chemodg.run.gauge import LEVEL
from chemodg.run.loop import Outcome

FEWEST_PEAK_CELLS = 6.0  # across the peak at half its height
LARGEST_CHANGE = 0.2  # of u in one step, relative to max u
LARGEST_LAG = 0.15  # see `_lag`
COLLAPSED_CELLS, COLLAPSED_MASS = 3.0, 0.1  # at most this wide, with at least this share of mass
LARGEST_RADIAL_ERROR = 0.15
LARGEST_EXCESS = 10  # of an error estimate over the accuracy that was asked for
TIME_SLACK = 0.005  # by which two runs may be out of step, relative to the time
LARGEST_UNDERSHOOT = 0.1  # of u below 0, relative to max u
# Of its first height: a density that dies out, or rises from 0, is judged against this.
FAINT = 0.01
LEAST_HEIGHT = 10  # in units of ε: the paper's scheme has a diffusivity u/(u + ε)


def judge(history: xr.Dataset) -> dict[str, str | float]:
    """The attributes `verdict`, `explanation`, `resolved_until` and perhaps `blow_up_time`."""
    times, last = history["time"].values, history.isel(time=-1)
    (first, cause), u = _first_doubt(history), density_of(history)
    if cause:
        until = float(times[max(first - 1, 0)])
        explanation = f"after t = {until:.4g}, {cause}, so what follows proves nothing"
        if history.attrs["status"] == "exhausted":
            ending = f"it ends at t = {times[-1]:.4g}, because {history.attrs['message']}"
            explanation = ending if first == len(times) else f"{explanation}; {ending}"
        verdict = "unresolved"
        is_narrow = last["peak_cells"] <= COLLAPSED_CELLS and needs_of(history).mesh != "base"
        is_peak = last[f"{u}_min"] < last[f"{u}_max"] / 2
        if is_narrow and is_peak and last["peak_mass"] >= COLLAPSED_MASS:
            verdict = "collapsed"
            explanation = (
                f"{float(last['peak_mass']):.0%} of the mass ends in a few cells, which is the "
                f"paper's criterion; the height of the peak after t = {until:.4g} is the mesh's"
            )
        return {"verdict": verdict, "explanation": explanation, "resolved_until": until}
    end = float(times[-1])
    if history.attrs["status"] == "stopped":
        explanation = (
            f"{history.attrs['message']} at t = {end:.4g} while resolved; "
            "this is evidence of blow-up, not proof"
        )
        if history.attrs.get("theorem") == "holds":
            explanation += ", and here the theorem gives a bound, so the level is just too low"
        return {
            "verdict": "blow-up",
            "explanation": explanation + _accuracy(history, "that time"),
            "resolved_until": end,
            "blow_up_time": end,
        }
    return {"verdict": "bounded", "explanation": _why_bounded(history), "resolved_until": end}


def _why_bounded(history: xr.Dataset) -> str:
    u, heights, end = density_of(history), u_max(history), history["time"].values[-1]
    ending = f", and below {DIED_OUT:g} of that at the end" * has_died_out(heights)
    if (second := needs_of(history).second_run) is None:
        return (
            f"max {u} is at most {heights.max():.4g} until t = {end:.4g}{ending}. Checked: the "
            "peak stayed several cells wide, and the steps short. Not checked: the error, which "
            "can be large all the same. `verify: true` in a study, or the adaptive engine, "
            "measures it"
        )
    words = f"resolved until t = {end:.4g}, with max {u} at most {heights.max():.4g}{ending}"
    measured = f"max {u}"
    if wavers(history):
        converged = history.attrs["converged_until"]
        words += f"; its course after t = {converged:.4g} changes with scheme.{second.key}"
        measured = "its peak" if has_died_out(heights) else measured
    return words + _accuracy(history, measured)


def _accuracy(history: xr.Dataset, of: str) -> str:
    """What a run that was asked for an accuracy has to say of it."""
    case, facts = case_of(history), history.attrs
    if "scheme.accuracy" in case.unused:
        return ""
    words = ". The error was not estimated"
    if "error_estimate" in facts:
        words = f". The estimated error of {of} is {100 * facts['error_estimate']:.2g}%"
        if facts["error_estimate"] > case.scheme.accuracy:
            words += ", which is more than scheme.accuracy"
    if (depth := _undershoot(history).max()) > 1e-9:
        u = density_of(history)
        words += f"; {u} dips below 0 by at most {100 * depth:.2g}% of max {u}"
    return words


def _undershoot(history: xr.Dataset) -> np.ndarray:
    """Of a density that the equations keep nonnegative."""
    depths = np.maximum(-history[f"{density_of(history)}_min"].values, 0)
    heights = u_max(history)
    least = max(FAINT * (heights[0] or heights.max()), 1e-300)
    return history.attrs.get("nonnegative", 1) * depths / np.maximum(heights, least)


def _first_doubt(history: xr.Dataset) -> tuple[int, str]:
    """The first row that cannot be trusted and why, or no cause if all can."""
    needs, facts, case, u = needs_of(history), history.attrs, case_of(history), density_of(history)
    steps, limits = history["step"].values, history["step_limit"].values
    is_uneven = history[f"{u}_min"].values < (1 - LEVEL) * u_max(history)
    doubts = {f"{u} falls far below 0": _undershoot(history) > LARGEST_UNDERSHOOT}
    if needs.mesh != "base":
        is_narrow = history["peak_cells"].values < FEWEST_PEAK_CELLS
        doubts["the peak is too narrow for the mesh"] = is_narrow & is_uneven
    if "scheme.epsilon" not in case.unused:
        is_faint = u_max(history) < LEAST_HEIGHT * case.scheme.epsilon
        doubts["u is too near to scheme.epsilon to diffuse"] = is_faint & is_uneven
    if needs.steps != "own":
        doubts["u changes too fast for the step"] = history["change"].values > LARGEST_CHANGE
    if needs.second_run is None:
        doubts["the step is beyond the stability limit"] = np.r_[False, steps[1:] > limits[:-1]]
        doubts["the peak grows faster than the mesh can follow"] = _lag(history) > LARGEST_LAG
    elif facts.get("error_estimate", 0) > largest_error(case):
        converged = history["time"].values <= facts["converged_until"]
        doubts[f"the result changes with scheme.{needs.second_run.key}"] = ~converged
    found = [(int(rows.argmax()), cause) for cause, rows in doubts.items() if rows.any()]
    if facts["status"] in ("failed", "exhausted"):
        found.append((len(steps), "the run failed"))
    return min(found, default=(0, ""))


def _lag(history: xr.Dataset) -> np.ndarray:
    """An estimate of the error in log max u, which is large on the way to a blow-up.

    The scheme is of first order, so with a peak n cells wide its clock runs wrong by about 1/n.
    The time lost so far, times the present rate of growth, is what that does to the height.
    """
    steps, heights = history["step"].values, np.maximum(history["u_max"].values, 1e-300)
    has_peak = history["peak_mass"].values < 0.9  # or else u is nearly level
    lost = np.cumsum(has_peak * steps / history["peak_cells"].values)
    return lost * np.r_[0, np.diff(np.log(heights)) / steps[1:]]


def largest_error(case: Case) -> float:
    """The error estimate above which a run is unresolved."""
    if "scheme.accuracy" in case.unused:
        return LARGEST_RADIAL_ERROR
    return min(LARGEST_RADIAL_ERROR, LARGEST_EXCESS * case.scheme.accuracy)


def compare(
    fine: Outcome,
    coarse: Outcome,
    largest: float = LARGEST_RADIAL_ERROR,
    at: Sequence[float] = (),
    share: float = 1,
) -> dict[str, float]:
    """How far two runs differ, a `share` of which estimates the finer one's error.

    `error_estimate` is relative: that of the time of blow-up, or else the greatest of that of the
    peak and of max u `at` some times that both runs land on. `converged_until` is the last time
    until which the two agree on max u, to within `largest`. Where both have died out, a greater
    difference ends that time, but is left out of the estimate.
    """
    (times, heights), (coarse_times, coarse_heights) = (
        (np.array(run.columns["time"]), np.array(run.heights)) for run in (fine, coarse)
    )
    first, last = (
        np.searchsorted(coarse_times, times * (1 + s)) for s in (-TIME_SLACK, TIME_SLACK)
    )
    nearby = [coarse_heights[max(i - 1, 0) : j + 1] for i, j in zip(first, last, strict=True)]
    nearest = np.clip(heights, [near.min() for near in nearby], [near.max() for near in nearby])
    apart = np.abs(nearest - heights) > largest / share * np.abs(heights)
    until = times[max(apart.argmax() - 1, 0)] if apart.any() else min(times[-1], coarse_times[-1])
    pairs = [(heights.max(), coarse_heights.max())]
    if fine.status == "stopped":
        pairs = [(times[-1], coarse_times[-1])]
    elif fine.status == "finished":
        pairs += zip(
            np.interp(at, times, heights), np.interp(at, coarse_times, coarse_heights), strict=True
        )
    errors = share * np.array([abs(b - a) / abs(a or b or 1) for a, b in pairs])
    least = DIED_OUT * np.abs(heights).max()
    has_died = fine.status == "finished" and has_died_out(heights)
    is_lost = has_died & (np.abs(pairs).max(axis=1) < least) & (errors > largest)
    estimate = float(errors[~is_lost].max(initial=0))
    if fine.status not in (coarse.status, "exhausted", "failed"):
        estimate = 1.0
    if estimate > largest or is_lost.any():
        until = min(until, times[-2:][0])
    return {"error_estimate": estimate, "converged_until": until}
