"""Judge a run from its own history: is what it shows the PDE's, or the mesh's?

docs/verification.md gives the evidence for the thresholds.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

FEWEST_PEAK_CELLS = 6.0  # across the peak at half its height
LARGEST_CHANGE = 0.1  # of u in one step, relative to max u
COLLAPSED_CELLS, COLLAPSED_MASS = 3.0, 0.1  # at most this wide, with at least this share of mass
LARGEST_RADIAL_ERROR = 0.15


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
        facts = {"explanation": explanation, "resolved_until": end, "blow_up_time": end}
        return {"verdict": "blow-up", **facts}
    explanation = f"resolved until t = {end:.4g}, with max u at most {history['u_max'].max():.4g}"
    return {"verdict": "bounded", "explanation": explanation, "resolved_until": end}


def _first_doubt(history: xr.Dataset) -> tuple[int, str]:
    """The first row that cannot be trusted and why, or no cause if all can."""
    doubts = {
        "the peak is too narrow for the mesh": history["peak_cells"].values < FEWEST_PEAK_CELLS,
        "u changes too fast for the step": history["change"].values > LARGEST_CHANGE,
    }
    steps, limits = history["step"].values, history["step_limit"].values
    doubts["the step is beyond the stability limit"] = np.r_[False, steps[1:] > limits[:-1]]
    if history.attrs.get("error_peak", 0) > LARGEST_RADIAL_ERROR:
        doubts["the result changes with the grid"] = history["time"].values > 0
    found = [(int(rows.argmax()), cause) for cause, rows in doubts.items() if rows.any()]
    if history.attrs["status"] == "failed":
        found.append((len(steps), "the run failed"))
    return min(found, default=(0, ""))


def differences(
    fine: Mapping[str, Sequence[float]], coarse: Mapping[str, Sequence[float]]
) -> dict[str, float]:
    """Relative differences between two radial runs, which estimate the finer one's errors."""

    def outcomes(columns: Mapping[str, Sequence[float]]) -> np.ndarray:
        return np.array([max(columns["u_max"]), columns["u_max"][-1], columns["time"][-1]])

    errors = np.abs(outcomes(coarse) - outcomes(fine)) / np.maximum(outcomes(fine), 1e-300)
    return dict(zip(("error_peak", "error_final", "error_time"), errors.tolist(), strict=True))
