"""Mistakes that show only across sections, or on the domain. All are found before a job starts."""

from collections.abc import Collection, Iterator

import numpy as np

from chemodg.config import limits, soundness
from chemodg.config.boundary import Boundary
from chemodg.config.case import Case, Domain, Output, Scheme, Time, extensions
from chemodg.config.fields import COORDINATES
from chemodg.config.formula import parse
from chemodg.config.initial import Initial, InitialData
from chemodg.config.model import MODEL_KEYS, PARAMETERS, Model
from chemodg.config.names import check_lent, check_names
from chemodg.config.quantities import read_quantities
from chemodg.config.spelling import suggestion
from chemodg.config.system import check_space, system_of
from chemodg.engines.table import ENGINES, NODES_PER_CELL, UNMESHED, Needs
from chemodg.errors import InputError, Problem
from chemodg.mesh.readers import check_file
from chemodg.mesh.survey import least_cells, survey


def check_case(
    model: Model,
    domain: Domain | None,
    initial: Initial | None,
    scheme: Scheme,
    boundary: Boundary | None = None,
    time: Time | None = None,
    output: Output | None = None,
) -> Iterator[Problem]:
    """A section that could not be read is None. Each check needs those before it to pass."""
    needs, boundary = ENGINES[scheme.engine], boundary or Boundary()
    if scheme.truncated and "scheme.truncated" not in needs.keys:
        yield Problem("scheme.truncated", f"the {scheme.engine} engine has no truncated scheme")
    if scheme.truncated and not scheme.gives_engine:
        cause = "the truncated scheme is the paper's, and cannot take"
        found = extensions(model, domain, boundary).values()
        in_engine = [Problem("scheme.truncated", f"{cause} {words}") for words in found]
    else:
        in_engine = list(check_engine(scheme.engine, model, domain, boundary))
    in_model = _problems(_check_model(model))
    in_domain = _problems(_check_domain(domain, needs)) if domain and not in_engine else []
    yield from (*in_engine, *in_model, *in_domain)
    if in_engine or in_model:
        return
    unread = list(_check_initial(model, initial)) if initial else []
    yield from unread
    yield from _check_stops(model, time) if time else ()
    if output and output.quantities:
        yield from _problems(
            _check_quantities(output.quantities, model, None if in_domain else domain)
        )
    if domain is None or in_domain:
        return
    yield from _problems(_check_size(model, domain, scheme))
    if initial is None:
        return
    readable = [name for name in model.evolving if f"initial.{name}" not in dict(unread)]
    in_data = _problems(_check_data(model, initial, domain, readable))
    yield from in_data
    if not unread and not in_data:
        time = time or Time(end=1)
        case = Case(model=model, domain=domain, boundary=boundary, initial=initial, time=time)
        yield from _problems(_check_problem(case))
        if needs.mesh == "radii":
            yield from check_radial(model, domain, initial)


def check_whole(case: Case) -> Iterator[Problem]:
    """A variant of a case that was read, such as its twin."""
    sections = case.model, case.domain, case.initial, case.scheme, case.boundary, case.time
    return check_case(*sections, case.output)


def _problems(check: Iterator[Problem]) -> list[Problem]:
    """Those that it yields, and then those that it raises."""
    found: list[Problem] = []
    try:
        found.extend(check)
    except InputError as error:
        found += error.problems
    return found


def check_engine(
    engine: str, model: Model, domain: Domain | None, boundary: Boundary
) -> Iterator[Problem]:
    for key, words in extensions(model, domain, boundary).items():
        if key not in ENGINES[engine].takes:
            cause = f"the {engine} engine cannot take {words} ({key}); the {UNMESHED} engine can"
            yield Problem("scheme.engine", cause)


def _check_model(model: Model) -> Iterator[Problem]:
    taken = () if model.is_typed else (*MODEL_KEYS, *"uvw")
    if mistakes := list(check_names(model.equations or (), model.own, taken)):
        yield from mistakes
        return
    if model.is_typed:
        given = {Model.model_fields[name].alias or name for name in model.model_fields_set}
        for key in filter(given.__contains__, MODEL_KEYS):
            cause = (
                "the paper's keys cannot be mixed with equations; constants go under `parameters`"
            )
            yield Problem(f"model.{key}", cause)
    for key in () if model.is_typed else ("f1", "f2"):
        yield from _check_names(f"model.{key}", getattr(model, key), ("u", *PARAMETERS), model)
    model.system()


def _check_names(
    key: str, formula: float | str, known: Collection[str], model: Model
) -> Iterator[Problem]:
    try:
        check_lent(formula, {*model.own, *model.fields} & {*known, "e"})
        parse(formula).require_names([*known, *model.own])
    except ValueError as error:
        yield Problem(key, str(error))


def _check_initial(model: Model, initial: Initial) -> Iterator[Problem]:
    fields, given = InitialData.of(initial, model).fields, initial.model_fields_set
    for name in fields[:1]:
        if name not in given and name in model.evolving:
            yield Problem(f"initial.{name}", "this key is required")
    for name, formula in initial.formulas.items():
        if name in fields:
            yield from _check_names(f"initial.{name}", formula, (*COORDINATES, "noise"), model)
        elif name in given:
            cause = "the model has no such field" if model.is_typed else "unknown key"
            yield Problem(f"initial.{name}", f"{cause}{suggestion(name, [*fields, 'seed'])}")


def _check_stops(model: Model, time: Time) -> Iterator[Problem]:
    for name in time.stop_above if isinstance(time.stop_above, dict) else ():
        if name not in model.watched:
            cause = f"no such field can end a run{suggestion(name, model.watched)}"
            yield Problem(f"time.stop_above.{name}", cause)


def _check_quantities(
    texts: dict[str, str], model: Model, domain: Domain | None
) -> Iterator[Problem]:
    formulas = {f"output.quantities.{k}": f for k, f in read_quantities(texts, model).items()}
    if domain:
        yield from check_space(formulas.items(), model.fields, survey(domain).dimension)


def _check_size(model: Model, domain: Domain, scheme: Scheme) -> Iterator[Problem]:
    found, mesh = survey(domain), ENGINES[scheme.engine].mesh
    if found.cells > limits.CELLS and mesh == "prepared":
        cause = f"gives about {found.cells:.2g} cells; the limit is {limits.CELLS:,}"
        yield Problem("domain.file" if domain.file else "domain.size", cause)
    unknowns = least_cells(domain) * NODES_PER_CELL * len(model.fields) if mesh == "base" else 0
    if unknowns > scheme.max_unknowns:
        cause = (
            f"gives the {scheme.engine} engine about {unknowns:.2g} unknowns from the start, and "
            f"scheme.max_unknowns is {scheme.max_unknowns:,}. It refines by itself: start coarser"
        )
        yield Problem("domain.size" if domain.size else "domain.file", cause)


def _check_problem(case: Case) -> Iterator[Problem]:
    system, found = system_of(case), survey(case.domain)
    if found.components > 1 and any(equation.zero_mean for equation in system.equations):
        yield Problem(
            "domain.file",
            f"the domain is disconnected, in {found.components} pieces, but signals of zero mean, "
            "as in the nonlocal model, need one piece",
        )
    yield from soundness.check_rules(case, system)
    yield from soundness.check_symmetry(case, system)
    if case.model.is_typed:
        yield from soundness.check_start(case, system)


def _check_domain(domain: Domain, needs: Needs) -> Iterator[Problem]:
    needed = set() if domain.file else {"radius"} if domain.is_round else {"lower", "upper"}
    allowed = needed | ({"file"} if domain.file else {"shape", "size"})
    allowed |= {"size"} if needs.mesh == "base" else set()
    allowed |= {"symmetry"} if domain.is_round else set()
    if domain.symmetry == "axial" and domain.shape == "disk":
        yield Problem("domain.symmetry", "axial is for a ball; a disk may be radial")
    for key in sorted(domain.model_fields_set - allowed):
        yield Problem(f"domain.{key}", f"has no meaning for the {domain.shape or 'file'}")
    if domain.file:
        check_file(domain.file)
        return
    if domain.size is None and needs.mesh == "prepared":
        yield Problem("domain.size", "this key is required for the paper's scheme")
    lower, upper = domain.corners
    for key, corner in (("lower", lower), ("upper", upper)):
        if len(corner) != domain.dimension:
            yield Problem(f"domain.{key}", f"the {domain.shape} needs {domain.dimension} numbers")
    if any(a >= b for a, b in zip(lower, upper, strict=False)):
        yield Problem("domain.upper", "must be greater than lower in every coordinate")


def _check_data(
    model: Model, initial: Initial, domain: Domain, names: list[str]
) -> Iterator[Problem]:
    points = survey(domain).points
    for name in names:
        try:
            values = InitialData.of(initial, model).sample(name, points)
        except InputError as error:
            yield from error.problems
            continue
        signals = model.signals if name == "u" and not model.is_typed else ()
        for key, signal in zip(("f1", "f2"), signals, strict=False):
            for bad in values[~np.isfinite(signal.production(values))][:1]:
                yield Problem(f"model.{key}", f"is not finite at u = {bad:.3g}, an initial value")


def check_radial(model: Model, domain: Domain, initial: Initial) -> Iterator[Problem]:
    if not domain.is_round:
        yield Problem("domain", "the radial engine needs a disk or a ball")
        return
    for name in model.evolving:
        if not soundness.is_symmetric(InitialData.of(initial, model), name, domain, "radial"):
            yield Problem(f"initial.{name}", "is not radial, as the radial engine needs")
