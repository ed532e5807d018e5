"""Gather runs: an experiment's histories into one dataset, and a study's runs into one table."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from chemodg.config.study import Value
from chemodg.config.variables import AXES, LAW, OUTCOMES, PER_RUN, variables_of
from chemodg.conventions import described
from chemodg.engines.table import asked_for
from chemodg.files import write_text
from chemodg.results.history import FORMAT_VERSION, density_of, u_max
from chemodg.results.study import Results

MOST_PADDED = 5_000_000  # values of a variable on a shared time axis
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


def collect(results: Results, name: str) -> xr.Dataset:
    """Dimensions are the swept keys and `time`, which has every time of every run.

    A run has NaN at the times that it did not compute; nothing is interpolated. If that padding
    would be vast, as for many runs with automatic steps, the last dimension is `row` instead, and
    `time` is a coordinate that differs from run to run.
    """
    experiment = results.study.experiments[name]
    histories = {label: results.history(name, label) for label in experiment.runs}
    meanings = variables_of(experiment.fields, experiment.quantities)
    keys = [_apart(key, {*meanings, *PER_RUN, *AXES, *LAW}) for key in experiment.sweep]
    shape = [len(values) for values in experiment.sweep.values()]
    times = np.unique(np.concatenate([h["time"].values for h in histories.values()]))
    is_shared = len(times) * len(experiment.points) <= MOST_PADDED
    length = len(times) if is_shared else max(h.sizes["time"] for h in histories.values())

    names = [v for v in meanings if any(v in history for history in histories.values())]
    series = {v: np.full((*shape, length), np.nan) for v in (*names, "time")}
    labels = np.empty(shape, object)
    for point in experiment.points:
        place = tuple(experiment.sweep[key].index(value) for key, value in point.values.items())
        labels[place], history = point.label, histories[point.label]
        own_times = history["time"].values
        rows = np.searchsorted(times, own_times) if is_shared else np.arange(len(own_times))
        for variable in series.keys() & history.variables.keys():
            series[variable][place][rows] = history[variable].values

    dimensions = [*keys, "time" if is_shared else "row"]
    variables: dict[str, Any] = {v: (dimensions, series[v]) for v in names}
    for fact in PER_RUN:
        values = [histories[label].attrs[fact] for label in labels.flat]
        variables[fact] = keys, np.reshape(values, shape)
    for fact in LAW if any(LAW[0] in h.attrs for h in histories.values()) else ():
        values = [histories[label].attrs.get(fact, np.nan) for label in labels.flat]
        variables[fact] = keys, np.reshape(values, shape)
    coordinates: dict[str, Any] = dict(
        zip(keys, map(_axis, experiment.sweep.values()), strict=True)
    )
    coordinates["time"] = times if is_shared else (dimensions, series["time"])
    coordinates["run"] = keys, labels.astype(str)
    facts = {"format_version": FORMAT_VERSION, "experiment": name}
    swept = {key: f"swept value of {own}" for key, own in zip(keys, experiment.sweep, strict=True)}
    return described(xr.Dataset(variables, coordinates, facts), meanings | _LONG_NAMES | swept)


def _apart(key: str, taken: Collection[str], section: str = "parameters") -> str:
    """A swept parameter may have the name of a result, such as mass."""
    return f"{section}.{key}" if key in taken else key


def _axis(values: list[Value]) -> np.ndarray:
    is_numeric = not any(isinstance(value, str) for value in values)
    return np.array(values, dtype=float if is_numeric else str)


def summary(results: Results) -> pd.DataFrame:
    """A row a run. A swept key is left empty where the run stands for several of its values."""
    rows = []
    for name, label in results.runs:
        experiment, history = results.study.experiments[name], results.history(name, label)
        row: dict[str, Any] = {"experiment": name, "run": label}
        model = experiment.runs[label].model
        facts, end = history.attrs, history.isel(time=-1)
        row |= _outcome(history) | {
            "mass_start": float(history["mass"][0]),
            "mass_end": float(end["mass"]),
            **{f"{f}_max_end": float(end[f"{f}_max"]) for f in model.watched},
            **{f"{f}_min": float(history[f"{f}_min"].min()) for f in model.equations or "uv"},
            "steps": history.sizes["time"] - 1,
        }
        for fact in (
            "cells",
            "longest_edge",
            "seconds",
            "theorem",
            "mass_bound",
            "blow_up_criterion",
        ):
            row[fact] = facts.get(fact)
        row |= _findings(history)
        row |= {_apart(f"{q}_end", row, "quantities"): float(end[q]) for q in experiment.quantities}
        for twin in asked_for(experiment):
            other = results.history(name, label, twin)
            found = _outcome(other) | _findings(other)
            row |= {f"{twin.engine}_{key}": value for key, value in found.items()}
        rows.append(row)
    taken, experiments = {key for row in rows for key in row}, results.study.experiments
    for row in rows:
        values = experiments[row["experiment"]].values_of(row["run"])
        row |= {_apart(key, taken): value for key, value in values.items()}
    swept = [_apart(key, taken) for experiment in experiments.values() for key in experiment.sweep]
    columns = dict.fromkeys(["experiment", "run", *swept, *(key for row in rows for key in row)])
    return pd.DataFrame(rows, columns=list(columns))


def _outcome(history: xr.Dataset) -> dict[str, Any]:
    times, heights = history["time"].values, u_max(history)
    return {
        "verdict": history.attrs["verdict"],
        "resolved_until": history.attrs["resolved_until"],
        "peak": heights.max(),
        "peak_time": times[heights.argmax()],
        "end_time": times[-1],
        f"{density_of(history)}_max_end": heights[-1],
    }


def _findings(history: xr.Dataset) -> dict[str, float]:
    """Those that only some runs have."""
    keys = "error_estimate", *LAW, "blow_up_x", "blow_up_y", "blow_up_z", "critical_mass"
    return {key: history.attrs[key] for key in keys if key in history.attrs}


def write_csv(table: pd.DataFrame, path: Path) -> None:
    def as_text(cell: Any) -> Any:
        """A spreadsheet would run text that starts like a formula."""
        is_risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{cell}" if is_risky else cell

    write_text(path, table.map(as_text).to_csv(index=False))
