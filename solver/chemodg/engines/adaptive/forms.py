"""Any expanded `System` in weak form, M ∂ₜy = F(t, y), as UFL.

    F(t, y)·ȳ = Σ over the fields of ∫ (source ȳ − flux·∇ȳ) dx + ∫ (inward flux) ȳ ds

A field that `model.transport` finds to be carried also loses ∫ PENALTY h² speed [∂ₙy][∂ₙȳ] over the
inner facets. That vanishes for a smooth field, and keeps the mass.

The forms belong to no mesh, so they are compiled once for a run.
"""

from itertools import product
from typing import Any, NamedTuple

import basix.ufl
import ufl
from ufl.algorithms.analysis import extract_constants

from chemodg.engines.adaptive.element import SHAPES, Element
from chemodg.engines.adaptive.operations import POLYNOMIAL, Expr
from chemodg.engines.adaptive.symbols import Symbols
from chemodg.mesh.symmetry import Symmetry
from chemodg.model.calculus import directions
from chemodg.model.expressions import (
    ZERO,
    Call,
    Expression,
    Name,
    grad,
    local_names,
    names,
    parts,
    replaced,
)
from chemodg.model.system import System
from chemodg.model.transport import velocity

PENALTY = 0.01  # on the kinks of a carried field, which would otherwise trail noise


class Block(NamedTuple):
    """How the equation of one field depends on another field, in the cells."""

    row: int
    column: int
    # Those of the test and the trial function in each term: 0 for none, or a reference axis from 1.
    derivatives: tuple[tuple[int, int], ...]


class Forms:
    """`rates` is F. The matrix of a step is shifts·M − F′(y), with the means held fixed.

    In the cells, that matrix is given by the `coefficients` of its `blocks` at each quadrature
    point. It also has the forms `on_facets`, if any, and its entries lie within those of `pattern`.

    For each mean over the domain there are three more: its integral, that integral's derivative
    with respect to y, and the derivative of F with respect to the mean.
    """

    def __init__(
        self,
        system: System,
        element: Element,
        geometry_degree: int,
        symmetry: Symmetry | None = None,
    ) -> None:
        self.system = system = system.with_numbers(_vanishing_factors(system))
        self.symmetry = symmetry or Symmetry.of(None, element.dimension)
        shape, count = SHAPES[element.dimension], len(system.equations)
        self.geometry = _lagrange(shape, geometry_degree, element.dimension)
        self.element = _lagrange(shape, element.degree, count)
        self.mesh = mesh = ufl.Mesh(self.geometry)
        space = ufl.FunctionSpace(mesh, self.element)
        y_bar, dy = ufl.TestFunction(space), ufl.TrialFunction(space)
        velocities = [velocity(e, self.symmetry.dimension) for e in system.equations]
        self.is_carried = any(part != ZERO for part in velocities)
        self.symbols = symbols = Symbols(system, self.symmetry, space, velocities)
        self._read, y, means = symbols.read, symbols.y, symbols.of_means
        self.degenerate: set[int] = set()  # the fields whose diffusivity depends on themselves
        # A form must not vanish from the code.
        nothing = symbols.numbers[0] * (y[0] + sum(means.values()))

        self._weight = self.symmetry.weight(symbols.x[0])
        dx, ds = (measure(mesh, degree=element.exactness) for measure in (ufl.dx, ufl.ds))
        sources = [self._read(equation.source) for equation in system.equations]
        fluxes = [self._flux(n) for n in range(count)]
        integrand = nothing * y_bar[0] if means else 0
        for n in range(count):
            integrand += sources[n] * y_bar[n] - ufl.dot(fluxes[n], ufl.grad(y_bar[n]))
        self.inlets: list[tuple[int, int]] = []  # the field and the rule of each part of ds
        given, following = self._inflows(y_bar, ds)
        following += self._penalties(velocities, y_bar)
        self.rates = sum(given + following, integrand * self._weight * dx)

        self.blocks, terms = self._linearised(sources, fluxes)
        self.quadrature = basix.ufl.quadrature_element(
            shape, (len(terms),), degree=element.exactness
        )
        at_points = ufl.TestFunction(ufl.FunctionSpace(mesh, self.quadrature))
        self.coefficients = ufl.dot(ufl.as_vector(terms), at_points) * self._weight * dx
        self.on_facets = [-ufl.derivative(sum(following), y, dy)] if following else []
        self.pattern = ufl.dot(dy, y_bar) * ufl.dx(mesh, degree=0)
        if self.is_carried:
            self.pattern += ufl.dot(ufl.jump(dy), ufl.jump(y_bar)) * ufl.dS(mesh, degree=0)

        self.of_means = []  # inner ones first
        for mean, variable in means.items():
            total = (self._read(mean.arguments[0]) + nothing) * self._weight * dx
            self.of_means += [
                total,
                ufl.derivative(total, y, y_bar),
                ufl.diff(self.rates, variable),
            ]

    def _flux(self, n: int) -> Expr:
        """Along the mesh's axes."""
        equation, flux = self.system.equations[n], ufl.zero(self.symmetry.dimension)
        for factor, vector in directions(equation.flux):
            is_diffusion = equation.nonnegative and vector == grad(Name(equation.field))
            size = self._read(factor, is_diffusion, thin=n if is_diffusion else None)
            if self.symbols.thin in extract_constants(ufl.as_ufl(size)):
                self.degenerate.add(n)
            flux += size * self._read(vector)
        return ufl.as_vector([flux[axis] for axis in self.symmetry.axes])

    def _inflows(self, y_bar: Expr, ds: Any) -> tuple[list[Any], list[Any]]:
        """Through the boundary: those that are given, and those that follow the fields."""
        found: tuple[list[Any], list[Any]] = [], []
        for n, equation in enumerate(self.system.equations):
            for k, rule in enumerate(equation.boundary):
                if rule.kind == "flux":
                    inflow = self._read(rule.formula) * y_bar[n] * self._weight
                    follows = not local_names(rule.formula).isdisjoint(self.system.fields)
                    found[follows].append(inflow * ds(len(self.inlets)))
                    self.inlets.append((n, k))
        return found

    def _penalties(self, velocities: list[Expression], y_bar: Expr) -> list[Any]:
        mesh, found = self.mesh, []
        normal, facets = ufl.FacetNormal(mesh), ufl.dS(mesh, degree=2 * self.element.degree - 2)
        h = abs(ufl.JacobianDeterminant(mesh)) ** (1 / len(self.symmetry.axes))
        for n, carrier in enumerate(velocities):
            if carrier != ZERO:
                speed = abs(ufl.dot(self._read(carrier), self.symbols.embedded(normal)))
                kinks = ufl.jump(self.symbols.slopes[n], normal)
                kinks *= ufl.jump(ufl.grad(y_bar[n]), normal)
                found.append(-PENALTY * ufl.avg(h**2 * speed * self._weight) * kinks * facets)
        return found

    def _linearised(
        self, sources: list[Expr], fluxes: list[Expr]
    ) -> tuple[list[Block], list[Expr]]:
        """The blocks that do not vanish, and the coefficients of their terms in turn."""
        K, symbols, equations = ufl.JacobianInverse(self.mesh), self.symbols, self.system.equations
        blocks, found = list[Block](), list[Expr]()
        for n, m in product(range(len(equations)), repeat=2):
            equation, field = equations[n], equations[m].field
            value, slope, terms = symbols.values[m], symbols.slopes[m], {}
            rows = [(equation.source, symbols.shifts[n] * symbols.values[n] - sources[n])]
            rows += [(equation.flux, along) for along in K * fluxes[n]]
            for test, (formula, row) in enumerate(rows):
                read = local_names(replaced(formula, {grad(Name(field)): Name("∇")}))
                if field in read or (n, test) == (m, 0):
                    terms[test, 0] = ufl.diff(row, value)
                if "∇" in read:
                    terms |= {(test, 1 + k): x for k, x in enumerate(K * ufl.diff(row, slope))}
            blocks += [Block(n, m, tuple(terms))] if terms else []
            found += terms.values()
        return blocks, found


def _vanishing_factors(system: System) -> set[str]:
    """The switches that are 0 and only turn terms off, which then need no code."""
    calls = [part for formula in system.formulas for part in parts(formula)]
    others = [c for c in calls if isinstance(c, Call) and c.operation not in POLYNOMIAL]
    return {name for name in system.switches if system.parameters[name] == 0}.difference(
        *map(names, others)
    )


def _lagrange(shape: str, degree: int, components: int) -> Any:
    variant = basix.LagrangeVariant.equispaced
    return basix.ufl.element("Lagrange", shape, degree, variant, shape=(components,))
