"""Multifrontal elimination of a sum of cells' matrices, on one rank.

A patch gathers its parts' matrices into [[A, B], [C, D]], with its inner nodes first, and hands on
D − C A⁻¹B. MUMPS does the same, but in a plane most patches are so small that its bookkeeping takes
half of the time. There is no pivoting, so the fields' units do not matter.
"""

import numpy as np
from numpy.typing import NDArray

from chemodg.arrays import Array, Mask
from chemodg.compiled import kernel
from chemodg.engines.adaptive.assembly import Assembly
from chemodg.engines.adaptive.patches import Patches, patches_of

PANEL = 32  # unknowns that are eliminated at once
GROWTH = 1e6  # of a pivot over its diagonal entry, beyond which pivoting is needed


class Frontal:
    """A `linear.Method`."""

    def __init__(self, assembly: Assembly) -> None:
        self.tangent, numbers = assembly.tangent, assembly.tangent.numbers
        self.patches = patches_of(numbers[:, : assembly.space.element.dimension + 1], numbers)
        inner, size = (
            assembly.shape[0] * n for n in (self.patches.inner, np.diff(self.patches.starts))
        )
        self.factors, self.is_sound = np.empty(inner @ (2 * size - inner)), False

    def prepare(self, scales: Array, tolerance: float, is_tied: Mask) -> Array:
        cells, numbers = self.tangent.on_cells(), self.tangent.numbers.ravel()
        diagonal = np.array(
            [np.bincount(numbers, d.ravel()) for d in np.einsum("iicaa->ica", cells)]
        )
        diagonal += self.tangent.is_fixed
        added = self.tangent.is_fixed + is_tied * diagonal
        self.is_sound = _factorise(
            self.patches, cells, added, GROWTH * np.abs(diagonal), self.factors
        )
        return diagonal

    def solve(self, load: Array) -> Array | None:
        if not self.is_sound:
            return None
        _substitute(self.patches, self.factors, found := load.copy())
        return found

    def close(self) -> None:
        """The garbage collector frees it all."""


@kernel
def _factorise(
    patches: Patches, cells: NDArray, added: NDArray, bounds: NDArray, factors: NDArray
) -> bool:
    """Of the `cells`' matrices plus a diagonal. False if a pivot is not within its `bounds`.

    A patch's unknowns are numbered node by node. `factors` gets A⁻¹, C and A⁻¹B of each panel.
    """
    starts, nodes, inner, first_part, next_part = patches
    fields, count, at = len(cells), cells.shape[2], 0
    place, to = np.empty(added.shape[1], np.int64), np.empty(added.size, np.uint64)
    nothing = np.empty((0, 0))
    handed_on = [nothing for _ in range(len(inner))]
    for patch in range(count, len(inner)):
        own, size = nodes[starts[patch] :], fields * (starts[patch + 1] - starts[patch])
        front, part = np.zeros((size, size)), first_part[patch]
        for n in range(size // fields):
            place[own[n]] = fields * n
        while part >= 0:
            rim = nodes[starts[part] + inner[part] : starts[part + 1]]
            if part < count:
                for j in range(fields):
                    for b in range(len(rim)):
                        to[b] = place[rim[b]] + j
                    for i in range(fields):
                        for a in range(len(rim)):
                            row = np.uint64(place[rim[a]] + i)
                            for b in range(len(rim)):
                                front[row, to[b]] += cells[i, j, part, a, b]
            else:
                rest, handed_on[part] = handed_on[part], nothing
                for b in range(len(rest)):
                    to[b] = place[rim[b // fields]] + b % fields
                for a in range(len(rest)):
                    row = to[a]
                    for b in range(len(rest)):
                        front[row, to[b]] += rest[a, b]
            part = next_part[part]
        for a in range(fields * inner[patch]):
            front[a, a] += added[a % fields, own[a // fields]]
        for done in range(0, fields * inner[patch], PANEL):
            k = min(PANEL, fields * inner[patch] - done)
            front, pivots = _eliminate(front, k, factors[at:])
            at += k * (k + 2 * len(front))
            for a in range(done, done + k):
                if not 0 < abs(pivots[a - done]) <= bounds[a % fields, own[a // fields]]:
                    return False
        handed_on[patch] = front
    return True


@kernel
def _eliminate(front: NDArray, k: int, factors: NDArray) -> tuple[NDArray, NDArray]:
    """What the first k unknowns leave of the matrix, and their pivots."""
    m = len(front) - k
    inverse = factors[: k * k].reshape(k, k)
    C = factors[k * k : k * (k + m)].reshape(m, k)
    B, rest, pivots = np.empty((k, m)), np.empty((m, m)), np.empty(k)
    A, row = np.zeros((k, PANEL)), np.empty(PANEL)  # padded, so that its loops unroll
    for a in range(k + m):
        left, right = A[a] if a < k else C[a - k], front[a, k:]
        for b in range(k):
            left[b] = front[a, b]
        for b in range(m if a < k else 0):
            B[a, b] = right[b]
    for p in range(k):  # Gauss–Jordan, in place
        pivots[p], scale = A[p, p], 1 / A[p, p]
        for b in range(PANEL):
            row[b] = scale * A[p, b]
        for a in range(k):
            factor = A[a, p]
            for b in range(PANEL):
                A[a, b] = row[b] if a == p else A[a, b] - factor * row[b]
            A[a, p] = scale if a == p else -factor * scale
    for a in range(k):
        for b in range(k):
            inverse[a, b] = A[a, b]
    if m:
        np.dot(C, np.dot(inverse, B, factors[k * (k + m) : k * (k + 2 * m)].reshape(k, m)), rest)
    for a in range(m):
        right = front[k + a, k:]
        for b in range(m):
            rest[a, b] = right[b] - rest[a, b]
    return rest, pivots


@kernel
def _substitute(patches: Patches, factors: NDArray, x: NDArray) -> None:
    """From the load in `x` to the solution: up the tree, and down again."""
    starts, nodes, inner, _, _ = patches
    fields, own, load, at = len(x), np.empty(x.size), np.empty(PANEL), 0
    for turn in range(2 * len(inner)):
        is_up, patch = turn < len(inner), min(turn, 2 * len(inner) - 1 - turn)
        if not inner[patch]:
            continue
        count, panels = starts[patch + 1] - starts[patch], -(-fields * inner[patch] // PANEL)
        for n in range(count):
            for i in range(fields):
                own[fields * n + i] = x[i, nodes[starts[patch] + n]]
        for panel in range(panels):
            done = PANEL * (panel if is_up else panels - 1 - panel)
            k = min(PANEL, fields * inner[patch] - done)
            these, others = own[done : done + k], own[done + k : fields * count]
            if is_up:
                for a in range(k):
                    load[a], these[a] = -these[a], 0
                _subtract(factors[at:], load[:k], these)
                _subtract(factors[at + k * k :], these, others)
                at += k * (k + 2 * len(others))
            else:
                _subtract(factors[at - k * len(others) :], others, these)
                at -= k * (k + 2 * len(others))
        for n in range(count):
            for i in range(fields):
                x[i, nodes[starts[patch] + n]] = own[fields * n + i]


@kernel
def _subtract(rows: NDArray, x: NDArray, y: NDArray) -> None:
    """y −= matrix · x, for the matrix that `rows` starts with."""
    for a in range(len(y)):
        total, row = 0.0, rows[a * len(x) :]
        for b in range(len(x)):
            total += row[b] * x[b]
        y[a] -= total
