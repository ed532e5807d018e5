"""Build a validated `Case` from plain data, and collect all of its mistakes."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from chemodg.config import restart
from chemodg.config.boundary import Boundary
from chemodg.config.case import Case, Data, Domain, Output, Scheme, Time, extensions
from chemodg.config.engines import GENERAL_ENGINE
from chemodg.config.initial import Initial
from chemodg.config.model import Model
from chemodg.config.parametric import KEYS, Evaluation
from chemodg.config.validation import keys_of, validate
from chemodg.config.value_types import Section
from chemodg.console import say
from chemodg.errors import InputError, Problem
from chemodg.mesh.base import base_mesh
from chemodg.parsing.spelling import suggestion
from chemodg.study import chains, origins
from chemodg.study.checks import check_case, check_sources, check_whole
from chemodg.study.notices import notices_on_data
from chemodg.study.system import initial_range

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


def complete_case(case: Case, folders: Mapping[str, Path], is_quiet: bool = False) -> Case:
    """Return a study's case as it is solved, once the runs from which it takes data exist.

    `folders` has those runs, by the names of the sources. The checks that need their fields are
    made now, and raise `InputError`. Notices are printed unless `is_quiet`.
    """
    case = origins.reading(case, folders)
    if problems := _check_with_data(case):
        raise InputError(*problems)
    for notice in () if is_quiet else notices_on_data([case]):
        say(f"notice: {notice}")
    return _with_default_epsilon(case)


def build_run(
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


def known_keys(data: dict[str, Any], known: list[str], problems: list[Problem]) -> dict[str, Any]:
    """Return the entries of `data` with `known` keys, and add every other key to `problems`."""
    for key in data:
        if key not in known:
            hint = "; it belongs under `model`" if key in keys_of(Model) else suggestion(key, known)
            problems.append(Problem(key, f"unknown key{hint}"))
    return {key: value for key, value in data.items() if key in known}
