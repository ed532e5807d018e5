"""Check that the sections of a case agree with each other and with its domain.

Each section has already been validated on its own. These checks run before any job starts, and
yield a `Problem` (a config key and what is wrong with its value) for each mistake.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from chemodg import limits
from chemodg.config.boundary import Boundary
from chemodg.config.case import Case, Domain, Output, Scheme, Time, extensions
from chemodg.config.data import DataSource
from chemodg.config.engines import ENGINES, GENERAL_ENGINE, NODES_PER_CELL, EngineTraits
from chemodg.config.initial import Initial, InitialData
from chemodg.config.model import MODEL_KEYS, Model
from chemodg.config.quantities import check_definitions, read_quantities
from chemodg.errors import InputError, Problem
from chemodg.mesh.base import base_mesh
from chemodg.mesh.readers import check_file
from chemodg.mesh.survey import least_cells, survey
from chemodg.parsing.names import check_names, check_scope
from chemodg.parsing.spelling import suggestion
from chemodg.study import domain_checks
from chemodg.study.capacity_checks import check_capacities
from chemodg.study.probes import check_points
from chemodg.study.system import (
    boundary_conditions,
    check_dimension,
    initial_range,
    keys_of_formulas,
    system_of,
)
from chemodg.symbolic.expressions import names
from chemodg.symbolic.special import check_bessel_functions


def check_case(
    model: Model,
    domain: Domain | None,
    initial: Initial | None,
    scheme: Scheme,
    boundary: Boundary | None = None,
    time: Time | None = None,
    output: Output | None = None,
    sources: Mapping[str, DataSource] | None = None,
    sample: bool = True,
) -> Iterator[Problem]:
    """Yield the mistakes that show when a case's sections are taken together.

    Pass None for a section that failed its own validation. A check is skipped if it depends on a
    missing section, or on an earlier check that failed. Without `sample`, so are those that read
    the `sources` of data or evaluate formulas.
    """
    model = model.within(domain, sources or {}, ENGINES[scheme.engine].has_prepared_mesh)
    traits, boundary = ENGINES[scheme.engine], boundary or Boundary()
    if scheme.truncated and "scheme.truncated" not in traits.keys:
        yield Problem("scheme.truncated", f"the {scheme.engine} engine has no truncated scheme")
    if scheme.truncated and not scheme.gives_engine:
        cause = "the truncated scheme is the paper's, and cannot take"
        features = extensions(model, domain, boundary).values()
        in_engine = [Problem("scheme.truncated", f"{cause} {feature}") for feature in features]
    else:
        in_engine = list(check_engine(scheme.engine, model, domain, boundary))
    in_model = _problems(_check_model(model))
    in_domain = _problems(_check_domain(domain, traits)) if domain and not in_engine else []
    yield from (*in_engine, *in_model, *in_domain)
    if in_engine or in_model:
        return
    in_initial = list(dict.fromkeys(_check_initial(model, initial))) if initial else []
    yield from in_initial
    if time:
        yield from _check_stop_above(model, time)
    if output and output.quantities:
        yield from _problems(
            check_quantities(output.quantities, model, None if in_domain else domain)
        )
    if domain is None or in_domain:
        return
    yield from _problems(_check_size(model, domain, scheme))
    in_sources = list(check_sources(sources, domain)) if sources and sample else []
    yield from in_sources
    if initial is None or in_sources:
        return
    time, data = time or Time(end=1), dict(sources or {})
    case = Case(
        model=model,
        domain=domain,
        boundary=boundary,
        data=data,
        initial=initial,
        time=time,
        scheme=scheme,
    )
    if not sample:
        yield from _check_boundary_formulas(case)
        return
    readable = [name for name in model.evolving if f"initial.{name}" not in dict(in_initial)]
    in_data = _problems(_check_initial_values(model, initial, domain, readable))
    yield from (problem for problem in dict.fromkeys(in_data) if problem not in in_initial)
    if not in_initial and not in_data:
        yield from _problems(_check_system(case))
        if traits.assumes_radial_symmetry:
            yield from check_radial(model, domain, initial)


def check_whole(case: Case) -> Iterator[Problem]:
    """Yield the inconsistencies between the sections (model, domain, …) of a built `Case`."""
    sections = case.model, case.domain, case.initial, case.scheme, case.boundary, case.time
    return check_case(*sections, case.output, case.sources)


def _problems(check: Iterator[Problem]) -> list[Problem]:
    """Run a check, and return the mistakes that it yields or raises as an `InputError`."""
    problems: list[Problem] = []
    try:
        problems.extend(check)
    except InputError as error:
        problems += error.problems
    return problems


def check_engine(
    engine: str, model: Model, domain: Domain | None, boundary: Boundary
) -> Iterator[Problem]:
    """Yield a mistake for each feature of the case that the named engine does not support."""
    for key, feature in extensions(model, domain, boundary).items():
        if key not in ENGINES[engine].takes:
            cause = f"the {engine} engine cannot take {feature} ({key})"
            yield Problem("scheme.engine", f"{cause}; the {GENERAL_ENGINE} engine can")


def _check_model(model: Model) -> Iterator[Problem]:
    """Yield the mistakes in the `model` section: bad names, and keys that exclude each other.

    Raises `InputError` if the user's equations cannot be parsed.
    """
    reserved = () if model.is_typed else (*MODEL_KEYS, *"uvw")
    fields, parameters = model.equations or "uvw", [*model.own, *reserved]
    if mistakes := (
        list(check_names(model.equations or (), model.own, reserved))
        or list(check_scope(model.scope, list(fields), parameters))
        or check_definitions(model)
    ):
        yield from mistakes
        return
    if model.is_typed:
        given = {Model.model_fields[name].alias or name for name in model.model_fields_set}
        for key in filter(given.__contains__, MODEL_KEYS):
            cause = (
                "the paper's keys cannot be mixed with equations; constants go under `parameters`"
            )
            yield Problem(f"model.{key}", cause)
    else:
        for key in ("f1", "f2"):
            try:
                model.production(key)
            except InputError as error:
                yield from error.problems
        _ = model.constants  # raises `InputError` for a parameter that cannot be evaluated
        return
    model.system()  # raises `InputError` if the equations cannot be parsed


def _check_initial(model: Model, initial: Initial) -> Iterator[Problem]:
    """Yield the mistakes in the `initial` section: a missing density, unknown fields and names."""
    data, given = InitialData.of(initial, model), initial.model_fields_set
    fields, evolving = data.fields, model.evolving
    if fields[0] not in given and fields[0] in evolving:
        yield Problem(f"initial.{fields[0]}", "this key is required")
    for name in initial.formulas:
        if name in fields:
            yield from _problems(_check_references(data, name, model, evolving))
        elif name in given:
            cause = "the model has no such field" if model.is_typed else "unknown key"
            yield Problem(f"initial.{name}", f"{cause}{suggestion(name, [*fields, 'seed'])}")


def _check_references(
    data: InitialData, name: str, model: Model, evolving: list[str]
) -> Iterator[Problem]:
    """Yield a mistake if a field's initial formula uses a field that has no initial data.

    Raises `InputError` if the formula cannot be read, or refers to itself through others.
    """
    lacking = sorted(names(data.written_out(name)).intersection(data.fields) - set(evolving))
    for other in lacking if name in evolving else ():
        cause = f"it uses {other}, which has no initial data: its equation has no time derivative"
        if other not in model.fields:
            cause = f"it uses {other}, which is not computed, since xi is 0"
        yield Problem(f"initial.{name}", cause)
    if name in evolving and not lacking:
        data.expression(name)


def check_sources(sources: Mapping[str, DataSource], domain: Domain) -> Iterator[Problem]:
    """Read the data from outside, and yield a mistake for each source that cannot be used."""
    for name, source in sources.items():
        try:
            source.check(domain, name, base_mesh(domain) if domain.file else None)
        except ValueError as error:
            yield Problem(f"data.{name}", str(error))


def data_notices(case: Case) -> Iterator[Problem]:
    """Yield the notices on a valid case's data from outside, each under the key of its source."""
    for name, source in case.sources.items():
        mesh = base_mesh(case.domain) if case.domain.file else None
        yield from (Problem(f"data.{name}", n) for n in source.check(case.domain, name, mesh))


def _check_stop_above(model: Model, time: Time) -> Iterator[Problem]:
    """Yield a mistake for each key of `time.stop_above` that names no field able to stop a run.

    Only u can in the built-in model, and any field can in the user's own equations.
    """
    if not isinstance(time.stop_above, dict):
        return
    for name in time.stop_above:
        if name not in model.watched:
            cause = f"no such field can end a run{suggestion(name, model.watched)}"
            yield Problem(f"time.stop_above.{name}", cause)


def check_quantities(
    texts: dict[str, str], model: Model, domain: Domain | None
) -> Iterator[Problem]:
    """Yield the mistakes in `output.quantities`, the user's formulas to record during a run.

    Raises `InputError` if a formula cannot be parsed. Without a `domain`, the formulas are not
    checked against the spatial dimension.
    """
    formulas = {f"output.quantities.{k}": f for k, f in read_quantities(texts, model).items()}
    if domain:
        misfits = list(check_dimension(formulas.items(), model.fields, survey(domain).dimension))
        yield from misfits or check_points(formulas, model.parameters, domain)


def _check_size(model: Model, domain: Domain, scheme: Scheme) -> Iterator[Problem]:
    """Yield a mistake if the initial mesh would have too many cells or unknowns."""
    cells, traits = survey(domain).cells, ENGINES[scheme.engine]
    if cells > limits.CELLS and traits.has_prepared_mesh:
        cause = f"gives about {cells:.2g} cells; the limit is {limits.CELLS:,}"
        yield Problem("domain.file" if domain.file else "domain.size", cause)
    if not traits.refines_mesh:
        return
    unknowns = least_cells(domain) * NODES_PER_CELL * len(model.fields)
    if unknowns > scheme.max_unknowns:
        cause = (
            f"gives the {scheme.engine} engine about {unknowns:.2g} unknowns from the start, and "
            f"scheme.max_unknowns is {scheme.max_unknowns:,}. It refines by itself: start coarser"
        )
        yield Problem("domain.size" if domain.size else "domain.file", cause)


def _check_boundary_formulas(case: Case) -> Iterator[Problem]:
    """Yield the mistakes in the text of the boundary conditions."""
    try:
        boundary_conditions(case)
    except InputError as error:
        yield from error.problems


def _check_system(case: Case) -> Iterator[Problem]:
    """Yield the mistakes that show when the equations are posed on the case's domain.

    They concern the domain's connectedness, the boundary conditions, the declared symmetry, the
    capacities, and terms that are not finite at t = 0.
    """
    system, components = system_of(case), survey(case.domain).components
    if components > 1 and any(equation.zero_mean for equation in system.equations):
        yield Problem(
            "domain.file",
            f"the domain is disconnected, in {components} pieces, but signals of zero mean, "
            "as in the nonlocal model, need one piece",
        )
    for key, formula in keys_of_formulas(case, system) if case.traits.refines_mesh else ():
        try:
            check_bessel_functions(formula, system.fields)
        except ValueError as error:
            yield Problem(key, str(error))
    yield from domain_checks.check_boundary_conditions(case, system)
    yield from domain_checks.check_symmetry(case, system)
    if case.model.is_typed:
        yield from check_capacities(case, system)
        yield from domain_checks.check_matrices(case, system)
        yield from domain_checks.check_centre(case, system)
        yield from domain_checks.check_finite_at_start(case, system)


def _check_domain(domain: Domain, traits: EngineTraits) -> Iterator[Problem]:
    """Yield a mistake for each key of `domain` that is missing, inapplicable or inconsistent.

    Which keys apply depends on the shape, and on the `traits` of the engine. Raises `InputError`
    for a mesh file that cannot be used.
    """
    needed = set() if domain.file else {"radius"} if domain.is_round else {"lower", "upper"}
    allowed = needed | {"periodic"} | ({"file"} if domain.file else {"shape", "size"})
    allowed |= {"size"} if traits.refines_mesh else set()
    allowed |= {"symmetry"} if domain.is_round else set()
    if domain.symmetry == "axial" and domain.shape == "disk":
        yield Problem("domain.symmetry", "axial is for a ball; a disk may be radial")
    for key in sorted(domain.model_fields_set - allowed):
        yield Problem(f"domain.{key}", f"has no meaning for the {domain.shape or 'file'}")
    if domain.file:
        check_file(domain.file)
        return
    if domain.size is None and traits.has_prepared_mesh:
        yield Problem("domain.size", "this key is required for the paper's scheme")
    lower, upper = domain.corners
    for key, corner in (("lower", lower), ("upper", upper)):
        if len(corner) != domain.dimension:
            yield Problem(f"domain.{key}", f"the {domain.shape} needs {domain.dimension} numbers")
    if any(a >= b for a, b in zip(lower, upper, strict=False)):
        yield Problem("domain.upper", "must be greater than lower in every coordinate")


def _check_initial_values(
    model: Model, initial: Initial, domain: Domain, names: list[str]
) -> Iterator[Problem]:
    """Sample the initial data of the named fields on the domain, and yield invalid values.

    Values must be finite. In the built-in model they must also be nonnegative, and the production
    terms f1(u) and f2(u) of the signals must be finite at them.
    """
    data = InitialData.of(initial, model)
    for name in names:
        try:
            initial_range(domain, data, name)
        except InputError as error:
            yield from error.problems
            continue
        if name != "u" or model.is_typed:
            continue
        values = data.sample(name, survey(domain).points)
        for key, signal in zip(("f1", "f2"), model.signals, strict=False):
            is_bad = ~np.isfinite(signal.production(values))
            if is_bad.any():
                u = values[is_bad][0]
                yield Problem(f"model.{key}", f"is not finite at u = {u:.3g}, an initial value")


def check_radial(model: Model, domain: Domain, initial: Initial) -> Iterator[Problem]:
    """Yield a mistake unless the domain is a disk or a ball and the initial data are radial."""
    if not domain.is_round:
        yield Problem("domain", "the radial engine needs a disk or a ball")
        return
    for name in model.evolving:
        if not domain_checks.is_symmetric(InitialData.of(initial, model), name, domain, "radial"):
            yield Problem(f"initial.{name}", "is not radial, as the radial engine needs")
