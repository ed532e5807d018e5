"""Read a case or a study from YAML, validate it, and report all of its mistakes at once.

A case describes one simulation, and a study holds experiments that each sweep a case over parameter
values. The `load` functions read files. The `build` functions, here and in `cases`, validate plain
data, and collect the mistakes in a list, so that a single `InputError` can report them all.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from chemodg import limits
from chemodg.config import restart
from chemodg.config.case import Case
from chemodg.config.documents import merge, read_document, tidy
from chemodg.config.engines import VERIFY, requested_references
from chemodg.config.validation import keys_of, validate
from chemodg.config.value_types import NAME_PATTERN
from chemodg.console import say
from chemodg.errors import InputError, Problem
from chemodg.study import chains, origins, sweep
from chemodg.study.cases import SECTIONS, build_run, known_keys
from chemodg.study.checks import check_engine, check_whole
from chemodg.study.cross_references import check_references
from chemodg.study.experiments import (
    Experiment,
    ExperimentOptions,
    Study,
    StudyOptions,
)
from chemodg.study.notices import (
    ambiguous_formulas,
    notices_on_data,
    notices_on_runs,
    notices_on_study,
)

Source = Case | Mapping[str, Any] | str | PathLike[str]

# The names of result files, folders and Snakemake rules, which no experiment or figure may take.
RESERVED = "all benchmarks collect figure figures logs mesh meshes notebooks radial report solve "
RESERVED += "report.html summary summary.csv threshold thresholds"


def load(path: Path) -> Case | Study:
    """Read and validate a YAML file: as a study if it has a study's keys, or else as a case."""
    is_study = read_document(path, []).keys() & {"experiments", *keys_of(StudyOptions)}
    return load_study(path) if is_study else load_case(path)


def load_case(source: Source) -> Case:
    """Return a validated case, from a YAML file, a mapping or another `Case`.

    Raises `InputError` with all the mistakes. Prints a notice for each ambiguous formula.
    """
    problems: list[Problem] = []
    with naming_source(source):
        data, folder = _read_case(source, problems, "`chemodg solve`")
        case, _ = build_run(restart.in_long_form(merge({}, data)), folder, problems)
        if case is None or problems:
            raise InputError(*dict.fromkeys(problems))
    for notice in (*ambiguous_formulas(data, case), *notices_on_data([case])):
        say(f"notice: {notice}")
    return case


def load_sweep(source: Source, values: Mapping[str, Any], chain: Any = None) -> Experiment:
    """Return the validated experiment that sweeps a case over the `values` of some of its keys.

    `values` and `chain` are what a study has under `sweep` and `chain`. Raises `InputError` with
    all the mistakes.
    """
    problems: list[Problem] = []
    with naming_source(source):
        data, folder = _read_case(source, problems, "`chemodg.sweep`")
        if not (isinstance(values, Mapping) and values):
            cause = 'expected lists of values by key, such as {"chi": [1, 2, 3]}'
            raise InputError(Problem("sweep", cause))
        lists = {key: _as_list(key, given) for key, given in values.items()}
        entry = merge({}, known_keys(data, list(SECTIONS), problems))
        entry |= tidy({"sweep": lists, "chain": chain}, problems)
        mistakes: list[Problem] = []
        experiment = _build_experiment("sweep", entry, folder, mistakes, limits.RUNS, check=True)
        if experiment is None or problems:
            raise InputError(*dict.fromkeys([*problems, *mistakes]))
    for notice in (*ambiguous_formulas(data, experiment.base), *notices_on_runs(experiment)):
        say(f"notice: {notice}")
    return experiment


def _as_list(key: str, given: Any) -> Any:
    """Return a swept key's values as a list if they are a range, an array or another collection.

    Anything else is returned unchanged. Raises `InputError` for more values than a sweep may have.
    """
    is_scalar = isinstance(given, str | bytes | Mapping) or getattr(given, "ndim", 1) == 0
    if is_scalar or not isinstance(given, Collection):
        return given
    if len(given) > limits.RUNS:
        cause = f"has {len(given):,} values; a sweep may have {limits.RUNS:,} points in all"
        raise InputError(Problem(f"sweep.{key}", cause))
    return list(given)


def _read_case(source: Source, problems: list[Problem], caller: str) -> tuple[dict[str, Any], Path]:
    """Return a case's plain data, and the folder to which its file paths are relative.

    Raises `InputError` for a study, which the `caller`, named in the message, does not take.
    """
    source = source.resolved() if isinstance(source, Case) else source
    if isinstance(source, Mapping):
        data, folder = tidy(source, problems), Path()
    elif isinstance(source, str | PathLike):
        data, folder = read_document(Path(source), problems), Path(source).parent
    else:
        cause = f"expected a case as a dict or a YAML file's path, not a {type(source).__name__}"
        raise InputError(Problem("", cause))
    if "experiments" in data:
        cause = f"this is a study, which Snakemake runs; {caller} takes one case"
        raise InputError(Problem("experiments", cause))
    return data, folder


def load_study(*paths: Path, overrides: Mapping[str, Any] | None = None) -> Study:
    """Return a validated study from YAML files, or raise `InputError` with all its mistakes.

    Later files override the keys of earlier ones, and `overrides` is applied last.
    """
    problems: list[Problem] = []
    data: dict[str, Any] = {}
    for path in paths:
        data = merge(data, read_document(path, problems))
    return build_study(merge(data, tidy(overrides or {}, problems)), paths[0], problems)


@contextmanager
def naming_source(source: Source) -> Iterator[None]:
    """Return a context in which any `InputError` that names no file gets the name of `source`."""
    try:
        yield
    except InputError as error:
        if isinstance(source, str | PathLike):
            error.source = error.source or str(source)
        raise


def build_study(data: dict[str, Any], source: Path, problems: list[Problem] | None = None) -> Study:
    """Build a study from the plain `data` of the file `source`, or raise `InputError`.

    `problems` holds the mistakes already found in reading the file. If it is None, the data are
    taken to have been checked before, and the checks across sections and the notices are skipped.
    """
    check, problems = problems is not None, problems or []
    known = ["experiments", *keys_of(StudyOptions)]
    top_level = known_keys({"name": default_name(source)} | data, known, problems)
    entries = top_level.pop("experiments", None)
    options = validate(StudyOptions, top_level, "", source.parent, problems)
    if not entries or not isinstance(entries, dict):
        problems.append(Problem("experiments", "a study needs one or more, each a name and a case"))
        entries = {}
    experiments: dict[str, Experiment] = {}
    for name, entry in entries.items():
        mistakes: list[Problem] = []
        max_points = limits.RUNS - sum(len(e.points) for e in experiments.values())
        built = _build_experiment(name, entry, source.parent, mistakes, max_points, check, entries)
        if built:
            experiments[name] = built
        for key, cause in mistakes:
            problems.append(Problem(f"experiments.{name}.{key}".rstrip("."), cause))
    if options is not None:
        experiments = origins.linked(experiments, str(options.name), problems)
        study = Study(options, source, data, experiments)
        if check:
            problems += check_references(study, list(entries))
        for name in options.figures.keys() & {*entries, *RESERVED.split()}:
            problems.append(Problem(f"figures.{name}", "an experiment or a rule has this name"))
        if any(e.verify for e in experiments.values()):  # only then is there a `verify` rule
            for section, names in (("experiments", entries), ("figures", options.figures)):
                if VERIFY.key in names:
                    problems.append(Problem(f"{section}.{VERIFY.key}", "a rule has this name"))
    if problems:
        raise InputError(*dict.fromkeys(problems), source=str(source))
    dropped = study.drop_empty_selections()
    if check:
        for notice in notices_on_study(study, dropped):
            say(f"notice: {source}: {notice}")
    return study


def _build_experiment(
    name: str,
    data: Any,
    folder: Path,
    problems: list[Problem],
    max_points: int,
    check: bool,
    experiments: Collection[str] = (),
) -> Experiment | None:
    """Build an experiment from its plain `data`, or add to `problems` and return None.

    The sweep may have at most `max_points` points. File paths are relative to `folder`. With
    `check`, each case and its reference runs are also checked across sections. Its cases may name
    runs of the study's other `experiments`.
    """
    if not re.fullmatch(NAME_PATTERN, name) or name in RESERVED.split():
        cause = f"a name has only letters, digits and . _ -, and is none of: {RESERVED}"
        problems.append(Problem("", cause))
    if not isinstance(data, dict):
        problems.append(Problem("", "expected a case: keys and values"))
        return None
    data = known_keys(data, [*SECTIONS, *keys_of(ExperimentOptions)], problems)
    option_data = {key: data.pop(key) for key in keys_of(ExperimentOptions) if key in data}
    options = validate(ExperimentOptions, option_data, "", folder, problems) or ExperimentOptions()
    data = restart.in_long_form(data)
    swept = sweep.usable_keys(options.sweep, SECTIONS, problems, data)
    route = None
    if options.chain and len(swept) == len(options.sweep):
        route = chains.route_of(
            options.chain, swept, sweep.names_under(data, "parameters"), problems
        )
    if (size := sweep.size_of(swept, route)) > max_points:
        cause = f"has {size:,} points; a study may have {limits.RUNS:,} in all"
        problems.append(Problem("sweep", cause))
        swept, route = {key: values[:1] for key, values in swept.items()}, None

    # A mistake in a swept value is reported under its key in the sweep.
    sweep_keys = {sweep.path_of(key): f"sweep.{key}" for key in swept}
    runs = []
    for step in sweep.steps(data, swept, route):
        mistakes: list[Problem] = []
        case, named = build_run(step.data, folder, mistakes, check, experiments)
        if case:
            runs.append(sweep.Run(step, case, named))
            for reference in requested_references(options) if check else ():
                if named:
                    mistakes += check_engine(
                        reference.engine, case.model, case.domain, case.boundary
                    )
                else:
                    mistakes += check_whole(case.as_reference(reference))
        for source, run in (named or {}).items():
            if case and run.partition("/")[0] == name:
                cause = "an experiment cannot start from itself; for that, give it a `chain`"
                mistakes.append(Problem(restart.key_of_source(source, case.sources[source]), cause))
        for key, cause in mistakes:
            is_chains = step.follows and key.startswith("initial.")
            problems.append(
                Problem(f"chain.{key}" if is_chains else sweep_keys.get(key, key), cause)
            )
    return None if problems else sweep.experiment(name, options, list(swept), runs, folder, route)


def name_in(path: Path) -> str:
    """Return the name of the study in a file, even if the study is invalid or unreadable."""
    with suppress(InputError):
        return str(read_document(path, []).get("name") or default_name(path))
    return default_name(path)


def default_name(path: Path) -> str:
    """Return the name of a study that sets none: its file's stem, without unsafe characters."""
    return re.sub(r"[^\w.-]+", "-", path.stem).lstrip(".-") or "study"
