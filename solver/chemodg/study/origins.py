"""The runs of a study from which its other runs take data, and the order in which that puts them.

An experiment names another under `initial` or `data.NAME.run`, either whole or as
`EXPERIMENT/LABEL`. Each of its runs is then matched with one run of that experiment, its *origin*.
"""

import math
import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from chemodg.config.case import Case
from chemodg.config.data import DataSource
from chemodg.config.keys import path_of
from chemodg.config.restart import key_of_source, names_a_run
from chemodg.errors import Problem
from chemodg.parsing.spelling import suggestion
from chemodg.study.chains import DIRECTION
from chemodg.study.experiments import Experiment

MOST_LISTED = 4  # the most runs that a message names


def named_runs(sources: Any, folder: Path, experiments: Collection[str]) -> dict[str, str]:
    """Return the entries of an unvalidated `data` section that name one of the `experiments`.

    The result maps each entry's name to what it names. A file in `folder` is not such a name.
    """
    entries = sources.items() if isinstance(sources, dict) else ()
    runs: dict[str, Any] = {name: x.get("run") if isinstance(x, dict) else x for name, x in entries}
    return {
        name: run.rstrip("/")
        for name, run in runs.items()
        if names_a_run(run, experiments) and not (folder / run).is_file()
    }


def missing_runs(
    sources: Mapping[str, DataSource], folder: Path, experiments: Collection[str]
) -> list[Problem]:
    """Return a mistake for each source whose run is neither a folder nor an experiment.

    Paths are relative to `folder`, and `experiments` are those of the study, if there is one.
    """
    problems = []
    for name, source in sources.items():
        if source.run and not source.run.exists():
            key, written = (
                key_of_source(name, source),
                os.path.relpath(source.run, folder.resolve()),
            )
            cause = f"there is no folder {source.run}"
            cause += f", and no experiment {written!r}" if experiments else ""
            hint = "; expected an earlier run, or formulas by field, such as {u: 1}"
            hint = suggestion(written, experiments) or hint * (key == "initial")
            problems.append(Problem(key, cause + hint))
    return list(dict.fromkeys(problems))


def results_of(study: str) -> Path:
    """Return the absolute path of a study's results."""
    return Path("results", study).resolve()


def reading(case: Case, folders: Mapping[str, Path]) -> Case:
    """Return a copy of a case in which the named sources read the runs in these `folders`."""
    moved = {
        name: DataSource.model_validate(dict(case.sources[name]) | {"run": folder})
        for name, folder in folders.items()
    }
    return case.model_copy(update={"sources": case.sources | moved})


def linked(
    experiments: Mapping[str, Experiment], study: str, problems: list[Problem]
) -> dict[str, Experiment]:
    """Return the experiments with one run as each origin, whose folder their cases then read.

    Mistakes are added to `problems`. `study` is the study's name.
    """
    try:
        in_order(experiments)
    except CycleError as error:
        circle = error.args[1][::-1]
        cause = f"experiments start from each other in a circle: {' from '.join(circle)}"
        problems.append(Problem(f"experiments.{circle[0]}", cause))
        return dict(experiments)
    root, result = results_of(study), {}
    for name, experiment in experiments.items():
        mistakes: dict[str, str] = {}  # the first for each key, since a sweep repeats them
        result[name] = _linked(experiment, experiments, root, mistakes)
        problems += (Problem(f"experiments.{name}.{k}", cause) for k, cause in mistakes.items())
    return result


def in_order(experiments: Mapping[str, Experiment]) -> list[Experiment]:
    """Return the experiments so that each comes after those from which it takes data."""
    graph = {name: experiment.earlier for name, experiment in experiments.items()}
    order = TopologicalSorter(graph).static_order()
    return [experiments[name] for name in order if name in experiments]


def _linked(
    experiment: Experiment,
    experiments: Mapping[str, Experiment],
    root: Path,
    mistakes: dict[str, str],
) -> Experiment:
    """Return one experiment with its origins chosen, and add causes by key to `mistakes`.

    `root` is the folder of the study's results.
    """
    runs, origins = dict(experiment.runs), {}
    for label, case in runs.items():
        named, chosen, folders = experiment.origins.get(label, {}), {}, {}
        for name, source in case.sources.items():
            try:
                if name not in named:
                    _refuse_own_results(source, root)
                elif other := experiments.get(named[name].partition("/")[0]):
                    match = _match(named[name], other, experiment.values_of(label))
                    _check_snapshot(source, other.runs[match], f"{other.name}/{match}")
                    chosen[name] = f"{other.name}/{match}"
                    folders[name] = root / other.name / "runs" / match
            except ValueError as error:
                mistakes.setdefault(key_of_source(name, source), str(error))
        if label in experiment.origins:
            runs[label], origins[label] = reading(case, folders), chosen
    return replace(experiment, runs=runs, origins=origins) if origins else experiment


def _refuse_own_results(source: DataSource, root: Path) -> None:
    """Raise `ValueError` if a source's run is given by a path into the study's own results."""
    if source.run and source.run.is_relative_to(root):
        parts = source.run.relative_to(root).parts
        example = f", as in {parts[0]}/{parts[2]}" if parts[1:2] == ("runs",) and parts[2:] else ""
        raise ValueError(f"this is a result of the same study; give a run's name instead{example}")


def _match(named: str, other: Experiment, values: Mapping[str, Any]) -> str:
    """Return the label of the run of `other` that is `named`, for a run with these swept values.

    Without a label, it is the only run, or else the one that agrees in the keys that both sweep.
    Raises `ValueError` if there is not exactly one.
    """
    if label := named.partition("/")[2]:
        if label not in other.runs:
            hint = suggestion(label, other.runs) or f"; it has {_listed(other.name, other.runs)}"
            raise ValueError(f"the experiment {other.name} has no run {label!r}{hint}")
        return label
    if len(other.runs) == 1:
        return next(iter(other.runs))
    own = {path_of(key): value for key, value in values.items()}
    shared = {key: own[path_of(key)] for key in other.sweep if path_of(key) in own}
    labels = other.labels_at(shared)
    if len(labels) == 1:
        return labels[0]
    setting = ", ".join(f"{key} = {value}" for key, value in shared.items())
    choice = f"name one run, such as {other.name}/{next(iter(labels or other.runs))}"
    if not labels:
        raise ValueError(f"{other.name} has no run with {setting}; add that, or {choice}")
    keys = " and ".join(key for key in other.varying({}) if key not in shared)
    if other.chain and other.chain.back and DIRECTION in keys:  # no key that a case can sweep
        raise ValueError(f"{other.name} passes each value twice; {choice}")
    count = f"{other.name} has {len(labels)} runs{setting and f' with {setting}'}"
    raise ValueError(f"{count}; {choice}, or sweep {keys} here too")


def _listed(experiment: str, labels: Collection[str]) -> str:
    """Return the names of the first few of an experiment's runs, as text."""
    names = [f"{experiment}/{label}" for label in labels]
    return ", ".join(names[:MOST_LISTED] + ["…"] * (len(names) > MOST_LISTED))


def _check_snapshot(source: DataSource, case: Case, run: str) -> None:
    """Raise `ValueError` unless the named `run` of a case will save what a source asks for."""
    fields, times = case.model.stored, case.time.snapshots or ()
    if source.field and source.field not in fields:
        raise ValueError(
            f"{run} has no field {source.field!r}; it has {', '.join(case.model.fields)}"
        )
    wanted = case.time.end if source.time == "end" else source.time
    if wanted is None and not times:
        raise ValueError(f"{run} saves no fields; give it a time.snapshots")
    if wanted is not None and not any(math.isclose(t, wanted, rel_tol=1e-6) for t in times):
        raise ValueError(f"{run} saves no fields at t = {wanted:g}; add that to its time.snapshots")
