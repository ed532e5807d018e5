"""Tabulate the convergence of a result as the mesh size, time step or tolerance h falls.

With an exact value, the observed order of convergence between two runs with errors e₁ and e₂ is

    p = log(e₁/e₂) / log(h₁/h₂).

Without one, Richardson extrapolation of three consecutive runs gives both p and the limit h → 0.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from chemodg.arrays import Array
from chemodg.config.variables import OUTCOMES, REFINEMENT_KEYS, is_outcome
from chemodg.errors import InputError, Problem
from chemodg.parsing.spelling import suggestion
from chemodg.results import trust
from chemodg.results.extrapolation import richardson
from chemodg.results.history import case_of, density_of, u_max


def convergence(
    histories: Iterable[xr.Dataset],
    variable: str | None = None,
    along: str | None = None,
    at: float | None = None,
    exact: float | None = None,
) -> pd.DataFrame:
    """Return a convergence table of one variable, with a row per run from coarse to fine.

    `along` is the key that is refined, by default the first in which the runs differ. `at` is the
    time at which `variable` is read, by default `time.end`. The columns are variable, h, value,
    error, order, extrapolated, verdict, accurate_until and inaccurate.

    A row's order and extrapolated value come from Richardson extrapolation of that row and the two
    before it. With an `exact` value, the order comes from two consecutive errors instead. Without
    one, the error is measured against the last extrapolated value or, if there is none, against the
    finest run. A value is `inaccurate` if its run has missed its accuracy by that time. It then
    enters no order, no extrapolation and no other run's error.
    """
    histories = list(histories)
    along = _refined_key(histories, along)
    variable = variable or default_variable(histories)
    pairs = sorted(zip(_sizes(histories, along), histories, strict=True), key=lambda p: -p[0])
    sizes, values = np.array([(h, value_of(history, variable, at)) for h, history in pairs]).T
    runs = [history for _, history in pairs]
    time = None if is_outcome(variable, runs[0]) else at
    is_inaccurate = np.array([trust.is_inaccurate(history, time) for history in runs])
    kept = np.flatnonzero(~is_inaccurate)
    orders, limits = np.full((2, len(runs)), np.nan)
    orders[kept], limits[kept] = _orders_and_limits(sizes[kept], values[kept], exact)
    if exact is not None:
        errors = np.abs(values - exact)
    elif not len(kept):
        errors = np.full(len(runs), np.nan)
    elif np.isnan(limits[kept[-1]]):
        errors = np.abs(values - values[kept[-1]])
        errors[kept[-1]] = np.nan
    else:
        errors = np.abs(values - limits[kept[-1]])
    table = {"h": sizes, "value": values, "error": errors, "order": orders, "extrapolated": limits}
    of_runs = {
        "verdict": [history.attrs["verdict"] for history in runs],
        "accurate_until": [history.attrs.get("accurate_until", np.nan) for history in runs],
        "inaccurate": is_inaccurate & ~np.isnan(values),
    }
    result = pd.DataFrame({"variable": variable, **table, **of_runs})
    result.attrs = {"along": along}
    return result


def _orders_and_limits(sizes: Array, values: Array, exact: float | None) -> tuple[Array, Array]:
    """Return each run's observed order and extrapolated value, from it and the coarser runs."""
    fits = [richardson(sizes[:n][-3:], values[:n][-3:]) for n in range(1, len(sizes) + 1)]
    orders, limits = np.reshape(fits, (-1, 2)).T
    if exact is not None:
        with np.errstate(all="ignore"):
            orders[1:] = np.diff(np.log(np.abs(values - exact))) / np.diff(np.log(sizes))
    return np.where(np.isfinite(orders), orders, np.nan), limits


def default_variable(histories: Sequence[xr.Dataset]) -> str:
    """Return the name of the result that a convergence table compares by default.

    It is the stopping time if all runs stopped at `time.stop_above`, and else the maximum density.
    """
    have_stopped = all(history.attrs["status"] == "stopped" for history in histories)
    return "blow_up_time" if have_stopped else f"{density_of(histories[0])}_max"


def value_of(history: xr.Dataset, variable: str, at: float | None) -> float:
    """Return the value of a history's variable at the time `at`, by default `time.end`.

    `variable` may also name one number for the whole run, such as `peak` or `blow_up_time`. Return
    NaN if the run ended before `at` or has no such number. Raise `InputError` if the variable is
    unknown or no time step lands on `at`.
    """
    times, attributes = history["time"].values, history.attrs
    if is_outcome(variable, history):
        stop = times[-1] if attributes["status"] == "stopped" else math.nan
        computed = {"peak": u_max(history).max(), "blow_up_time": stop}
        return float(computed.get(variable, attributes.get(variable, math.nan)))
    if variable not in history.data_vars:
        hint = suggestion(variable, [*map(str, history.data_vars), *OUTCOMES])
        raise InputError(Problem("variable", f"there is no {variable!r}{hint}"))
    end = case_of(history).time.end
    at = end if at is None else at
    if times[-1] < at <= end:
        return math.nan
    row = np.abs(times - at).argmin()
    if not math.isclose(times[row], at):  # interpolation would have an error of its own
        raise InputError(Problem("at", f"a run has no step at {at:g}; add it to time.snapshots"))
    return float(history[variable][row])


def _setting(history: xr.Dataset, key: str) -> object:
    """Return the value of a key such as `time.step` in a run's case, or None if it is unused."""
    case = case_of(history)
    section, name = key.split(".")
    return None if key in case.unused else getattr(getattr(case, section), name)


def _refined_key(histories: Sequence[xr.Dataset], along: str | None) -> str:
    """Return the discretisation key, such as `domain.size`, that is refined between the runs.

    It is `along` if given, and else the first in which they differ. Raise `InputError` if the key
    is unknown or the runs do not differ in it.
    """
    if along and along not in REFINEMENT_KEYS:
        raise InputError(
            Problem("along", f"there is no {along!r}{suggestion(along, REFINEMENT_KEYS)}")
        )
    keys = [along] if along else list(REFINEMENT_KEYS)
    for key in keys:
        if len({_setting(history, key) for history in histories}) > 1:
            return key
    cause = f"expected two or more runs that differ in {' or '.join(keys)}"
    raise InputError(Problem("", cause))


def _sizes(histories: Sequence[xr.Dataset], along: str) -> list[float]:
    """Return the discretisation parameter h of each run, from the refined key `along`.

    Where the key's value is not a number, as for a graded mesh, a mesh file or automatic steps, h
    is the mean time step or the mean cell size (|Ω| / cells)^(1/d).
    """
    settings = [_setting(history, along) for history in histories]
    numbers = [x for x in settings if isinstance(x, float)]
    if len(numbers) == len(settings):
        return [1 / x if along == "scheme.refinement" else x for x in numbers]
    if along == "time.step":
        return [float(history["step"][1:].mean()) for history in histories]
    attributes = [history.attrs for history in histories]
    return [(run["volume"] / run["cells"]) ** (1 / run["dimension"]) for run in attributes]
