"""Judge a run from its own history: is what it shows the PDE's, or the mesh's?

docs/verification.md gives the evidence for the thresholds.
"""

import numpy as np
import xarray as xr

from chemodg.run.loop import Outcome

FEWEST_PEAK_CELLS = 6.0  # across the peak at half its height
LARGEST_CHANGE = 0.2  # of u in one step, relative to max u
LARGEST_LAG = 0.15  # see `_lag`
COLLAPSED_CELLS, COLLAPSED_MASS = 3.0, 0.1  # at most this wide, with at least this share of mass
LARGEST_RADIAL_ERROR = 0.15
TIME_SLACK = 0.005  # by which two radial runs may be out of step, relative to the time


def judge(history: xr.Dataset) -> dict[str, str | float]:
    """The attributes `verdict`, `explanation`, `resolved_until` and perhaps `blow_up_time`."""
    times, last = history["time"].values, history.isel(time=-1)
    first, cause = _first_doubt(history)
    if cause:
        until = float(times[max(first - 1, 0)])
        explanation = f"after t = {until:.4g}, {cause}, so what follows proves nothing"
        verdict = "unresolved"
        if last["peak_cells"] <= COLLAPSED_CELLS and last["peak_mass"] >= COLLAPSED_MASS:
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
        if history.attrs["theorem"] == "holds":
            explanation += ", and here the theorem gives a bound, so the level is just too low"
        return {
            "verdict": "blow-up",
            "explanation": explanation,
            "resolved_until": end,
            "blow_up_time": end,
        }
    explanation = f"resolved until t = {end:.4g}, with max u at most {history['u_max'].max():.4g}"
    if (converged := history.attrs.get("converged_until", end)) < end:
        explanation += f"; its course after t = {converged:.4g} changes with scheme.refinement"
    return {"verdict": "bounded", "explanation": explanation, "resolved_until": end}


def _first_doubt(history: xr.Dataset) -> tuple[int, str]:
    """The first row that cannot be trusted and why, or no cause if all can."""
    doubts = {
        "the peak is too narrow for the mesh": history["peak_cells"].values < FEWEST_PEAK_CELLS,
        "u changes too fast for the step": history["change"].values > LARGEST_CHANGE,
    }
    steps, limits = history["step"].values, history["step_limit"].values
    if history.attrs["engine"] != "radial":
        doubts["the step is beyond the stability limit"] = np.r_[False, steps[1:] > limits[:-1]]
        doubts["the peak grows faster than the mesh can follow"] = _lag(history) > LARGEST_LAG
    elif history.attrs["error_estimate"] > LARGEST_RADIAL_ERROR:
        converged = history["time"].values <= history.attrs["converged_until"]
        doubts["the result changes with scheme.refinement"] = ~converged
    found = [(int(rows.argmax()), cause) for cause, rows in doubts.items() if rows.any()]
    if history.attrs["status"] == "failed":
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


def compare(fine: Outcome, coarse: Outcome) -> dict[str, float]:
    """How far two radial runs differ, which estimates the finer one's error.

    `error_estimate` is relative: that of the time of blow-up, or else that of the peak.
    `converged_until` is the last time until which the two agree on max u.
    """
    (times, heights), (coarse_times, coarse_heights) = (
        (np.array(run.columns["time"]), np.array(run.columns["u_max"])) for run in (fine, coarse)
    )
    first, last = (
        np.searchsorted(coarse_times, times * (1 + s)) for s in (-TIME_SLACK, TIME_SLACK)
    )
    nearby = [coarse_heights[max(i - 1, 0) : j + 1] for i, j in zip(first, last, strict=True)]
    nearest = np.clip(heights, [near.min() for near in nearby], [near.max() for near in nearby])
    apart = np.abs(nearest - heights) > LARGEST_RADIAL_ERROR * heights
    until = times[max(apart.argmax() - 1, 0)] if apart.any() else min(times[-1], coarse_times[-1])
    if fine.status != coarse.status:
        return {"error_estimate": 1.0, "converged_until": min(until, times[-2:][0])}
    ours, theirs = (
        (times[-1], coarse_times[-1])
        if fine.status == "stopped"
        else (heights.max(), coarse_heights.max())
    )
    return {"error_estimate": abs(theirs - ours) / (ours or 1), "converged_until": until}
