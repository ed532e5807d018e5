"""Write out a case's equations, boundary conditions and parameters for the user to check."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from chemodg.config.case import Case
from chemodg.config.data import DataSource
from chemodg.config.model import Model
from chemodg.mesh.base import base_mesh
from chemodg.mesh.boundary import Facets
from chemodg.model.printing import SystemPrinter, lines
from chemodg.model.system import Equation, System
from chemodg.parsing.definitions import Definition
from chemodg.parsing.spelling import symbol
from chemodg.study.system import system_of
from chemodg.symbolic.expressions import RADIUS, ZERO, Expression, Name, names


class Condition(NamedTuple):
    """A line of text that accompanies the equations, such as a boundary condition.

    It reads `formula` (as in "u = 0"), `words` ("on the boundary where") and the optional formula
    `place` ("x < 0").
    """

    formula: str
    words: str
    place: str = ""


def equations(model: Model, symbolic: Collection[str] = ()) -> Iterator[str]:
    """Yield a model's equations as lines of text, without the terms that vanish.

    The built-in model's parameters are replaced by their values, except those named in `symbolic`.
    """
    return lines(_with_numbers(model.system(varying=symbolic), model, symbolic), symbol)


def printable_system(case: Case, symbolic: Collection[str] = ()) -> System:
    """Return a case's system of equations and boundary conditions, prepared for printing.

    The built-in model's parameters are replaced by their values, except those named in `symbolic`.
    Terms that vanish are left out.
    """
    return _with_numbers(system_of(case, symbolic), case.model, symbolic)


def _with_numbers(system: System, model: Model, symbolic: Collection[str]) -> System:
    """Return `system` with its parameters replaced by their numerical values.

    Those that the user defined in `model`, and those named in `symbolic`, stay as symbols.
    """
    return system.substitute_parameters(system.parameters.keys() - {*symbolic, *model.own})


def conditions(case: Case, style: SystemPrinter) -> Iterator[Condition]:
    """Yield the conditions that complete a case's equations, written in the given `style`.

    These are the boundary conditions (including the default of no flux), any zero-mean constraints,
    the definition of r if a formula uses it, and where the case's data come from.
    """
    for equation in style.system.equations:
        is_piecewise = any(condition.where is not None for condition in equation.boundary)
        for formula, where in style.conditions(equation) if case.domain.has_boundary else ():
            if isinstance(where, Expression):
                yield Condition(formula, "on the boundary where", style.text(where))
            elif where is not None:
                yield Condition(formula, f"on the physical group {where!r}")
            elif not is_piecewise:
                yield Condition(formula, "on the boundary")
            elif _has_unmatched_boundary(case, equation):
                yield Condition(formula, "on the rest of the boundary")
        if equation.zero_mean:
            mean = style.function("mean", style.name(equation.field))
            words = "since its equation leaves a constant free"
            if any(condition.formula != ZERO for condition in equation.boundary):
                words += "; its source also loses the net inflow, spread over the domain"
            yield Condition(f"{mean} = 0", words)
    if any(RADIUS in names(formula) for formula in style.system.formulas):
        yield Condition(style.text(Name(RADIUS)), "is the distance from the origin")
    for name, source in case.sources.items():
        if f"data.{name}" not in case.unused:
            yield Condition(style.name(name), _origin(source))


def _origin(source: DataSource) -> str:
    """Return words that say where data come from, such as "is read from food.csv"."""
    path = source.file or source.run or Path()
    field = f"the field {source.field} of " if source.field else ""
    time = " at its end" if source.time else ""
    time = f" at t = {source.time:g}" if isinstance(source.time, float) else time
    return f"is read from {field}{'the run ' * bool(source.run)}{path.name}{time}"


def _has_unmatched_boundary(case: Case, equation: Equation) -> bool:
    """Return whether part of the boundary lies outside all of an equation's `where` regions.

    A `where` is the formula that restricts a boundary condition to a part of the boundary.
    """
    restricted = [condition for condition in equation.boundary if condition.where is not None]
    choices = Facets(base_mesh(case.domain)).condition_indices(restricted, case.model.constants)
    return bool((choices < 0).any())


def parameters(model: Model, symbolic: Collection[str] = ()) -> str:
    """Return the user-defined parameters not named in `symbolic`, and then the definitions.

    The text is like "a = 1, b = 2, f(s) = s/(1 + s)".
    """
    given = {symbol(name): value for name, value in model.own.items() if name not in symbolic}
    for name, arguments, text in model.scope.definitions:
        given[Definition(symbol(name), tuple(map(symbol, arguments)), text).head] = text
    return ", ".join(f"{k} = {x if isinstance(x, str) else f'{x:g}'}" for k, x in given.items())
