"""The fields u = K w on one mesh, from the continuous unknowns w of `model.partition`."""

from functools import cached_property

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.discrete.materials import MaterialCoefficient
from chemodg.fem import lagrange
from chemodg.fem.cells import Cells, Samples
from chemodg.fem.space import FunctionSpace, PiecewiseSpace, UnwrappedSpace, WeightedSpace
from chemodg.model.system import System
from chemodg.symbolic.expressions import ONE


class Partitions:
    """The partition coefficients K of a system's fields, in the space of its unknowns."""

    def __init__(self, system: System, space: FunctionSpace) -> None:
        self.space, self.count = space, len(system.equations)
        self.coefficients = {
            n: MaterialCoefficient(equation.partition, system.parameters, space.forest)
            for n, equation in enumerate(system.equations)
            if equation.partition != ONE
        }

    @cached_property
    def output_space(self) -> FunctionSpace:
        """The space of the fields K w, with a node for each side of a jump of K or of a seam."""
        space = UnwrappedSpace(self.space) if any(self.space.forest.base.periods) else self.space
        if not self.coefficients:
            return space
        pieces = np.hstack([K.pieces for K in self.coefficients.values()])
        return PiecewiseSpace(space, np.unique(pieces, axis=0, return_inverse=True)[1].ravel())

    @property
    def cut_cells(self) -> Mask:
        """The cells through which a jump of some K passes, and in which K is averaged."""
        roots = self.space.forest.roots
        cuts = (K.is_cut[roots] for K in self.coefficients.values())
        return np.any([np.zeros(len(roots), bool), *cuts], axis=0)

    @property
    def largest(self) -> Array:
        """The greatest value of each field's partition coefficient."""
        return self._on_cells.max(axis=(1, 2))

    def fields(self, values: Array) -> Array:
        """Return the nodal values of the fields K w in `output_space`, given those of w."""
        if self.output_space is self.space:
            return values
        polynomials = self.space.on_cells(values) * (self._on_cells if self.coefficients else 1)
        return lagrange.scatter_to_nodes(polynomials, self.output_space.dofmap)

    def integrals(self, n: int) -> Array:
        """Return the weights whose product with unknown n is ∫ K w, divided by the mean of K."""
        return self._weighted.get(n, self.space).integrals

    @cached_property
    def _weighted(self) -> dict[int, FunctionSpace]:
        return {n: WeightedSpace(self.space, K.at) for n, K in self.coefficients.items()}

    @cached_property
    def _on_cells(self) -> Array:
        """The values of each K at the nodes of each cell, (fields, cells, nodes of a cell)."""
        space, nodes = self.space, self.space.element.nodes
        cells = Cells(space.forest.coordinates, space.symmetry)
        values = np.ones((self.count, *space.dofmap.shape))
        for n, K in self.coefficients.items():
            values[n] = K.at(Samples(cells, nodes, np.zeros(len(nodes))))
        return values
