"""Tables of convergence: a variable as the size, the step or the accuracy falls, with its order."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from chemodg.config.spelling import suggestion
from chemodg.config.variables import FINENESS, OUTCOMES
from chemodg.errors import InputError, Problem
from chemodg.results.extrapolation import richardson
from chemodg.results.history import case_of, density_of, u_max


def convergence(
    histories: Iterable[xr.Dataset],
    variable: str | None = None,
    along: str | None = None,
    at: float | None = None,
    exact: float | None = None,
) -> pd.DataFrame:
    """A row a run, from coarse to fine, with the columns h, value, error, order and extrapolated.

    A row's order and extrapolated value come from it and the two before it. With an `exact` value,
    the order comes from two errors. Without one, the error is against the last extrapolated value,
    or if there is none, against the finest run.
    """
    histories = list(histories)
    along, variable = _what_differs(histories, along), variable or default_variable(histories)
    pairs = sorted(zip(_sizes(histories, along), histories, strict=True), key=lambda p: -p[0])
    sizes, values = np.array([(h, value_of(history, variable, at)) for h, history in pairs]).T
    orders, goals = np.transpose(
        [richardson(sizes[:n][-3:], values[:n][-3:]) for n in range(1, len(sizes) + 1)]
    )
    reference = exact if exact is not None else values[-1] if np.isnan(goals[-1]) else goals[-1]
    errors = np.abs(values - reference)
    if exact is None and np.isnan(goals[-1]):
        errors[-1] = np.nan
    if exact is not None:
        with np.errstate(all="ignore"):
            orders = np.r_[np.nan, np.diff(np.log(errors)) / np.diff(np.log(sizes))]
    orders = np.where(np.isfinite(orders), orders, np.nan)
    table = {"h": sizes, "value": values, "error": errors, "order": orders, "extrapolated": goals}
    verdicts = [history.attrs["verdict"] for _, history in pairs]
    result = pd.DataFrame({"variable": variable, **table, "verdict": verdicts})
    result.attrs = {"along": along}
    return result


def default_variable(histories: Sequence[xr.Dataset]) -> str:
    have_stopped = all(history.attrs["status"] == "stopped" for history in histories)
    return "blow_up_time" if have_stopped else f"{density_of(histories[0])}_max"


def value_of(history: xr.Dataset, variable: str, at: float | None) -> float:
    """At a time, by default `time.end`. NaN if the run ended before, or has no such outcome."""
    times, facts = history["time"].values, history.attrs
    if variable in OUTCOMES:
        stop = times[-1] if facts["status"] == "stopped" else math.nan
        known = {"peak": u_max(history).max(), "blow_up_time": stop}
        return float(known.get(variable, facts.get(variable, math.nan)))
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
    case, (section, name) = case_of(history), key.split(".")
    return None if key in case.unused else getattr(getattr(case, section), name)


def _what_differs(histories: Sequence[xr.Dataset], along: str | None) -> str:
    if along and along not in FINENESS:
        raise InputError(Problem("along", f"there is no {along!r}{suggestion(along, FINENESS)}"))
    keys = [along] if along else list(FINENESS)
    for key in keys:
        if len({_setting(history, key) for history in histories}) > 1:
            return key
    cause = f"expected two or more runs that differ in {' or '.join(keys)}"
    raise InputError(Problem("", cause))


def _sizes(histories: Sequence[xr.Dataset], along: str) -> list[float]:
    """Where the key is no number, as for a graded size or a file: the mean cell's or step's."""
    given = [_setting(history, along) for history in histories]
    numbers = [x for x in given if isinstance(x, float)]
    if len(numbers) == len(given):
        return [1 / x if along == "scheme.refinement" else x for x in numbers]
    if along == "time.step":
        return [float(history["step"][1:].mean()) for history in histories]
    facts = [history.attrs for history in histories]
    return [(run["volume"] / run["cells"]) ** (1 / run["dimension"]) for run in facts]
