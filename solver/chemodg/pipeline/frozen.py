"""A copy of the study as it was when Snakemake started, which all of its jobs read.

Editing the study's file while it runs therefore does not affect the jobs. The copy is a JSON file.
An archive beside it holds the validated study in parts, so that a job loads only the part it needs.
"""

import json
import os
import pickle
from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from chemodg.config.engines import requested_references
from chemodg.files import atomic, write_text
from chemodg.pipeline.plan import RUN_RULES, Job, Plan
from chemodg.results.layout import mesh_label
from chemodg.study.experiments import Experiment, Study
from chemodg.study.figures import ThresholdFigure
from chemodg.study.load import build_study, load_study

# The environment variable with the path of the copy. Jobs inherit it, also on a cluster.
VARIABLE = "CHEMODG_FROZEN_STUDY"
_frozen_here: set[str] = set()  # the paths of the copies that this process wrote


def freeze(study: Study, path: Path, plan: Plan | None = None) -> None:
    """Write a copy of a study to `path`, and point the jobs to it through the environment.

    The caller may pass the study's `plan`, if it has made it.
    """
    write_text(path, json.dumps({"source": str(study.source), "data": study.data}))
    outline = copy(study)
    outline.experiments = {}
    parts: dict[str, Any] = {"study": (outline, list(study.experiments))}
    for name, experiment in study.experiments.items():
        parts[f"experiment/{name}"] = experiment
        for label, part in experiment.single_runs():
            parts[f"run/{name}/{label}"] = part
            cases = part.base, *map(part.base.as_reference, requested_references(part))
            for case in (case for case in cases if case.traits.has_prepared_mesh):
                parts[f"mesh/{mesh_label(case.domain, study.source.parent)}"] = part
    if any(experiment.origins for experiment in study.experiments.values()):
        for origin in (origin for job in plan or Plan(study) for origin in job.origins.values()):
            parts[f"origin/{origin.rule}/{origin.name}"] = replace(origin, needs=[], origins={})
    with atomic(path.with_suffix(".zip")) as draft, ZipFile(draft, "w") as archive:
        for key, content in parts.items():
            archive.writestr(key, pickle.dumps(content))
    os.environ[VARIABLE] = str(path.resolve())
    _frozen_here.add(os.environ[VARIABLE])


def is_inherited(folder: Path) -> bool:
    """Return whether an ancestor process saved a copy of the study in `folder`."""
    path = os.environ.get(VARIABLE, "")
    return path not in _frozen_here and Path(path).parent == folder.resolve()


def thaw(path: Path | None = None) -> Study:
    """Load a study from its YAML file, or from a JSON copy that `freeze` wrote.

    Without a `path`, load the copy that the running workflow made. Only that copy's archive is
    trusted, and each of its experiments is loaded when it is first used.
    """
    if path is None or str(path) == os.environ.get(VARIABLE):
        return _Archive().study
    if path.suffix != ".json":
        return load_study(path)
    stored = json.loads(path.read_text(encoding="utf-8"))
    return build_study(stored["data"], Path(stored["source"]))


def plan_for(rule: str, name: str) -> Plan:
    """Return a plan that has one job of the running workflow, made from only what that job needs.

    That is one run for a run or a mesh, and one experiment for all but the summary and the report.
    Raises `KeyError` if the study has no such job.
    """
    archive = _Archive()
    study = archive.study
    if rule in ("summary", "report"):
        return Plan(study)
    study.figures = {name: study.figures[name]} if rule == "figure" else {}
    searched = [f.threshold for f in study.figures.values() if isinstance(f, ThresholdFigure)]
    searched += [name] if rule == "threshold" else []
    study.thresholds = {key: study.thresholds[key] for key in searched}
    if rule in ("mesh", *RUN_RULES):
        experiment = archive.load(f"{'mesh' if rule == 'mesh' else 'run'}/{name}")
    else:
        subject: Any = next(iter((study.thresholds or study.figures).values()), None)
        experiment = study.experiments[subject.experiment if subject else name]
    study.experiments = {experiment.name: experiment}
    return Plan(study, until=rule, others=archive.origins_of(experiment))


@lru_cache(maxsize=1)
def _opened(path: Path, written: int) -> ZipFile:
    """Open an archive, once for all runs of a process. The time `written` only keys the cache."""
    return ZipFile(path)


class _Archive(Mapping[str, Experiment]):
    """The running workflow's `study`, and its experiments by name, each loaded on first use."""

    def __init__(self) -> None:
        path = Path(os.environ[VARIABLE]).with_suffix(".zip")
        self._file = _opened(path, path.stat().st_mtime_ns)
        self._loaded: dict[str, Experiment] = {}
        self._names: list[str]
        self._study, self._names = self.load("study")

    @property
    def study(self) -> Study:
        """The whole study, whose experiments are loaded from this archive."""
        study: Study = copy(self._study)
        study.experiments = self
        return study

    def load(self, key: str) -> Any:
        """Return the part that `freeze` stored under a key, or raise `KeyError`."""
        return pickle.loads(self._file.read(key))

    def origins_of(self, experiment: Experiment) -> dict[tuple[str, str], Job]:
        """Return the jobs of the runs from which an experiment takes data, by rule and name."""
        jobs = {}
        for name in {name for named in experiment.origins.values() for name in named.values()}:
            for rule in RUN_RULES:
                with suppress(KeyError):
                    jobs[rule, name] = self.load(f"origin/{rule}/{name}")
        return jobs

    def __getitem__(self, name: str) -> Experiment:
        if name not in self._loaded:
            self._loaded[name] = self.load(f"experiment/{name}")
        return self._loaded[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
