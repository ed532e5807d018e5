"""Judge from a run's history whether it shows the PDE's behaviour or a numerical artefact.

The history has a row of diagnostics of the density u for each time step. ε is the regularisation in
log(u + ε), and a second run repeats the first at another resolution. A row is unresolved if any of
these holds. Each applies to the engines named:

    all                   −min u > 0.1 max u, if the equations keep u ≥ 0
    with a fixed mesh     the peak is under 6 cells wide, and min u < 0.9 max u
    that use ε            max u < 10 ε, and min u < 0.9 max u
    that do not pick Δt   u changes in one step by more than 0.2 max u
    with no estimate      Δt exceeds the stability limit, or the error in log max u exceeds 0.15
    with a second run     the error estimate exceeds `largest_error`, and the runs have diverged
    with a sequence       its last two runs do not confirm each other's outcome, and have diverged

A run that has such a row, or that failed or reached a limit on its size, is "unresolved". It is
"collapsed" instead if, on a fixed mesh, it ends with min u < max u/2 and a tenth of the mass in a
peak at most 3 cells wide. A resolved run is a "blow-up" if a field passed `time.stop_above` or
quenched, and otherwise "bounded". docs/verification.md gives the evidence for the thresholds.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from chemodg.config.case import Case
from chemodg.results.history import (
    DIED_OUT,
    case_of,
    density_of,
    disagrees_with_coarser_run,
    has_died_out,
    traits_of,
    u_max,
)
from chemodg.results.trust import is_irregular, misses_accuracy
from chemodg.results.words import percent
from chemodg.run.measurement import NEARLY_UNIFORM
from chemodg.run.outcome import Outcome

FEWEST_PEAK_CELLS = 6.0  # the least width of a resolved peak at half its maximum, in cells
LARGEST_CHANGE = 0.2  # the largest trusted change of u in one step, relative to max u
LARGEST_LOG_ERROR = 0.15  # the largest trusted error in log max u, as `_lag` estimates it
COLLAPSED_CELLS = 3.0  # a collapsed peak is at most this many cells wide
COLLAPSED_MASS = 0.1  # a collapsed peak holds at least this fraction of the mass
LARGEST_ERROR_ESTIMATE = 0.15  # the largest trusted relative error estimate, for any engine
LARGEST_ERROR_OVER_ACCURACY = (
    10  # the largest trusted ratio of the error estimate to scheme.accuracy
)
TIME_SLACK = 0.005  # the relative shift in time that is allowed when two runs are compared
LARGEST_UNDERSHOOT = 0.1  # the largest trusted depth of u below 0, relative to max u
# An undershoot is measured against at least this fraction of the initial max u, which matters for
# a density that dies out. One that starts from 0 does so in a layer that no mesh resolves at first,
# and has the second fraction of its largest maximum instead.
UNDERSHOOT_FLOOR, UNDERSHOOT_FLOOR_FROM_ZERO = 0.01, 0.1
# The least trusted max u, in units of ε: the paper's scheme multiplies diffusion by u/(u + ε).
LEAST_DENSITY_OVER_EPSILON = 10


def judge(history: xr.Dataset) -> dict[str, str | float]:
    """Classify a run from its history as "bounded", "blow-up", "collapsed" or "unresolved".

    "collapsed" means that the mass has gathered in a peak too narrow for a fixed mesh. Returns the
    attributes `verdict`, `explanation` and `resolved_until`, which is the last time that can be
    trusted. For a blow-up, it adds `blow_up_time`.
    """
    times = history["time"].values
    last = history.isel(time=-1)
    first, cause = _first_unresolved_row(history)
    u = density_of(history)
    if cause:
        until = float(times[max(first - 1, 0)])
        explanation = f"after t = {until:.4g}, {cause}, so what follows proves nothing"
        if history.attrs["status"] == "exhausted":
            ending = f"it ends at t = {times[-1]:.4g}, because {history.attrs['message']}"
            explanation = ending if first == len(times) else f"{explanation}; {ending}"
        verdict = "unresolved"
        is_narrow = last["peak_cells"] <= COLLAPSED_CELLS and not traits_of(history).refines_mesh
        is_peak = last[f"{u}_min"] < last[f"{u}_max"] / 2
        if is_narrow and is_peak and last["peak_mass"] >= COLLAPSED_MASS:
            verdict = "collapsed"
            explanation = (
                f"{float(last['peak_mass']):.0%} of the mass ends in a few cells, which is the "
                f"paper's criterion; the height of the peak after t = {until:.4g} is the mesh's"
            )
        if (
            history.attrs["status"] in ("finished", "stopped")
            and "accuracy_obstacle" in history.attrs
        ):
            explanation += _shortfall(history)
        return {"verdict": verdict, "explanation": explanation, "resolved_until": until}
    end = float(times[-1])
    when = f"near t = {end:.2g}" if misses_accuracy(history) else f"at t = {end:.4g}"
    if history.attrs.get("behaviour") == "quenching":
        explanation = (
            f"the solution quenches {when}: {history.attrs['message']}, so that the "
            "time derivative blows up"
        )
    elif history.attrs["status"] == "stopped":
        explanation = (
            f"{history.attrs['message']} {when} while resolved; "
            "this is evidence of blow-up, not proof"
        )
        if history.attrs.get("theorem") == "holds":
            explanation += ", and here the theorem gives a bound, so the level is just too low"
    if history.attrs["status"] == "stopped":
        return {
            "verdict": "blow-up",
            "explanation": explanation + _accuracy_remark(history, "that time"),
            "resolved_until": end,
            "blow_up_time": end,
        }
    return {
        "verdict": "bounded",
        "explanation": _bounded_explanation(history),
        "resolved_until": end,
    }


def _bounded_explanation(history: xr.Dataset) -> str:
    """Return the explanation of the verdict "bounded": the largest max u, and what was checked."""
    u = density_of(history)
    maxima = u_max(history)
    end = history["time"].values[-1]
    ending = f", and below {DIED_OUT:g} of that at the end" if has_died_out(maxima) else ""
    if not traits_of(history).estimates_error:
        return (
            f"max {u} is at most {maxima.max():.4g} until t = {end:.4g}{ending}. Checked: the "
            "peak stayed several cells wide, and the steps short. Not checked: the error, which "
            "can be large all the same. `verify: true` in a study, or the adaptive engine, "
            "measures it"
        )
    if misses_accuracy(history):
        return f"the last two runs both stay bounded until t = {end:.4g}{_shortfall(history)}"
    text = f"resolved until t = {end:.4g}, with max {u} at most {maxima.max():.4g}{ending}"
    if disagrees_with_coarser_run(history):
        converged = history.attrs["converged_until"]
        key = _resolution_key(history)
        text += f"; its course after t = {converged:.4g} changes with scheme.{key}"
    has_peak_alone = disagrees_with_coarser_run(history) and has_died_out(maxima)
    return text + _accuracy_remark(history, "its peak" if has_peak_alone else "")


def _resolution_key(history: xr.Dataset) -> str:
    """Return the key of `scheme` that sets the resolution of a run's engine."""
    second = traits_of(history).second_run
    return second.key if second else "accuracy"


def _shortfall(history: xr.Dataset) -> str:
    """Return a sentence that says until when a run meets its accuracy, and why not for longer."""
    attributes, accuracy = history.attrs, case_of(history).scheme.accuracy
    text = (
        f". The accuracy of {percent(accuracy)} is met only until "
        f"t = {attributes['accurate_until']:.4g}, because {attributes['accuracy_obstacle']}"
    )
    return text + (". The solution is irregular" if is_irregular(history) else "")


def _accuracy_remark(history: xr.Dataset, quantity: str) -> str:
    """Return a sentence on a run's estimated errors, and on any undershoot below 0.

    The error of max u is given on its own if `quantity` names it, such as "its peak". The sentence
    is appended to a verdict's explanation. It is "" if the run's engine does not control its
    accuracy.
    """
    case = case_of(history)
    attributes = history.attrs
    if not case.traits.controls_accuracy:
        return ""
    text = ". The error was not estimated"
    if misses_accuracy(history):
        text = _shortfall(history)
    elif "error_estimate" in attributes:
        name = quantity or f"max {density_of(history)}"
        text = f". The estimated error of {name} is {percent(attributes['error_estimate'])}"
        if "field_error_estimate" in attributes:
            errors = [series.attrs.get("error_estimate", 0) for series in history.values()]
            # That of max u is relative even to a value near 0, unlike the others.
            errors.append(
                0 if quantity else min(attributes["error_estimate"], case.scheme.accuracy)
            )
            largest = percent(max(attributes["field_error_estimate"], *errors))
            of_all = f"of any field, maximum, mass or quantity is at most {largest}"
            if band := attributes.get("interface_fraction"):
                of_all += (
                    f", except for the fields in the {percent(band)} of the domain where a jump "
                    "of the partition coefficient cuts the cells"
                )
            text = f"{text}, and that {of_all}" if quantity else f". The estimated error {of_all}"
    depth = _undershoot(history).max()
    if depth > 1e-9:
        u = density_of(history)
        text += f"; {u} dips below 0 by at most {100 * depth:.2g}% of max {u}"
    return text


def _undershoot(history: xr.Dataset) -> np.ndarray:
    """Return max(−min u, 0)/max u at each time: how far the density falls below 0.

    The denominator is at least `UNDERSHOOT_FLOOR` times the initial maximum.
    The result is 0 if the equations themselves allow a negative density.
    """
    depths = undershoots(history[f"{density_of(history)}_min"].values, u_max(history))
    return history.attrs.get("nonnegative", 1) * depths


def undershoots(minima: ArrayLike, maxima: ArrayLike) -> np.ndarray:
    """Return max(−min u, 0)/max u at each time, with a floor under the denominator."""
    maxima = np.asarray(maxima)
    floor = UNDERSHOOT_FLOOR * maxima[0] or UNDERSHOOT_FLOOR_FROM_ZERO * maxima.max()
    return np.maximum(np.negative(minima), 0) / np.maximum(maxima, max(floor, 1e-300))


def _first_unresolved_row(history: xr.Dataset) -> tuple[int, str]:
    """Return the index of the first history row that cannot be trusted, and the reason.

    The result is (0, "") if all rows can be trusted. If the only fault is that the run failed or
    reached a limit on its size, the index is the number of rows.
    """
    traits = traits_of(history)
    attributes = history.attrs
    case = case_of(history)
    u = density_of(history)
    steps, limits = history["step"].values, history["step_limit"].values
    is_nonuniform = history[f"{u}_min"].values < (1 - NEARLY_UNIFORM) * u_max(history)
    violations = {f"{u} falls far below 0": _undershoot(history) > LARGEST_UNDERSHOOT}
    if not traits.refines_mesh:
        is_narrow = history["peak_cells"].values < FEWEST_PEAK_CELLS
        violations["the peak is too narrow for the mesh"] = is_narrow & is_nonuniform
    if "scheme.epsilon" not in case.unused:
        is_near_epsilon = u_max(history) < LEAST_DENSITY_OVER_EPSILON * case.scheme.epsilon
        violations["u is too near to scheme.epsilon to diffuse"] = is_near_epsilon & is_nonuniform
    if traits.steps != "own":
        violations["u changes too fast for the step"] = history["change"].values > LARGEST_CHANGE
    if not traits.estimates_error:
        violations["the step is beyond the stability limit"] = np.r_[False, steps[1:] > limits[:-1]]
        violations["the peak grows faster than the mesh can follow"] = (
            _lag(history) > LARGEST_LOG_ERROR
        )
    elif not attributes.get(
        "confirmed", attributes.get("error_estimate", 0) <= largest_error(case)
    ):
        converged = history["time"].values <= attributes["converged_until"]
        converged[-1] &= attributes["status"] in ("failed", "exhausted")
        violations[f"the result changes with scheme.{_resolution_key(history)}"] = ~converged
    first_rows = [(int(rows.argmax()), cause) for cause, rows in violations.items() if rows.any()]
    if attributes["status"] in ("failed", "exhausted"):
        first_rows.append((len(steps), "the run failed"))
    return min(first_rows, default=(0, ""))


def _lag(history: xr.Dataset) -> np.ndarray:
    """Return an estimate of the error in log max u at each time, which is large near a blow-up.

    The scheme is of first order, so a peak n cells wide evolves at a rate that is wrong by about
    1/n. The estimate is the accumulated error in time, multiplied by the current growth rate:

        (Σ_k Δt_k / n_k) · d(log max u)/dt.

    Steps at which u is nearly uniform are left out of the sum.
    """
    steps = history["step"].values
    maxima = np.maximum(history["u_max"].values, 1e-300)
    has_peak = history["peak_mass"].values < 0.9  # otherwise u is nearly uniform
    time_error = np.cumsum(has_peak * steps / history["peak_cells"].values)
    return time_error * np.r_[0, np.diff(np.log(maxima)) / steps[1:]]


def largest_error(case: Case) -> float:
    """Return the relative error estimate above which a run of this case counts as unresolved."""
    if not case.traits.controls_accuracy:
        return LARGEST_ERROR_ESTIMATE
    return min(LARGEST_ERROR_ESTIMATE, LARGEST_ERROR_OVER_ACCURACY * case.scheme.accuracy)


def compare(
    fine: Outcome,
    coarse: Outcome,
    largest: float = LARGEST_ERROR_ESTIMATE,
    at: Sequence[float] = (),
    fraction: float = 1,
) -> dict[str, float]:
    """Estimate the error of the run `fine` from its difference to a run at another resolution.

    Returns two attributes. For a quantity with the value a in `fine` and b in `coarse`, the error
    is taken to be `fraction`·|b − a|/|a|.

    `error_estimate` is the error of the blow-up time, if `fine` stopped at a blow-up. Otherwise it
    is the largest error of the overall maximum of u and, for a finished run, of max u at the times
    `at`, on which both runs land. It is 1 if `fine` finished or stopped and `coarse` ended
    otherwise.

    `converged_until` is the last time up to which the error of max u is within `largest`, allowing
    for a small shift in time. Where the density has died out in both runs, a larger error puts that
    time before the end, but is left out of the estimate.
    """
    times, maxima = np.array(fine.columns["time"]), np.array(fine.density_maxima)
    coarse_times, coarse_maxima = np.array(coarse.columns["time"]), np.array(coarse.density_maxima)

    # At each time, compare max u with the range of the other run's values at nearly that time.
    first, last = (
        np.searchsorted(coarse_times, times * (1 + s)) for s in (-TIME_SLACK, TIME_SLACK)
    )
    nearby = [coarse_maxima[max(i - 1, 0) : j + 1] for i, j in zip(first, last, strict=True)]
    nearest = np.clip(maxima, [near.min() for near in nearby], [near.max() for near in nearby])
    disagree = np.abs(nearest - maxima) > largest / fraction * np.abs(maxima)
    until = (
        times[max(disagree.argmax() - 1, 0)] if disagree.any() else min(times[-1], coarse_times[-1])
    )

    pairs = [(maxima.max(), coarse_maxima.max())]
    if fine.status == "stopped":
        pairs = [(times[-1], coarse_times[-1])]
    elif fine.status == "finished":
        pairs += zip(
            np.interp(at, times, maxima), np.interp(at, coarse_times, coarse_maxima), strict=True
        )
    errors = fraction * np.array([abs(b - a) / abs(a or b or 1) for a, b in pairs])
    negligible = DIED_OUT * np.abs(maxima).max()
    has_died = fine.status == "finished" and has_died_out(maxima)
    is_ignored = has_died & (np.abs(pairs).max(axis=1) < negligible) & (errors > largest)
    estimate = float(errors[~is_ignored].max(initial=0))
    if fine.status not in (coarse.status, "exhausted", "failed"):
        estimate = 1.0
    if estimate > largest or is_ignored.any():
        until = min(until, times[-2:][0])  # the last time but one, or the only time
    return {"error_estimate": estimate, "converged_until": until}
