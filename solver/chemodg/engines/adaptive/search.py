"""The search for hidden features: values of a function far outside the range of its samples.

It is branch and bound with interval arithmetic. A box is a simplex times a span of time. Boxes are
halved until their bounds show that the function stays in range on them, or until the centre of one
is out of range. Only such a point counts as a finding, so bounds that are too wide, like those of
sin(r)/r, cost no cells or steps.
"""

from typing import NamedTuple, Self

import numpy as np

from chemodg.arrays import Array, Indices, Mask
from chemodg.engines.adaptive import tuning
from chemodg.fem import lagrange
from chemodg.fem.bisection import Forest
from chemodg.fem.cells import split
from chemodg.fem.symmetry import Symmetry
from chemodg.model.sampling import coordinate_values
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import TIME, Expression
from chemodg.symbolic.intervals import Interval, bounding_boxes, tight_bounds

HALVINGS = int(np.ceil(-np.log2(tuning.SMALLEST_CELL)))  # from the domain to the smallest cell


class Simplices(NamedTuple):
    """Cells of a mesh, some of its boundary facets, or a single point."""

    nodes: Array  # the coordinates of their geometric nodes, (axes of the mesh, simplices, nodes)
    dimension: int
    cells: Indices  # the cell of the mesh to which each belongs
    symmetry: Symmetry

    @classmethod
    def of(cls, forest: Forest, group: str | None = None) -> Self:
        """Return the cells of a mesh, or the facets in one of its groups."""
        base, nodes = forest.base, forest.coordinates
        if group is None:
            return cls(nodes, base.dimension, np.arange(nodes.shape[1]), base.symmetry)
        degree = lagrange.degree_of(base.dimension, nodes.shape[2])
        facet = lagrange.lattice(base.dimension - 1, degree) / degree
        on_sides = np.array([np.insert(facet, side, 0, 1) for side in range(base.dimension + 1)])
        cells, sides = np.nonzero(forest.group(group))
        node_numbers = lagrange.basis(degree, on_sides).argmax(axis=2)
        facets = nodes[:, cells[:, None], node_numbers[sides]]
        return cls(facets, base.dimension - 1, cells, base.symmetry)

    @classmethod
    def point(cls) -> Self:
        """Return the one point at which a function of time alone is evaluated."""
        return cls(np.zeros((1, 1, 1)), 0, np.zeros(1, int), Symmetry.of(None, 1))

    def taken(self, rows: Indices | Mask) -> Self:
        """Return the simplices that an array of indices or a mask selects."""
        return self._replace(nodes=self.nodes[:, rows], cells=self.cells[rows])

    def points(self, barycentric: Array) -> Array:
        """Return the same barycentric points in each simplex, (simplices, points, dimension)."""
        return self.symmetry.embed(np.moveaxis(lagrange.resample(self.nodes, barycentric), 0, -1))

    def measures(self) -> Array:
        """Return each simplex's size over the reference simplex's, as if it were straight."""
        corners = self.points(np.eye(self.dimension + 1))
        edges = corners[:, 1:] - corners[:, :1]
        return np.sqrt(np.abs(np.linalg.det(edges @ edges.swapaxes(1, 2))))

    def enclosure(self, function: Expression, spans: Array) -> Interval:
        """Return bounds on a function over each simplex and its span of time, (simplices, 2)."""
        nodes = np.ascontiguousarray(np.moveaxis(self.nodes, 2, 0))
        extremes = np.moveaxis(np.array([nodes.min(axis=0), nodes.max(axis=0)]), 2, 0)
        boxes = bounding_boxes(self.symmetry.embed(extremes), {}) | {TIME: Interval(*spans.T)}
        low, high = (end + np.zeros(len(spans)) for end in tight_bounds(function, boxes))
        return Interval(np.fmax(low, -np.inf), np.fmin(high, np.inf))

    def interiors(self) -> Self:
        """Return the simplices shrunk by a little more than rounding, to leave out their sides."""
        offsets = self.nodes - self.nodes.mean(axis=2, keepdims=True)
        margin = tuning.SMALLEST_CELL / 10 * np.abs(self.nodes).max(initial=0)
        sizes = np.abs(offsets).max(axis=(0, 2))[:, None]
        return self._replace(nodes=self.nodes - offsets * margin / (sizes + margin + 1e-300))

    def halved(self) -> Self:
        """Return the 2^dimension simplices into which each falls when its edges are halved."""
        if not self.dimension:
            return self
        nodes = split(self.nodes, self.dimension)
        return self._replace(nodes=nodes, cells=self.cells.repeat(2**self.dimension))


class Findings(NamedTuple):
    """The result of a search, with an entry for each of the boxes from which it started."""

    heights: Array  # by which the function may be out of range at the point found; 0 if none is
    fractions: Array  # of the box, in which it may be out of range
    places: Array  # the point found, (boxes, dimension + 1): its coordinates, and then its time
    doubts: Array  # the height that is neither found nor ruled out, since the search is limited


def search(
    function: Expression,
    simplices: Simplices,
    spans: Array,
    allowed: Interval,
    width: int = tuning.SEARCH_WIDTH,
) -> Findings:
    """Search each simplex, over its span of time, for a value outside its `allowed` range.

    `spans` is (simplices, 2). At each level, only the `width` boxes with the widest bounds are kept
    for each simplex. The others raise a doubt if halving has stopped narrowing those bounds, as it
    does at a true feature. Bounds that are infinite or still narrowing say nothing of the function.
    """
    count, dimension = len(spans), simplices.dimension
    heights, fractions, doubts = np.zeros((3, count))
    places = np.zeros((count, simplices.symmetry.dimension + 1))
    boxes = simplices.interiors()._replace(cells=np.arange(count))
    centre, fraction = np.full((1, dimension + 1), 1 / (dimension + 1)), 1.0
    has_duration, widest = bool(np.ptp(spans, axis=1).any()), np.full(count, np.inf)

    def beyond(low: Array, high: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            return np.maximum(high - allowed.high[boxes.cells], allowed.low[boxes.cells] - low)

    for level in range(HALVINGS + 1):
        excess = beyond(*boxes.enclosure(function, spans))
        is_open = excess > 0
        if not is_open.any():
            break
        boxes, spans, excess = boxes.taken(is_open), spans[is_open], excess[is_open]
        owners, points, times = boxes.cells, boxes.points(centre)[:, 0], spans.mean(axis=1)
        values = evaluate(function, coordinate_values(points, times)) + np.zeros(len(times))
        values[~np.isfinite(values)] = np.nan
        outside = beyond(values, values)
        hits = outside > 0
        np.maximum.at(heights, owners[hits], np.where(np.isinf(excess), outside, excess)[hits])
        places[owners[hits]] = np.c_[points, times][hits]
        before, widest = widest, np.zeros(count)
        np.maximum.at(widest, owners, excess)
        has_stalled = np.isfinite(widest) & (widest > tuning.STALLED * before)

        is_kept = (heights[owners] == 0) & (level < HALVINGS) & (_ranks(owners, excess) < width)
        fractions += fraction * np.bincount(owners[~is_kept], minlength=count)
        np.maximum.at(doubts, owners[~is_kept], np.where(has_stalled[owners], excess, 0)[~is_kept])
        if not is_kept.any():
            break
        boxes, spans = boxes.taken(is_kept).halved(), spans[is_kept].repeat(2**dimension, axis=0)
        if has_duration:
            boxes, middles = boxes.taken(np.arange(len(spans)).repeat(2)), spans.mean(axis=1)
            spans = np.c_[spans[:, 0], middles, middles, spans[:, 1]].reshape(-1, 2)
        fraction /= 2 ** (dimension + has_duration)
    return Findings(heights, fractions, places, np.where(heights > 0, 0, doubts))


def golden_sequence(count: int) -> Array:
    """Return numbers that spread evenly over (0, 1), in an order that follows no period."""
    return np.arange(1, count + 1) * (5**0.5 - 1) / 2 % 1


def _ranks(owners: Indices, excess: Array) -> Indices:
    """Return each box's rank among those of its owner, from 0 for the greatest `excess`.

    Ties are shuffled, so that the boxes that are kept along a thin layer are spread over it.
    """
    shuffled = golden_sequence(len(owners))
    order, ranks = np.lexsort((shuffled, -excess, owners)), np.empty(len(owners), int)
    ranks[order] = np.arange(len(owners)) - np.searchsorted(owners[order], owners[order])
    return ranks
