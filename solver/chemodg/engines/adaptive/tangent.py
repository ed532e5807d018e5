"""Each cell's part of shifts·M − F′(y), from its coefficients at the quadrature points.

A block of two fields is Σ over the points q and the derivatives α, β of c[q, α, β] ∂αφ(q) ⊗ ∂βφ(q).
For all cells at once, that is one product of matrices. It is two to four times as quick as the
loops that FFCx writes for a bilinear form.
"""

from functools import cache
from typing import Any

import numpy as np

from chemodg.arrays import Array, Indices, Mask
from chemodg.engines.adaptive.forms import Block, Forms


class Tangent:
    """`numbers` are the nodes of this rank's cells. Rows of fixed values are 0."""

    def __init__(self, forms: Forms, numbers: Indices, is_fixed: Mask) -> None:
        self.forms, self.numbers, self.is_fixed = forms, numbers, is_fixed
        self.coefficients = np.empty(0)  # (cells, points, those of all blocks)

    def on_cells(self, chosen: slice = slice(None)) -> Array:
        """(fields, fields, cells, nodes, nodes)"""
        numbers, coefficients, first = self.numbers[chosen], self.coefficients[chosen], 0
        fields, (count, nodes) = len(self.is_fixed), numbers.shape
        found = np.empty((fields, fields, count, nodes * nodes))
        for pair in set(np.ndindex(fields, fields)) - {block[:2] for block in self.forms.blocks}:
            found[pair] = 0
        for block in self.forms.blocks:
            own = coefficients[..., first : (first := first + len(block.derivatives))]
            products = _products(self.forms.element, self.forms.quadrature, block)
            np.matmul(own.reshape(count, -1), products, out=found[block.row, block.column])
        found = found.reshape(fields, fields, count, nodes, nodes)
        if self.is_fixed.any():
            field, cell, node = np.nonzero(self.is_fixed[:, numbers])
            found[field, :, cell, node] = 0
        return found


@cache
def _products(element: Any, quadrature: Any, block: Block) -> Array:
    """∂αφ(q) ⊗ ∂βφ(q), with a row for each point and pair of derivatives."""
    table = element.basix_element.tabulate(1, quadrature.custom_quadrature()[0])[..., 0]
    tests, trials = table[np.transpose(block.derivatives)]
    return np.einsum("dqa,dqb->qdab", tests, trials).reshape(-1, table.shape[2] ** 2)
