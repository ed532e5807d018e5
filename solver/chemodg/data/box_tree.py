"""A bounding volume hierarchy, which finds the boxes that are near each of many queries at once."""

from collections.abc import Callable

import numpy as np

from chemodg.arrays import Array, Indices, Mask


class BoxTree:
    """A balanced binary tree of boxes with the corners `lower` and `upper`, (coordinates, boxes).

    Each node holds the bounding box of its leaves. The boxes are grouped by their first `dimension`
    coordinates, and any further ones are only bounded.
    """

    def __init__(self, lower: Array, upper: Array, dimension: int) -> None:
        count = lower.shape[1]
        depth = (count - 1).bit_length()
        # Some boxes are repeated to fill the last level, and the repetitions are empty.
        boxes = np.arange(2**depth) * count // 2**depth
        centres, order = (lower + upper)[:dimension, boxes], np.arange(2**depth)
        for level in range(depth):
            groups = order.reshape(2**level, -1)
            widest = np.ptp(centres[:, groups], axis=2).argmax(axis=0)
            halves = np.argpartition(centres[widest[:, None], groups], groups.shape[1] // 2, axis=1)
            order = np.take_along_axis(groups, halves, axis=1).ravel()
        self._boxes, is_first = boxes[order], (np.diff(boxes, prepend=-1) > 0)[order]
        low = np.where(is_first, lower[:, self._boxes], np.inf)
        high = np.where(is_first, upper[:, self._boxes], -np.inf)
        self._levels = [(low, high)]
        for _ in range(depth):
            low, high = (
                np.minimum(low[:, ::2], low[:, 1::2]),
                np.maximum(high[:, ::2], high[:, 1::2]),
            )
            self._levels.insert(0, (low, high))

    def search(
        self, queries: int, enters: Callable[[Indices, Array, Array], Mask]
    ) -> tuple[Indices, Indices]:
        """Return the numbers of a query and of a box, for each leaf that a query reaches.

        `enters` gets the numbers of some queries and the corners of a node for each, and returns
        whether each query goes on into its node.
        """
        rows, nodes = np.arange(queries), np.zeros(queries, int)
        for level, (low, high) in enumerate(self._levels):
            if level:
                rows, nodes = np.repeat(rows, 2), np.repeat(2 * nodes, 2)
                nodes[1::2] += 1
            kept = np.flatnonzero(enters(rows, low.take(nodes, axis=1), high.take(nodes, axis=1)))
            rows, nodes = rows[kept], nodes[kept]
        return rows, self._boxes[nodes]

    def near(self, points: Array, radii: Array) -> tuple[Indices, Indices]:
        """Return the numbers of a point and of a box, for each box within that point's radius."""
        coordinates, dimension = np.ascontiguousarray(points.T), points.shape[1]

        def is_near(rows: Indices, low: Array, high: Array) -> Mask:
            x = coordinates.take(rows, axis=1)
            gaps = np.maximum(np.maximum(low[:dimension] - x, x - high[:dimension]), 0)
            return (gaps**2).sum(axis=0) <= radii[rows] ** 2

        return self.search(len(points), is_near)
