"""Mistakes that show only across sections, or on the domain. All are found before a job starts."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from chemodg.config import limits
from chemodg.config.case import Domain, Initial, Scheme
from chemodg.config.formula import parse
from chemodg.config.model import Model
from chemodg.engines.table import ENGINES, NODES_PER_CELL, Needs
from chemodg.errors import InputError, Problem
from chemodg.mesh.survey import least_cells, survey
from chemodg.model.expressions import Call, parts

SUFFIXES = (".msh", ".geo", ".xdmf")


def check_case(
    model: Model, domain: Domain | None, initial: Initial | None, scheme: Scheme
) -> Iterator[Problem]:
    """A section that could not be read is None."""
    needs = ENGINES[scheme.engine]
    if scheme.truncated and "scheme.truncated" not in needs.keys:
        yield Problem("scheme.truncated", f"the {scheme.engine} engine has no truncated scheme")
    for key, signal in zip(("f1", "f2"), model.signals, strict=False):
        used = {
            part.operation for part in parts(parse(signal.f).expression) if isinstance(part, Call)
        }
        for operation in sorted(used & set(needs.lacks)):
            cause = f"the {scheme.engine} engine cannot differentiate {operation}; use comparisons"
            yield Problem(f"model.{key}", cause)
    if domain is None:
        return
    if mistakes := list(_check_domain(domain, needs)):
        yield from mistakes
        return
    try:
        found = survey(domain)
        cells = least_cells(domain) if needs.mesh == "base" else 0
    except InputError as error:
        yield from error.problems
        return
    if found.cells > limits.CELLS and needs.mesh == "prepared":
        cause = f"gives about {found.cells:.2g} cells; the limit is {limits.CELLS:,}"
        yield Problem("domain.file" if domain.file else "domain.size", cause)
    unknowns = cells * NODES_PER_CELL * (1 + len(model.signals))
    if unknowns > scheme.max_unknowns:
        cause = (
            f"gives the {scheme.engine} engine about {unknowns:.2g} unknowns from the start, and "
            f"scheme.max_unknowns is {scheme.max_unknowns:,}. It refines by itself: start coarser"
        )
        yield Problem("domain.size" if domain.size else "domain.file", cause)
    if found.components > 1 and any(signal.zero_mean for signal in model.signals):
        yield Problem(
            "domain.file",
            f"the domain is disconnected, in {found.components} pieces, but signals of zero mean, "
            "as in the nonlocal model, need one piece",
        )
    if initial is not None:
        yield from _check_data(model, initial, found.points)
        if needs.mesh == "radii":
            yield from check_radial(model, domain, initial)


def _check_domain(domain: Domain, needs: Needs) -> Iterator[Problem]:
    needed = set() if domain.file else {"radius"} if domain.is_round else {"lower", "upper"}
    allowed = needed | ({"file"} if domain.file else {"shape", "size"})
    allowed |= {"size"} if needs.mesh == "base" else set()
    for key in sorted(domain.model_fields_set - allowed):
        yield Problem(f"domain.{key}", f"has no meaning for a {domain.shape or 'file'}")
    if domain.file:
        if domain.file.suffix.lower() not in SUFFIXES:
            yield Problem("domain.file", f"must end in {', '.join(SUFFIXES)}: {domain.file.name}")
        elif not domain.file.is_file():
            yield Problem("domain.file", f"there is no file {domain.file}")
        return
    if domain.size is None and needs.mesh == "prepared":
        yield Problem("domain.size", "this key is required for the paper's scheme")
    lower, upper = domain.corners
    for key, corner in (("lower", lower), ("upper", upper)):
        if len(corner) != domain.dimension:
            yield Problem(f"domain.{key}", f"a {domain.shape} needs {domain.dimension} numbers")
    if any(a >= b for a, b in zip(lower, upper, strict=False)):
        yield Problem("domain.upper", "must be greater than lower in every coordinate")


def _check_data(model: Model, initial: Initial, points: np.ndarray) -> Iterator[Problem]:
    for name in model.evolving:
        try:
            values = initial.sample(name, points)
        except InputError as error:
            yield from error.problems
            continue
        for key, signal in zip(("f1", "f2"), model.signals if name == "u" else (), strict=False):
            for bad in values[~np.isfinite(signal.production(values))][:1]:
                yield Problem(f"model.{key}", f"is not finite at u = {bad:.3g}, an initial value")


def check_radial(model: Model, domain: Domain, initial: Initial) -> Iterator[Problem]:
    if not domain.is_round:
        yield Problem("domain", "the radial engine needs a disk or a ball")
        return
    for name in model.evolving:
        if not _is_radial(initial, name, domain):
            yield Problem(f"initial.{name}", "is not radial, as the radial engine needs")


@lru_cache(maxsize=256)
def _is_radial(initial: Initial, name: str, domain: Domain) -> bool:
    """Whether the data agrees with itself on the x axis, and with its noise reversed."""
    points = survey(domain).points
    on_axis = np.zeros_like(points)
    on_axis[:, 0] = np.linalg.norm(points, axis=1)
    try:
        values = initial.sample(name, points)
        turned = initial.sample(name, on_axis, np.arange(len(points))[::-1])
    except InputError:
        return False
    return bool(np.allclose(values, turned, rtol=1e-9, atol=1e-12 * values.max()))
