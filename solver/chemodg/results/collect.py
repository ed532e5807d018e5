"""Gather runs: an experiment's histories into one dataset, and a study's runs into one table."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from chemodg.cf_metadata import with_long_names
from chemodg.config.engines import requested_references
from chemodg.config.variables import (
    AXES,
    BLOW_UP_LAW,
    OF_ACCURACY,
    OF_BEHAVIOUR,
    OUTCOMES,
    PEAKS,
    PER_RUN,
    peaks_name,
    variables_of,
)
from chemodg.files import write_text
from chemodg.results import trust
from chemodg.results.behaviour import has_long_term_behaviour, peaks_variable, statistics
from chemodg.results.growth_rates import other_power_laws
from chemodg.results.history import FORMAT_VERSION, density_of, u_max
from chemodg.results.study import Results
from chemodg.study.experiments import Experiment, Value

# The most values, NaN padding included, that one variable may have on a time axis shared by runs.
MOST_PADDED = 5_000_000
_LONG_NAMES = {
    "time": "time",
    "run": "name of the run's folder",
    "verdict": "verdict on the run",
    "status": "how the run ended",
    "resolved_until": "last time at which the solution is resolved",
    "cells": "number of cells in the mesh",
    "longest_edge": "longest edge of the mesh",
    "singular_time": OUTCOMES["singular_time"],
    "singular_time_error": "absolute uncertainty of the singular time T",
    "blow_up_rate": OUTCOMES["blow_up_rate"],
    "blow_up_rate_error": "absolute uncertainty of the blow-up rate p",
}
_OF_ACCURACY = {
    "accuracy_met": "1 if the run meets its accuracy throughout, and else 0",
    "accurate_until": "last time until which the run meets its accuracy",
    "field_error_estimate": "largest estimated relative error of a field in the L2 norm",
    "behaviour": "behaviour of the solution",
}
_ERRORS = "error_estimate", "field_error_estimate", "singular_time_error", "blow_up_rate_error"
_NO_HISTORY = xr.Dataset(
    coords={"time": np.empty(0)},
    attrs=dict.fromkeys(PER_RUN, np.nan) | {"verdict": "unresolved", "status": "failed"},
)


def collect(results: Results, name: str) -> xr.Dataset:
    """Read the histories of all runs of the experiment `name`, and `combine` them."""
    experiment = results.study.experiments[name]
    return combine(experiment, {label: results.history(name, label) for label in experiment.runs})


def combine(experiment: Experiment, by_label: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Combine the time series of an experiment's runs, given by their labels, into one dataset.

    The dimensions are the swept keys (the settings that vary between the runs) and `time`, which is
    the union of the times of all runs. A run has NaN at the times that it did not compute; nothing
    is interpolated. If that padding would be vast, as for many runs with automatic steps, the last
    dimension is `row` instead, and `time` is a coordinate that differs from run to run.

    A run that has no history has the status "failed", and NaN for all of its numbers.
    """
    histories = {label: by_label.get(label, _NO_HISTORY) for label in experiment.runs}
    meanings = variables_of(experiment.fields, experiment.quantities)
    peaks = peaks_name({*experiment.quantities, *experiment.sweep})
    meanings[peaks] = meanings.pop(peaks_name(experiment.quantities))
    for label, history in histories.items():
        if (name := peaks_variable(history)) not in ("", peaks):
            histories[label] = history.drop_vars(peaks, errors="ignore").rename_vars({name: peaks})
    keys = [
        distinct_name(key, {*meanings, *PER_RUN, *AXES, *BLOW_UP_LAW}) for key in experiment.sweep
    ]
    shape = [len(values) for values in experiment.sweep.values()]
    times = np.unique(np.concatenate([h["time"].values for h in histories.values()]))
    is_shared = len(times) * len(experiment.points) <= MOST_PADDED
    length = len(times) if is_shared else max(h.sizes["time"] for h in histories.values())

    names = [v for v in meanings if any(v in history for history in histories.values())]
    series = {v: np.full((*shape, length), np.nan) for v in (*names, "time")}
    labels = np.empty(shape, object)
    positions = {key: {x: n for n, x in enumerate(xs)} for key, xs in experiment.sweep.items()}
    for point in experiment.points:
        index = tuple(positions[key][value] for key, value in point.values.items())
        labels[index] = point.label
        history = histories[point.label]
        run_times = history["time"].values
        rows = np.searchsorted(times, run_times) if is_shared else np.arange(len(run_times))
        for variable in series.keys() & history.variables.keys():
            series[variable][index][rows] = history.variables[variable].values

    dimensions = [*keys, "time" if is_shared else "row"]
    variables: dict[str, Any] = {v: (dimensions, series[v]) for v in names}
    for attribute in PER_RUN:
        values = [histories[label].attrs[attribute] for label in labels.flat]
        variables[attribute] = keys, np.reshape(values, shape)
    if any(
        BLOW_UP_LAW[0] in h.attrs for h in histories.values()
    ):  # some run has a fitted blow-up law
        for attribute in BLOW_UP_LAW:
            values = [_attribute(histories[label], attribute) for label in labels.flat]
            variables[attribute] = keys, np.reshape(values, shape)
    present = {name for history in histories.values() for name in history.attrs}
    optional = {k: x for k, x in (_OF_ACCURACY | OF_BEHAVIOUR).items() if k in present}
    of_runs = {}
    for attribute, meaning in optional.items():
        variable = distinct_name(attribute, {*meanings, *keys}, "results")
        values = [_attribute(histories[label], attribute) for label in labels.flat]
        variables[variable] = keys, np.reshape(values, shape)
        of_runs[variable] = meaning
    coordinates: dict[str, Any] = dict(
        zip(keys, map(_axis, experiment.sweep.values()), strict=True)
    )
    coordinates["time"] = times if is_shared else (dimensions, series["time"])
    coordinates["run"] = keys, labels.astype(str)
    attributes = {"format_version": FORMAT_VERSION, "experiment": experiment.name}
    swept = {
        key: f"swept value of {swept_key}"
        for key, swept_key in zip(keys, experiment.sweep, strict=True)
    }
    return with_long_names(
        xr.Dataset(variables, coordinates, attributes), meanings | _LONG_NAMES | of_runs | swept
    )


def _attribute(history: xr.Dataset, name: str) -> float | str:
    """Return an attribute that a run may lack, in which case a number is NaN and text is empty.

    The estimated errors of a run that misses its accuracy are NaN too.
    """
    if name in ("behaviour", "behaviour_detail"):
        return str(history.attrs.get(name, ""))
    is_void = name in _ERRORS and trust.misses_accuracy(history)
    return np.nan if is_void else history.attrs.get(name, np.nan)


def distinct_name(key: str, taken: Collection[str], section: str = "parameters") -> str:
    """Return `key`, prefixed with `section` and a dot if that name is already taken.

    A swept parameter or a user's quantity may have the name of a result, such as `mass`.
    """
    return f"{section}.{key}" if key in taken else key


def _axis(values: list[Value]) -> np.ndarray:
    """Return a swept key's values as a coordinate array: strings if any is one, else floats."""
    is_numeric = not any(isinstance(value, str) for value in values)
    return np.array(values, dtype=float if is_numeric else str)


def summary(results: Results) -> pd.DataFrame:
    """Return a table of a study's results with one row per run.

    The columns hold the swept values, the verdict, extreme and final values, the cost, and the
    outcome of each reference run. A swept key is left empty where the run does not depend on it,
    and so stands for several of its values. So are the extreme and final values and the estimated
    errors of a run that ends inaccurate. An irregular run has means and spreads over time in place
    of final values.
    """
    experiments = results.study.experiments
    swept_keys = {key for experiment in experiments.values() for key in experiment.sweep}
    rows = []
    for name, label in results.runs:
        experiment = results.study.experiments[name]
        history = results.history(name, label)
        row: dict[str, Any] = {"experiment": name, "run": label}
        model = experiment.runs[label].model
        end = history.isel(time=-1)
        values = {
            "mass_end": float(end["mass"]),
            **{f"{f}_max_end": float(end[f"{f}_max"]) for f in model.watched},
            **{f"{f}_min": float(history[f"{f}_min"].min()) for f in model.equations or "uv"},
        }
        row |= _outcome(history) | _accuracy_columns(history, swept_keys)
        row["mass_start"] = float(history["mass"][0])
        row |= _if_accurate(history, values) | {"steps": history.sizes["time"] - 1}
        for attribute in (
            "cells",
            "longest_edge",
            "seconds",
            "theorem",
            "mass_bound",
            "blow_up_criterion",
        ):
            row[attribute] = history.attrs.get(attribute)
        row |= _optional_columns(history)
        values = {
            distinct_name(f"{q}_end", row, "quantities"): float(end[q])
            for q in experiment.quantities
        }
        row |= _if_accurate(history, values) | _statistics(history, experiment, swept_keys)
        for reference in requested_references(experiment):
            reference_history = results.history(name, label, reference)
            outcome = _outcome(reference_history) | _optional_columns(reference_history)
            row |= {f"{reference.engine}_{key}": value for key, value in outcome.items()}
            row |= _accuracy_columns(reference_history, swept_keys, f"{reference.engine}_")
        rows.append(row)
    taken = {key for row in rows for key in row}
    for row in rows:
        setting = experiments[row["experiment"]].values_of(row["run"])
        row |= {distinct_name(key, taken): value for key, value in setting.items()}
    swept = [
        distinct_name(key, taken) for experiment in experiments.values() for key in experiment.sweep
    ]
    columns = dict.fromkeys(["experiment", "run", *swept, *(key for row in rows for key in row)])
    return pd.DataFrame(rows, columns=list(columns))


def _outcome(history: xr.Dataset) -> dict[str, Any]:
    """Return the summary columns that every run has: its verdict, peak density and final state."""
    times, maxima = history["time"].values, u_max(history)
    return {
        "verdict": history.attrs["verdict"],
        "resolved_until": history.attrs["resolved_until"],
        **_if_accurate(history, {"peak": maxima.max(), "peak_time": times[maxima.argmax()]}),
        "end_time": times[-1],
        **_if_accurate(history, {f"{density_of(history)}_max_end": maxima[-1]}),
    }


def _if_accurate(history: xr.Dataset, values: dict[str, float]) -> dict[str, float]:
    """Return values that depend on the end of a run, or NaN for each if that is inaccurate.

    The final values of an irregular run say nothing either.
    """
    if trust.is_inaccurate(history):
        return dict.fromkeys(values, np.nan)
    is_irregular = trust.is_irregular(history)
    return {k: np.nan if is_irregular and k.endswith("_end") else x for k, x in values.items()}


def _statistics(
    history: xr.Dataset, experiment: Experiment, swept: Collection[str]
) -> dict[str, float]:
    """Return the summary columns `<variable>_mean` and `_spread`, if a run is irregular."""
    if not trust.is_irregular(history):
        return {}
    maxima = (f"{name}_max" for name in experiment.base.model.watched)
    names = [*maxima, "mass", peaks_variable(history), *experiment.quantities]
    return {
        distinct_name(f"{name}_{kind}", swept, "results"): value
        for name in names
        if name in history
        for kind, value in statistics(history, name)._asdict().items()
    }


def _accuracy_columns(
    history: xr.Dataset, swept: Collection[str], prefix: str = ""
) -> dict[str, float | str]:
    """Return the summary columns on a run's accuracy and behaviour, if its history records them.

    Their names begin with `prefix`, and give way to those of the `swept` keys.
    """
    keys = (key for key in (*OF_ACCURACY, *OF_BEHAVIOUR) if key in history.attrs)
    columns = {key: _attribute(history, key) for key in keys}
    if name := peaks_variable(history):
        is_known = has_long_term_behaviour(history) or not trust.is_inaccurate(history)
        last = {PEAKS: history[name].values[-1], "peaks_error": columns.pop("peaks_error", np.nan)}
        columns |= (
            last if is_known and not trust.is_irregular(history) else dict.fromkeys(last, np.nan)
        )
    return {distinct_name(prefix + key, swept, "results"): x for key, x in columns.items()}


def _optional_columns(history: xr.Dataset) -> dict[str, float | str]:
    """Return the summary columns that only some runs have, such as an error estimate."""
    keys = "error_estimate", *BLOW_UP_LAW, "blow_up_x", "blow_up_y", "blow_up_z", "critical_mass"
    columns = {key: _attribute(history, key) for key in keys if key in history.attrs}
    for name, law in other_power_laws(history).items():
        rate = f"{name.lstrip('−')}_blow_up_rate"
        columns |= {rate: law.rate, f"{rate}_error": law.rate_error}
    return columns


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table to a file, in the form that `as_csv` gives."""
    write_text(path, as_csv(table))


def as_csv(table: pd.DataFrame) -> str:
    """Return a table as CSV, without its index and with formula-like text escaped."""

    def as_text(cell: Any) -> Any:
        """Prefix an apostrophe to text that a spreadsheet would otherwise run as a formula."""
        is_risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{cell}" if is_risky else cell

    table, texts = table.copy(), table.select_dtypes(exclude="number").columns
    table[texts] = table[texts].map(as_text)
    return table.to_csv(index=False)
