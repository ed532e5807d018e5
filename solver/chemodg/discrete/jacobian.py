"""The sparse part of σM − J, for the mass matrix M, the Jacobian J and a shift σ, cell by cell.

With the basis functions φ, the block for two fields is the sum, over the quadrature points q and
the derivatives α and β, of c[q, α, β] ∂_α φ(q) ⊗ ∂_β φ(q). DOLFINx evaluates only the coefficients
c. One matrix product then gives the matrices of all cells, two to four times as quickly as FFCx's
loops for a bilinear form.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from chemodg.arrays import Array, Indices, Mask
from chemodg.discrete.forms import Block, Forms


@dataclass(frozen=True)
class SparseJacobian:
    """This MPI rank's part of σM − J, for the mass matrix M, the Jacobian J and a shift σ.

    Spatial means in the equations are held fixed, which keeps it sparse. The row of a constrained
    value, such as a Dirichlet value, is that of the identity.
    """

    forms: Forms
    dofmap: Indices  # of this rank's cells
    coefficients: Array  # (cells, quadrature points, the terms of all blocks)
    is_constrained: Mask  # (fields, nodes)
    # The time, the nodal values and the floors at which the terms on facets are to be evaluated.
    point: tuple[float, Array, Array]

    def cell_matrices(self, chosen: slice = slice(None)) -> Array:
        """Return the chosen cells' matrices, as (fields, fields, cells, nodes, nodes).

        They lack the terms on facets, and are 0 in the rows of constrained values.
        """
        dofmap, coefficients, blocks = (
            self.dofmap[chosen],
            self.coefficients[chosen],
            self.forms.blocks,
        )
        fields, (cells, nodes) = len(self.is_constrained), dofmap.shape
        matrices, start = np.empty((fields, fields, cells, nodes * nodes)), 0
        for pair in set(np.ndindex(fields, fields)) - {block[:2] for block in blocks}:
            matrices[pair] = 0
        for block in blocks:
            stop = start + len(block.derivatives)
            factors = coefficients[..., start:stop].reshape(cells, -1)
            products = _basis_products(self.forms.element, self.forms.quadrature, block)
            np.matmul(factors, products, out=matrices[block.row, block.column])
            start = stop
        matrices = matrices.reshape(fields, fields, cells, nodes, nodes)
        if self.is_constrained.any():
            field, cell, node = np.nonzero(self.is_constrained[:, dofmap])
            matrices[field, :, cell, node] = 0
        return matrices


@cache
def _basis_products(element: Any, quadrature: Any, block: Block) -> Array:
    """Return the outer products ∂_α φ(q) ⊗ ∂_β φ(q) of the element's basis functions φ, flattened.

    There is a row for each quadrature point q and each pair (α, β) in `block.derivatives`.
    """
    table = element.basix_element.tabulate(1, quadrature.custom_quadrature()[0])[..., 0]
    tests, trials = table[np.transpose(block.derivatives)]
    return np.einsum("dqa,dqb->qdab", tests, trials).reshape(-1, table.shape[2] ** 2)
