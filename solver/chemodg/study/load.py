"""Read a case or a study from YAML, validate it, and report all of its mistakes at once.

A case describes one simulation, and a study holds experiments that each sweep a case over parameter
values. The `load` functions read files. The `build` functions validate plain data, and collect the
mistakes in a list, so that a single `InputError` can report them all.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from chemodg import limits
from chemodg.config import restart
from chemodg.config.boundary import Boundary
from chemodg.config.case import Case, Data, Domain, Output, Scheme, Time, extensions
from chemodg.config.documents import merge, read_document, tidy
from chemodg.config.engines import GENERAL_ENGINE, VERIFY, requested_references
from chemodg.config.initial import Initial
from chemodg.config.model import Model
from chemodg.config.parametric import KEYS, Evaluation
from chemodg.config.validation import keys_of, validate
from chemodg.config.value_types import NAME_PATTERN, Section
from chemodg.console import say
from chemodg.errors import InputError, Problem
from chemodg.mesh.base import base_mesh
from chemodg.mesh.survey import dimension_of, survey
from chemodg.parsing.dialects import keys_that_may_mean_r
from chemodg.parsing.spelling import suggestion
from chemodg.study import chains, origins, sweep
from chemodg.study.checks import check_case, check_engine, check_sources, check_whole, data_notices
from chemodg.study.cross_references import check_references
from chemodg.study.experiments import (
    OTHER_NOISE,
    Experiment,
    ExperimentOptions,
    Study,
    StudyOptions,
)
from chemodg.study.seams import seam_notices
from chemodg.study.system import initial_range

Source = Case | Mapping[str, Any] | str | PathLike[str]

# The class that validates each top-level key of a case.
SECTIONS: dict[str, type[Section]] = {
    "model": Model,
    "domain": Domain,
    "boundary": Boundary,
    "data": Data,
    "initial": Initial,
    "time": Time,
    "scheme": Scheme,
    "output": Output,
}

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
        case, _ = _build_run(restart.in_long_form(merge({}, data)), folder, problems)
        if case is None or problems:
            raise InputError(*dict.fromkeys(problems))
    for notice in (*ambiguous_formulas(data, case), *_notices_on_data([case])):
        say(f"notice: {notice}")
    return case


def complete_case(case: Case, folders: Mapping[str, Path], is_quiet: bool = False) -> Case:
    """Return a study's case as it is solved, once the runs from which it takes data exist.

    `folders` has those runs, by the names of the sources. The checks that need their fields are
    made now, and raise `InputError`. Notices are printed unless `is_quiet`.
    """
    case = origins.reading(case, folders)
    if problems := _check_with_data(case):
        raise InputError(*problems)
    for notice in () if is_quiet else _notices_on_data([case]):
        say(f"notice: {notice}")
    return _with_default_epsilon(case)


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
    for notice in (*ambiguous_formulas(data, experiment.base), *_notices_on_runs(experiment)):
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


def _build_run(
    data: dict[str, Any],
    folder: Path,
    problems: list[Problem],
    check: bool = True,
    experiments: Collection[str] = (),
) -> tuple[Case | None, dict[str, str] | None]:
    """Build a case that may take data from other runs, as `build_case` does.

    Also return the runs of the study's `experiments` that it names, by the names of its sources, or
    None if there are none. A case that names any is left for `complete_case` to finish.
    """
    earlier_count, given = len(problems), data.get("data")
    if restart.is_restart(data):
        data = restart.with_sources(data, problems)
    named = origins.named_runs(data.get("data"), folder, [*experiments, chains.BEFORE])
    sources = data["data"].values() if isinstance(data.get("data"), dict) else ()
    if not (named or any(isinstance(entry, dict) and "run" in entry for entry in sources)):
        return build_case(data, folder, problems, check), None
    case = build_case(data, folder, problems, check, sample=False)
    if case is None or len(problems) > earlier_count:
        return None, None
    added = case.sources.keys() - (given or {}).keys()
    case = restart.without_unused_runs(case, {*named, *added})
    named = {name: run for name, run in named.items() if name in case.sources}
    if check:
        known = {name: source for name, source in case.sources.items() if name not in named}
        problems += origins.missing_runs(known, folder, experiments) or (
            list(check_sources(known, case.domain)) if named else _check_with_data(case)
        )
    if len(problems) > earlier_count:
        return None, None
    return (case, named) if named else (_with_default_epsilon(case), None)


def _check_with_data(case: Case) -> list[Problem]:
    """Return the mistakes that show once a case's data are read, under the keys of its file."""
    return list(dict.fromkeys(restart.as_written(case, check_whole(case))))


def build_case(
    data: dict[str, Any],
    folder: Path,
    problems: list[Problem],
    check: bool = True,
    sample: bool = True,
) -> Case | None:
    """Build a case from plain `data`, or add its mistakes to `problems` and return None.

    File paths are relative to `folder`. With `check`, the sections are also checked against each
    other and the domain. A case that names no engine gets the adaptive one if it has no mesh size,
    or uses features that the upwind DG scheme lacks. Unknown top-level keys are added to
    `problems`, but do not prevent the case from being built. Without `sample`, nothing is done that
    needs the values of the initial data.
    """
    data, earlier_count = known_keys(data, list(SECTIONS), problems), len(problems)
    sections: dict[str, Any] = {}
    for name, section in SECTIONS.items():
        if name == "domain":  # the model is known by now
            evaluation = Evaluation(data, sections["model"])
            data = evaluation.data
            problems += evaluation.problems
        if name in KEYS and name in evaluation.failed:
            sections[name] = None
            continue
        given = data.get(name, {})
        mistakes: list[Problem] = []
        sections[name] = validate(section, given, name, folder, mistakes)
        problems += mistakes
        if mistakes and isinstance(given, dict) and section is not Domain:
            # Validate again without the wrong keys, to find the mistakes that they would hide.
            wrong = {problem.key.split(".")[1] for problem in mistakes if "." in problem.key}
            rest = dict.fromkeys(wrong - {"seed"}, 1) if section is Initial else {}
            rest |= {key: value for key, value in given.items() if key not in wrong}
            declares = wrong & {"parameters", "definitions", "equations"} and section is Model
            if declares or section is Data:
                check = False  # without them, every name in a formula would be reported
                continue
            sections[name] = validate(section, rest, name, folder, [])
    model, scheme = sections["model"] or Model(), sections["scheme"] or Scheme()
    domain, boundary = sections["domain"], sections["boundary"] or Boundary()
    sources = sections["data"] = (sections["data"] or Data()).sources
    if sources and domain and domain.file:
        with suppress(InputError):  # `check_case` reports a mesh that cannot be read
            mesh = base_mesh(domain)
            sources = sections["data"] = {name: x.within(mesh) for name, x in sources.items()}
    has_no_size = domain and domain.shape and not domain.size
    output = sections["output"] or Output()
    needs_adaptive_engine = has_no_size or extensions(model, domain, boundary) or output.quantities
    if needs_adaptive_engine and not scheme.gives_engine and not scheme.truncated:
        scheme = sections["scheme"] = scheme.model_copy(update={"engine": GENERAL_ENGINE})
    if check:
        initial, time = sections["initial"], sections["time"]
        problems += check_case(
            model, domain, initial, scheme, boundary, time, output, sources, sample
        )
    if len(problems) > earlier_count:
        return None
    case = Case(**sections).remembering(evaluation)
    return _with_default_epsilon(case) if sample else case


def _with_default_epsilon(case: Case) -> Case:
    """Return the case with the default `scheme.epsilon` multiplied by max u₀, if 0 < max u₀ < 1.

    The upwind DG scheme regularises log u as log(u + ε). A density below ε does not diffuse, so ε
    must shrink with a small initial density u₀. An ε that the user has set is kept.
    """
    if "epsilon" in case.scheme.model_fields_set or "scheme.epsilon" in case.unused:
        return case
    _, maximum = initial_range(case.domain, case.data, "u")
    epsilon = float(f"{case.scheme.epsilon * maximum:.6g}")  # rounded to agree on every CPU
    return case.with_values("scheme", epsilon=epsilon) if 0 < maximum < 1 else case


def ambiguous_formulas(data: dict[str, Any], case: Case) -> list[Problem]:
    """Return a warning for each formula in `data` whose |x| may have been meant as the radius r."""
    doubt = "x is the first coordinate. For the distance from the origin write r, or else abs(x)"
    keys = keys_that_may_mean_r(data)
    return [Problem(key, doubt) for key in keys if dimension_of(case.domain) > 1]


def known_keys(data: dict[str, Any], known: list[str], problems: list[Problem]) -> dict[str, Any]:
    """Return the entries of `data` with `known` keys, and add every other key to `problems`."""
    for key in data:
        if key not in known:
            hint = "; it belongs under `model`" if key in keys_of(Model) else suggestion(key, known)
            problems.append(Problem(key, f"unknown key{hint}"))
    return {key: value for key, value in data.items() if key in known}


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
        for notice in _notices(study, dropped):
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
        case, named = _build_run(step.data, folder, mistakes, check, experiments)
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


def _notices_on_data(cases: Iterable[Case]) -> list[Problem]:
    """Return the notices on the data from outside and the periodic seams of some valid cases.

    Each notice on data is given once, and of those on seams only the first for each key.
    """
    on_data, on_seams = dict[Problem, None](), dict[str, Problem]()
    for case in cases:
        on_data |= dict.fromkeys(restart.as_written(case, data_notices(case)))
        for notice in seam_notices(case):
            on_seams.setdefault(notice.key, notice)
    return [*on_data, *on_seams.values()]


def _notices_on_runs(experiment: Experiment) -> list[Problem]:
    """Return `_notices_on_data` for those of an experiment's runs whose data exist already."""
    return _notices_on_data(x for k, x in experiment.runs.items() if k not in experiment.origins)


def _notices(study: Study, dropped: list[str]) -> Iterator[Problem]:
    """Yield the warnings to show the user about a valid study.

    They concern ambiguous formulas, mesh defects, and random initial data that a cross-check with
    another engine cannot reproduce. `dropped` holds the keys of the figures and claims that were
    left out because they select no run. Each of those gets a warning too.
    """
    for name, experiment in study.experiments.items():
        if experiment.references_differ:
            yield Problem(f"experiments.{name}.verify", OTHER_NOISE)
        of_data = ambiguous_formulas(study.data["experiments"][name], experiment.base)
        of_data += _notices_on_runs(experiment)
        yield from (Problem(f"experiments.{name}.{key}", doubt) for key, doubt in of_data)
        files = dict.fromkeys(case.domain for case in experiment.runs.values() if case.domain.file)
        of_meshes = (notice for domain in files for notice in survey(domain).notices)
        yield from (Problem(f"experiments.{name}.domain.file", n) for n in dict.fromkeys(of_meshes))
    yield from (Problem("", f"{key}.where selects no run; left out") for key in dropped)


def name_in(path: Path) -> str:
    """Return the name of the study in a file, even if the study is invalid or unreadable."""
    with suppress(InputError):
        return str(read_document(path, []).get("name") or default_name(path))
    return default_name(path)


def default_name(path: Path) -> str:
    """Return the name of a study that sets none: its file's stem, without unsafe characters."""
    return re.sub(r"[^\w.-]+", "-", path.stem).lstrip(".-") or "study"
