"""Read a case or a study, and report all of its mistakes at once."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from chemodg.config import limits, sweep
from chemodg.config.case import Case
from chemodg.config.checks import check_whole
from chemodg.config.documents import merge, read_document, tidy
from chemodg.config.fields import NAME_PATTERN
from chemodg.config.messages import keys_of, validate
from chemodg.config.references import check_references
from chemodg.config.sections import SECTIONS, build_case, doubts, known_keys
from chemodg.config.study import OTHER_NOISE, Experiment, ExperimentOptions, Study, StudyOptions
from chemodg.console import say
from chemodg.engines.table import VERIFY, asked_for
from chemodg.errors import InputError, Problem
from chemodg.mesh.survey import survey

Source = Case | Mapping[str, Any] | str | PathLike[str]

# Folders and rules that an experiment's name must leave free.
RESERVED = "all benchmarks collect figure figures logs mesh meshes notebooks radial report solve "
RESERVED += "report.html summary summary.csv threshold thresholds"


@contextmanager
def naming_source(source: Source) -> Iterator[None]:
    """Add the file's name to an `InputError` that was raised far from the file."""
    try:
        yield
    except InputError as error:
        if not isinstance(source, Case | Mapping):
            error.source = error.source or str(source)
        raise


def load_case(source: Source) -> Case:
    """Read a case from a YAML file or a dict, and check it against its domain."""
    source = source.resolved() if isinstance(source, Case) else source
    problems: list[Problem] = []
    with naming_source(source):
        if isinstance(source, Mapping):
            data, folder = tidy(source, problems), Path()
        else:
            data, folder = read_document(Path(source), problems), Path(source).parent
        if "experiments" in data:
            cause = "this is a study, which Snakemake runs; `chemodg solve` takes one case"
            raise InputError(Problem("experiments", cause))
        case = build_case(merge({}, data), folder, problems)
        if case is None or problems:
            raise InputError(*dict.fromkeys(problems))
    for notice in doubts(data, case):
        say(f"notice: {notice}")
    return case


def load_study(*paths: Path, overrides: Mapping[str, Any] | None = None) -> Study:
    """Read a study and check it. Later files, and then `overrides`, change the first file."""
    problems: list[Problem] = []
    data: dict[str, Any] = {}
    for path in paths:
        data = merge(data, read_document(path, problems))
    return build_study(merge(data, tidy(overrides or {}, problems)), paths[0], problems)


def load(path: Path) -> Case | Study:
    """Read whichever of the two the file holds."""
    is_study = read_document(path, []).keys() & {"experiments", *keys_of(StudyOptions)}
    return load_study(path) if is_study else load_case(path)


def name_in(path: Path) -> str:
    """The name that a study's file gives it, whatever else is wrong there."""
    with suppress(InputError):
        return str(read_document(path, []).get("name") or default_name(path))
    return default_name(path)


def default_name(path: Path) -> str:
    return re.sub(r"[^\w.-]+", "-", path.stem).lstrip(".-") or "study"


def build_study(data: dict[str, Any], source: Path, problems: list[Problem] | None = None) -> Study:
    """Build a study from plain data. Without `problems` to add to, it was checked before."""
    is_new, problems = problems is not None, problems or []
    known = ["experiments", *keys_of(StudyOptions)]
    own = known_keys({"name": default_name(source)} | data, known, problems)
    given = own.pop("experiments", None)
    options = validate(StudyOptions, own, "", source.parent, problems)
    if not given or not isinstance(given, dict):
        problems.append(Problem("experiments", "a study needs one or more, each a name and a case"))
        given = {}
    experiments: dict[str, Experiment] = {}
    for name, entry in given.items():
        found: list[Problem] = []
        room = limits.RUNS - sum(len(e.points) for e in experiments.values())
        if experiment := _build_experiment(name, entry, source.parent, found, room, is_new):
            experiments[name] = experiment
        problems += [Problem(f"experiments.{name}.{key}".rstrip("."), why) for key, why in found]
    if options is not None:
        study = Study(options, source, data, experiments)
        problems += check_references(study, list(given)) if is_new else ()
        for name in options.figures.keys() & {*given, *RESERVED.split()}:
            problems.append(Problem(f"figures.{name}", "an experiment or a rule has this name"))
        if any(e.verify for e in experiments.values()):  # only then does the rule exist
            for section, names in (("experiments", given), ("figures", options.figures)):
                if VERIFY.key in names:
                    problems.append(Problem(f"{section}.{VERIFY.key}", "a rule has this name"))
    if problems:
        raise InputError(*dict.fromkeys(problems), source=str(source))
    idle = study.drop_idle()
    for notice in _notices(study, idle) if is_new else ():
        say(f"notice: {source}: {notice}")
    return study


def _notices(study: Study, idle: list[str]) -> Iterator[Problem]:
    for name, experiment in study.experiments.items():
        if experiment.twins_differ:
            yield Problem(f"experiments.{name}.verify", OTHER_NOISE)
        of_data = doubts(study.data["experiments"][name], experiment.base)
        yield from (Problem(f"experiments.{name}.{key}", doubt) for key, doubt in of_data)
        of_meshes = (n for case in experiment.runs.values() for n in survey(case.domain).notices)
        yield from (Problem(f"experiments.{name}.domain.file", n) for n in dict.fromkeys(of_meshes))
    yield from (Problem("", f"{key}.where selects no run; left out") for key in idle)


def _build_experiment(
    name: str, data: Any, folder: Path, problems: list[Problem], room: int, check: bool
) -> Experiment | None:
    if not re.fullmatch(NAME_PATTERN, name) or name in RESERVED.split():
        cause = f"a name has only letters, digits and . _ -, and is none of: {RESERVED}"
        problems.append(Problem("", cause))
    if not isinstance(data, dict):
        problems.append(Problem("", "expected a case: keys and values"))
        return None
    data = known_keys(data, [*SECTIONS, *keys_of(ExperimentOptions)], problems)
    own = {key: data.pop(key) for key in keys_of(ExperimentOptions) if key in data}
    options = validate(ExperimentOptions, own, "", folder, problems) or ExperimentOptions()
    swept = sweep.usable_keys(options.sweep, SECTIONS, problems, data)
    if (size := math.prod(map(len, swept.values()))) > room:
        cause = f"has {size:,} points; a study may have {limits.RUNS:,} in all"
        problems.append(Problem("sweep", cause))
        swept = {key: values[:1] for key, values in swept.items()}

    cases, blame = [], {sweep.path_of(key): f"sweep.{key}" for key in swept}
    for point in sweep.combinations(data, swept):
        found: list[Problem] = []
        if case := build_case(point, folder, found, check):
            cases.append(case)
            for twin in asked_for(options) if check else ():
                found += check_whole(case.as_twin(twin))
        problems += [Problem(blame.get(key, key), cause) for key, cause in found]
    return None if problems else sweep.experiment(name, options, list(swept), cases, folder)
