"""The weak form of a `System`, and its derivatives, in UFL.

For a test function φ with a component for each field, the right-hand side of M y′ = F(t, y) is

    F(t, y)·φ = Σ over the fields of ∫ (source φ − flux·∇φ) dx + ∫ g φ ds,

where g is the inward flux of a Neumann or Robin condition. Dirichlet conditions are not in the
forms: `boundary` imposes them at the nodes.

A field that is advected (see `model.advection`) is stabilised by a continuous interior penalty,
−∫ PENALTY h² |velocity·n| [∂ₙy] [∂ₙφ] over the interior facets, where h is the size of the smaller
cell. That term vanishes for a smooth field, and conserves mass.

The forms belong to no particular mesh, so one compilation serves many runs.
"""

import math
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple, Self

import basix.ufl
import numpy as np
import ufl
from ufl.algorithms.analysis import extract_constants

from chemodg.arrays import Array
from chemodg.discrete.elements import CELL_NAMES, ufl_element
from chemodg.discrete.translation import POLYNOMIAL, Expr, Symbols
from chemodg.fem import lagrange
from chemodg.fem.element import Element
from chemodg.fem.space import FunctionSpace
from chemodg.fem.symmetry import Symmetry
from chemodg.model.advection import velocity
from chemodg.model.system import Equation, System
from chemodg.symbolic.calculus import flux_terms
from chemodg.symbolic.expressions import (
    ZERO,
    Call,
    Expression,
    Name,
    grad,
    names,
    pointwise_names,
    replaced,
    subexpressions,
)

Form = Any  # of UFL, or compiled
CELLS = 0  # the number of the subdomain that holds the cells to integrate over
PENALTY = 0.01  # on the gradient jumps of an advected field, which would otherwise trail noise


class Block(NamedTuple):
    """One block of the Jacobian: the dependence of one field's equation on another field."""

    row: int
    column: int
    # For each term, the derivatives of the test and of the trial function: 0 stands for none,
    # and k for that along reference axis k − 1.
    derivatives: tuple[tuple[int, int], ...]
    # Whether each term with the derivatives (α, β), for 0 < α < β, stands for (β, α) too.
    is_symmetric: bool


class MeanForms(NamedTuple):
    """The forms for one mean m = ∫ f dx / |Ω| that occurs in the equations."""

    integral: Form  # ∫ f dx
    by_state: Form  # the derivative of that integral with respect to y
    by_inner_means: dict[int, Form]  # and with respect to each mean within f, by its index
    effect: Form  # ∂F/∂m


class Structure(NamedTuple):
    """All that the forms of a system depend on. The runs of a sweep mostly have the same."""

    equations: tuple[Equation, ...]
    # Each parameter's name, with its value if that is compiled in, and else None.
    parameters: tuple[tuple[str, float | None], ...]
    element: Element
    symmetry: Symmetry
    geometry_degree: int

    @classmethod
    def of(cls, system: System, space: FunctionSpace) -> Self:
        """Return the structure of a system's forms in a space, or in any refinement of that."""
        parameters = tuple(
            (name, value if name in system.structural_parameters else None)
            for name, value in system.parameters.items()
        )
        base = space.forest.base
        geometry_degree = lagrange.degree_of(base.dimension, base.coordinates.shape[2])
        return cls(system.equations, parameters, space.element, base.symmetry, geometry_degree)

    @property
    def system(self) -> System:
        """The system, with NaN for each parameter that the assembler must supply."""
        values = {name: math.nan if x is None else x for name, x in self.parameters}
        compiled_in = frozenset(name for name, x in self.parameters if x is not None)
        return System(self.equations, values, compiled_in)


class Forms:
    """The UFL forms of a system of PDEs, discretised as M y′ = F(t, y), and of its Jacobian J.

    `rhs` is F. With the spatial means in F held fixed, σM − J is a sparse matrix for any shift σ.
    Its integrals over the cells are given by `coefficients`, which holds the factor of each term of
    its `blocks` at each quadrature point. Its other terms are the forms `on_facets`.
    """

    def __init__(self, structure: Structure) -> None:
        self.system = system = structure.system
        self.symmetry, element = structure.symmetry, structure.element
        dimension, count = element.dimension, len(system.equations)
        self.geometry = ufl_element(dimension, structure.geometry_degree, dimension)
        self.element = ufl_element(dimension, element.degree, count)
        self.mesh = mesh = ufl.Mesh(self.geometry)
        space = ufl.FunctionSpace(mesh, self.element)
        test, trial = ufl.TestFunction(space), ufl.TrialFunction(space)
        velocities = [velocity(e, self.symmetry.dimension) for e in system.equations]
        self.has_interior_penalty = any(part != ZERO for part in velocities)
        self.symbols = symbols = Symbols(system, self.symmetry, space, velocities)
        self.degenerate: set[int] = set()  # the nonnegative fields in their own diffusivities
        # The field and the boundary condition, by their indices, for each subdomain of ds.
        self.flux_conditions: list[tuple[int, int]] = []

        self._weight = self.symmetry.weight(symbols.x[0])
        dx = ufl.dx(CELLS, domain=mesh, degree=element.quadrature.degree)
        ds = ufl.ds(mesh, degree=element.quadrature.degree)
        # This is 0, but UFL cannot know that. It keeps a derivative from being an empty form.
        self._zero = symbols.numbers[0] * (symbols.y[0] + sum(symbols.mean_variables.values()))
        sources = [symbols.translate(equation.source) for equation in system.equations]
        fluxes = [self._flux(n) for n in range(count)]
        integrand = self._zero * test[0] if symbols.mean_variables else 0
        for n in range(count):
            integrand += sources[n] * test[n] - ufl.dot(fluxes[n], ufl.grad(test[n]))
        neumann, robin = self._boundary_fluxes(test, ds)
        on_facets = robin + self._interior_penalties(velocities, test)
        self.rhs = sum(neumann + on_facets, integrand * self._weight * dx)

        self.blocks, terms = self._jacobian_terms(sources, fluxes)
        self.quadrature = basix.ufl.quadrature_element(
            CELL_NAMES[dimension], (len(terms),), degree=element.quadrature.degree
        )
        at_points = ufl.TestFunction(ufl.FunctionSpace(mesh, self.quadrature))
        self.coefficients = ufl.dot(ufl.as_vector(terms), at_points) * self._weight * dx
        self.on_facets = [-ufl.derivative(sum(on_facets), symbols.y, trial)] if on_facets else []
        self.means = [self._mean_forms(mean, test, dx) for mean in symbols.mean_variables]

    @cached_property
    def basis_products(self) -> dict[Block, Array]:
        """Each block's outer products ∂_α φ(q) ⊗ ∂_β φ(q) of the basis functions φ, flattened.

        There is a row for each quadrature point q and each pair (α, β) in `block.derivatives`.
        """
        points, products = self.quadrature.custom_quadrature()[0], {}
        table = self.element.basix_element.tabulate(1, points)[..., 0]
        for block in self.blocks:
            tests, trials = table[np.transpose(block.derivatives)]
            outer = np.einsum("dqa,dqb->qdab", tests, trials)
            if block.is_symmetric:
                pairs = [k for k, (a, b) in enumerate(block.derivatives) if 0 < a < b]
                outer[:, pairs] += outer[:, pairs].swapaxes(2, 3)
            products[block] = outer.reshape(-1, table.shape[2] ** 2)
        return products

    def mass_term(self, n: int) -> int:
        """Return the index in `coefficients` of the term that holds field n's mass matrix."""
        terms = [(b.row, b.column, *pair) for b in self.blocks for pair in b.derivatives]
        return terms.index((n, n, 0, 0))

    def _flux(self, n: int) -> Expr:
        """Return the flux of field n, with a component along each axis of the mesh."""
        equation, symbols = self.system.equations[n], self.symbols
        flux = ufl.zero(self.symmetry.dimension)
        for factor, vector in flux_terms(equation.flux):
            is_diffusion = equation.nonnegative and grad(Name(equation.field)) in subexpressions(
                vector
            )
            coefficient = (
                symbols.diffusivity(factor, n) if is_diffusion else symbols.translate(factor)
            )
            if symbols.diffusivity_floors in extract_constants(ufl.as_ufl(coefficient)):
                self.degenerate.add(n)
            flux += coefficient * symbols.translate(vector)
        return ufl.as_vector([flux[axis] for axis in self.symmetry.axes])

    def _boundary_fluxes(self, test: Expr, ds: Any) -> tuple[list[Form], list[Form]]:
        """Return the boundary integrals of the Neumann conditions, and of the Robin conditions."""
        neumann, robin = list[Form](), list[Form]()
        for n, equation in enumerate(self.system.equations):
            for k, condition in enumerate(equation.boundary):
                if condition.kind == "flux":
                    inflow = self.symbols.translate(condition.formula) * test[n] * self._weight
                    is_given = pointwise_names(condition.formula).isdisjoint(self.system.fields)
                    (neumann if is_given else robin).append(inflow * ds(len(self.flux_conditions)))
                    self.flux_conditions.append((n, k))
        return neumann, robin

    def _interior_penalties(self, velocities: list[Expression], test: Expr) -> list[Form]:
        """Return the continuous interior penalty for each field whose velocity is not 0."""
        mesh, symbols, penalties = self.mesh, self.symbols, []
        normal, facets = ufl.FacetNormal(mesh), ufl.dS(mesh, degree=2 * self.element.degree - 2)
        h = abs(ufl.JacobianDeterminant(mesh)) ** (1 / len(self.symmetry.axes))
        smaller = ufl.min_value(h("+"), h("-"))
        for n, flow in enumerate(velocities):
            if flow != ZERO:
                speed = abs(ufl.dot(symbols.translate(flow), symbols.embedded(normal)))
                jumps = ufl.jump(symbols.gradients[n], normal) * ufl.jump(ufl.grad(test[n]), normal)
                weight = smaller**2 * ufl.avg(speed * self._weight)
                penalties.append(-PENALTY * weight * jumps * facets)
        return penalties

    def _jacobian_terms(
        self, sources: list[Expr], fluxes: list[Expr]
    ) -> tuple[list[Block], list[Expr]]:
        """Return the nonzero blocks of σM − J, and the coefficients of all their terms in turn.

        M is the mass matrix, J the Jacobian and σ a shift. A block couples two fields, and each of
        its terms multiplies a test and a trial function, or their derivatives.
        """
        K, symbols, equations = ufl.JacobianInverse(self.mesh), self.symbols, self.system.equations
        blocks, coefficients = list[Block](), list[Expr]()
        for n, m in product(range(len(equations)), repeat=2):
            equation, field = equations[n], equations[m].field
            # What multiplies the test function, and then each of its reference derivatives.
            factors = [(equation.source, symbols.shifts[n] * symbols.values[n] - sources[n])]
            factors += [(equation.flux, component) for component in K * fluxes[n]]
            terms = {}
            for test, (formula, factor) in enumerate(factors):
                used = pointwise_names(replaced(formula, {grad(Name(field)): Name("∇")}))
                if field in used or (n, test) == (m, 0):
                    terms[test, 0] = ufl.diff(factor, symbols.values[m])
                if "∇" in used:
                    by_gradient = K * ufl.diff(factor, symbols.gradients[m])
                    terms |= {(test, 1 + k): term for k, term in enumerate(by_gradient)}
            if is_symmetric := _is_isotropic(equation.flux, field):
                terms = {(a, b): term for (a, b), term in terms.items() if not 0 < b < a}
            if terms:
                blocks.append(Block(n, m, tuple(terms), is_symmetric))
                coefficients += terms.values()
        return blocks, coefficients

    def _mean_forms(self, mean: Call, test: Expr, dx: Any) -> MeanForms:
        [operand], variables = mean.arguments, self.symbols.mean_variables
        integral = (self.symbols.translate(operand) + self._zero) * self._weight * dx
        by_inner_means = {
            k: ufl.diff(integral, variable)
            for k, (inner, variable) in enumerate(variables.items())
            if inner in subexpressions(operand)
        }
        by_state = ufl.derivative(integral, self.symbols.y, test)
        return MeanForms(integral, by_state, by_inner_means, ufl.diff(self.rhs, variables[mean]))


def _is_isotropic(flux: Expression, field: str) -> bool:
    """Return whether a flux depends on a field's gradient only through scalar multiples of it."""
    gradient = grad(Name(field))
    return all(
        gradient not in subexpressions(factor)
        and (vector == gradient or gradient not in subexpressions(vector))
        for factor, vector in flux_terms(flux)
    )


def without_vanishing_terms(system: System) -> System:
    """Substitute 0 for the compiled-in parameters that are 0 and occur only polynomially.

    The terms that they multiply vanish, and need no code.
    """
    parts = [part for formula in system.formulas for part in subexpressions(formula)]
    nonlinear = [p for p in parts if isinstance(p, Call) and p.operation not in POLYNOMIAL]
    zeros = {name for name in system.structural_parameters if system.parameters[name] == 0}
    return system.substitute_parameters(zeros.difference(*map(names, nonlinear)))
