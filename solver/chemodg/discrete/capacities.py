"""The capacities of a system's fields on one mesh, as weights in the mass matrix."""

import numpy as np

from chemodg.arrays import Array
from chemodg.discrete.materials import MaterialCoefficient
from chemodg.discrete.mean_splitting import mean_factors
from chemodg.errors import RunError
from chemodg.fem.space import FunctionSpace, WeightedSpace
from chemodg.model.system import System
from chemodg.symbolic.expressions import ONE


class Capacities:
    """The inner products ∫ c u v of a system's fields, each with its own capacity c(x).

    `means` holds each capacity's mean over the domain, and the weight is c divided by that mean.
    `coefficients` and `weighted` hold, by index, the capacity and the weighted space of each field
    whose capacity is not 1.
    """

    def __init__(self, system: System, space: FunctionSpace) -> None:
        self.space, self.means = space, np.ones(len(system.equations))
        self.coefficients: dict[int, MaterialCoefficient] = {}
        self.weighted: dict[int, WeightedSpace] = {}
        for n, equation in enumerate(system.equations):
            if equation.capacity != ONE:
                capacity = MaterialCoefficient(equation.capacity, system.parameters, space.forest)
                self.coefficients[n] = capacity
                self.weighted[n] = weighted = WeightedSpace(space, capacity.at)
                self.means[n] = weighted.mean_density
                if not (weighted.weights / space.weights * self.means[n] >= 0).all():
                    raise RunError(f"the factor of {equation.field}_t is not positive everywhere")
        # A field whose mean was split off consists almost wholly of that mean, so a transfer must
        # keep its unknown's plain integral.
        self._transferred = [n for n in self.weighted if not mean_factors(system)[n]]

    def space_of(self, n: int) -> FunctionSpace:
        """Return the space whose integrals have the weight of field n."""
        return self.weighted.get(n, self.space)

    def mass_times(self, values: Array) -> Array:
        """Multiply each field by its weighted mass matrix."""
        products = self.space.mass_times(values)
        for n, weighted in self.weighted.items():
            products[n] = weighted.mass_times(values[n])
        return products

    def contents(self, values: Array) -> Array:
        """Return what a transfer to another mesh keeps of each field u: the integral ∫ c u."""
        contents = values @ self.space.integrals
        for n in self._transferred:
            contents[n] = self.means[n] * values[n] @ self.weighted[n].integrals
        return contents

    def project(self, polynomials: Array, contents: Array) -> Array:
        """Return the weighted L² projection of discontinuous fields, with the given `contents`."""
        values = self.space.project(polynomials, contents)
        for n in self._transferred:
            [values[n]] = self.weighted[n].project(polynomials[[n]], contents[[n]] / self.means[n])
        return values
