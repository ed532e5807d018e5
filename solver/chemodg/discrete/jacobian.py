"""The sparse part of σM − J, for the mass matrix M, the Jacobian J and a shift σ, cell by cell.

With the basis functions φ, the block for two fields is the sum, over the quadrature points q and
the derivatives α and β, of c[q, α, β] ∂_α φ(q) ⊗ ∂_β φ(q). DOLFINx evaluates only the coefficients
c. One matrix product then gives the matrices of all cells, two to four times as quickly as FFCx's
loops for a bilinear form.
"""

from dataclasses import dataclass

import numpy as np

from chemodg.arrays import Array, Indices, Mask
from chemodg.discrete.forms import Forms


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
        allocate = np.empty if len(blocks) == fields**2 else np.zeros
        matrices, start = allocate((fields, fields, cells, nodes * nodes)), 0
        for block in blocks:
            stop = start + len(block.derivatives)
            factors = coefficients[..., start:stop].reshape(cells, -1)
            products = self.forms.basis_products[block]
            np.matmul(factors, products, out=matrices[block.row, block.column])
            start = stop
        matrices = matrices.reshape(fields, fields, cells, nodes, nodes)
        if self.is_constrained.any():
            field, cell, node = np.nonzero(self.is_constrained[:, dofmap])
            matrices[field, :, cell, node] = 0
        return matrices
