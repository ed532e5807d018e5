"""Check that a file's values cover a region, and build their interpolant.

It is multilinear on a grid, and linear on the Delaunay triangulation of scattered points. Either
way its values are means of the given ones, so a nonnegative field stays nonnegative.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from chemodg import limits
from chemodg.arrays import Array, Indices, Mask
from chemodg.data.embedding import Embedded, Function, reduced
from chemodg.data.grid import GridField
from chemodg.data.mesh_field import MeshField
from chemodg.data.periodic import PeriodicExtension
from chemodg.data.region import Region
from chemodg.data.values import Gridded, Scattered, Values

# How far the domain may reach beyond a grid, in spacings. Values at cell centres need a half, and
# rounded coordinates a little more.
REACH_BEYOND_GRID = 0.6
# How far it may reach beyond scattered points, in mean spacings and as a fraction of its diameter.
# Random points leave a corner of a square farther than that from their hull once in 10,000 times.
REACH_BEYOND_POINTS, GREATEST_REACH = 3, 0.1
JITTER = 1e-4  # coordinates that differ by less, relative to the spacing, lie on one line of a grid
FEW_GAPS = 0.1  # points that fill a grid but for this fraction are a grid that lacks some
AGREEMENT = 1e-5  # the relative difference that two values at one point may have
OVERSIZE = 2  # data that are more than this many times as wide as the domain get a notice


def interpolated(
    data: Values, region: Region, notices: list[str], checks: bool, may_lack_axes: bool = False
) -> Embedded:
    """Return the interpolant of values on a region.

    Raise `ValueError` if they are unusable. With `checks`, also do so if they leave part of the
    region uncovered, and add notices for the user. If the data `may_lack_axes`, they are constant
    along the region's other axes, as a function of x alone is in 2D.
    """
    data = _in_order(data, region, may_lack_axes)
    if isinstance(data, Scattered):
        data = _as_grid(_without_repeats(data))
    if isinstance(data, Gridded):
        return _on_grid(_ascending(data), region, notices, checks)
    return _on_points(data, region, notices, checks)


def _in_order(data: Values, region: Region, may_lack_axes: bool) -> Values:
    """Return the data with their coordinates in the order of x, y, z or r, z.

    A constant coordinate that the region lacks, such as z in 2D, is left out. Under a symmetry,
    data along the x axis or in the plane y = 0 stand for the whole domain.
    """
    if not data.values.size:
        raise ValueError("it has no values")
    if not all(np.isfinite(x).all() for x in data[0].values()):
        raise ValueError("some of its coordinates are missing")
    if region.symmetry and "".join(sorted(data[0])) == ("x" if region.is_a_line else "xz"):
        renamed = {axis.replace("x", "r"): x for axis, x in data[0].items()}
        data = type(data)(renamed, data.values, data.line_numbers)
    spare = "xyz"[region.dimension :]
    kept = {axis: x for axis, x in data[0].items() if axis not in spare or np.ptp(x)}
    axes = "".join(sorted(kept))
    suitable = ["xyz"[: region.dimension], "r", "rz"][: 3 if region.dimension == 3 else 2]
    lacks_axes = bool(axes) and set(axes) < set(suitable[0])
    if axes not in suitable and not (lacks_axes and may_lack_axes):
        alone = f". For a function of those alone, give `coordinates: [{', '.join(axes)}]`"
        needed = ", or ".join(" and ".join(", ".join(a).rsplit(", ", 1)) for a in suitable)
        raise ValueError(
            f"its coordinates are {', '.join(axes) or 'none'}, but a domain in {region.dimension}D "
            f"needs {needed}; the key `coordinates` can name others{alone * lacks_axes}"
        )
    coordinates = {axis: kept[axis] for axis in axes}
    if isinstance(data, Scattered):
        return data._replace(coordinates=coordinates)
    order = [list(data.lines).index(axis) for axis in axes]
    numbers = None if data.line_numbers is None else data.line_numbers.transpose(order)
    return Gridded(coordinates, data.values.transpose(order), numbers)


def _without_repeats(data: Scattered) -> Scattered:
    """Return the points sorted, each once. Raise `ValueError` if one has two different values."""
    order = np.lexsort(list(data.coordinates.values())[::-1])
    points, values = np.transpose(list(data.coordinates.values()))[order], data.values[order]
    is_repeat = np.r_[False, (points[1:] == points[:-1]).all(axis=1)]
    repeats = np.flatnonzero(is_repeat)
    rounding = 1e-14 * np.abs(values[np.isfinite(values)]).max(initial=0)
    agree = np.isclose(values[repeats], values[repeats - 1], AGREEMENT, rounding, equal_nan=True)
    if not agree.all():
        n = repeats[~agree][0]
        lines = data.line_numbers
        where = "" if lines is None else "lines {} and {}: ".format(*lines[order[n - 1 : n + 1]])
        raise ValueError(
            f"{where}it has two values at {_named(data, points[n])}, "
            f"{values[n - 1]:.7g} and {values[n]:.7g}"
        )
    return _restricted(data, order[~is_repeat])


def _restricted(data: Scattered, rows: Indices | Mask) -> Scattered:
    """Return some of the points, with their values."""
    numbers = None if data.line_numbers is None else data.line_numbers[rows]
    return Scattered({a: x[rows] for a, x in data.coordinates.items()}, data.values[rows], numbers)


def _grid_through(data: Scattered) -> tuple[dict[str, Array], Indices] | None:
    """Return the lines of a grid that the points fill to a third or more, and each one's node."""
    for jitter in (0, JITTER):
        lines, indices = {}, []
        for axis, x in data.coordinates.items():
            distinct, inverse = np.unique(x, return_inverse=True)
            gaps = np.diff(distinct, prepend=distinct[0])
            is_new = np.r_[True, gaps[1:] > jitter * gaps.max()]
            lines[axis] = distinct[is_new]
            indices.append((np.cumsum(is_new) - 1)[inverse])
        shape = tuple(map(len, lines.values()))
        if math.prod(shape) <= len(data.values) * (3 if jitter else 1):
            nodes = np.ravel_multi_index(indices, shape)
            return (lines, nodes) if np.bincount(nodes).max() == 1 else None
    return None


def _as_grid(data: Scattered) -> Values:
    """Return distinct points as a grid if they fill one, and else unchanged."""
    if (grid := _grid_through(data)) is None:
        return data
    shape, order = tuple(map(len, grid[0].values())), np.argsort(grid[1])
    if math.prod(shape) != len(order):
        return data
    numbers = None if data.line_numbers is None else data.line_numbers[order].reshape(shape)
    return Gridded(grid[0], data.values[order].reshape(shape), numbers)


def _ascending(data: Gridded) -> Gridded:
    """Return a grid whose lines ascend. Raise `ValueError` if a line is repeated or is alone."""
    lines, values, numbers = {}, data.values, data.line_numbers
    for n, (axis, line) in enumerate(data.lines.items()):
        if not (np.diff(line) > 0).all():
            order = np.argsort(line)
            line, values = line[order], values.take(order, n)
            numbers = None if numbers is None else numbers.take(order, n)
        if len(line) == 1:
            raise ValueError(f"it does not cover the domain: it has only {axis} = {line[0]:.7g}")
        if not np.diff(line).all():
            raise ValueError(f"it has {axis} = {line[np.diff(line).argmin()]:.7g} twice")
        lines[axis] = line
    return Gridded(lines, values, numbers)


def _on_grid(data: Gridded, region: Region, notices: list[str], checks: bool) -> Embedded:
    """Return the interpolant of values on a grid, which wraps around along a periodic axis."""
    axes, lines, values = "".join(data.lines), list(data.lines.values()), data.values
    is_missing = ~np.isfinite(values)
    if is_missing.any():
        from scipy.ndimage import distance_transform_edt

        if checks or is_missing.all():
            nodes = np.nonzero(is_missing)
            points = {axis: line[n] for axis, line, n in zip(axes, lines, nodes, strict=True)}
            numbers = None if data.line_numbers is None else data.line_numbers[nodes]
            _refuse_missing(Scattered(points, values[nodes], numbers), region, is_missing)
        nearest = distance_transform_edt(is_missing, return_distances=False, return_indices=True)
        values = values[tuple(nearest)]
    spacing = min(float(np.diff(line).mean()) for line in lines)
    samples = reduced(region.samples(), axes) if checks else None
    periods = [0.0] * len(lines)  # of the axes along which the grid has a shifted period
    for n, (axis, line) in enumerate(data.lines.items()):
        period, reaches = region.period(axis), _reaches(line)
        if 1e-9 * period < period - np.ptp(line) <= max(reaches.sum(), 1.5 * np.diff(line).mean()):
            lines[n] = np.r_[line[-1] - period, line, line[0] + period]
            values = values.take(np.arange(-1, len(line) + 1), n, mode="wrap")
            reaches = reaches * 1e-3
        if period and np.ptp(lines[n]) >= (1 - 1e-9) * period:
            beyond = lines[n][0] - region.lower[n], region.upper[n] - lines[n][-1]
            periods[n] = period if (beyond > reaches).any() else 0.0
        if samples is not None and not periods[n]:
            low, high = samples[:, n].min(), samples[:, n].max()
            ranges = f"{axis} runs from {line[0]:.6g} to {line[-1]:.6g}, "
            ranges += f"and the domain's from {low:.6g} to {high:.6g}"
            if low < lines[n][0] - reaches[0] or high > lines[n][-1] + reaches[1]:
                raise ValueError(f"it does not cover the domain: its {ranges}")
            if np.ptp(line) > OVERSIZE * (high - low):
                notices.append(f"only a part of it is used: its {ranges}")
    if checks and is_missing.any():
        _require_near_values(data, is_missing, region)
    build: Callable[[], Function] = partial(GridField, lines, values)
    if any(periods):
        build = partial(PeriodicExtension, build, [line[0] for line in lines], periods)
    return Embedded(axes, build, spacing)


def _reaches(line: Array) -> Array:
    """Return how far a domain may reach beyond the first and the last of a grid's lines."""
    steps = np.diff(line)
    reaches = REACH_BEYOND_GRID * np.maximum(steps[[0, -1]], np.median(steps))
    if steps.max() < 2.5 * steps.min():  # even steps, which differ by a unit of their rounding
        return reaches + np.ptp(steps) / 2
    scattered = min(REACH_BEYOND_POINTS * steps.mean(), GREATEST_REACH * np.ptp(line))
    return np.maximum(reaches, scattered)


def _require_near_values(data: Gridded, is_missing: Mask, region: Region) -> None:
    """Raise `ValueError` if a cell of the grid that meets the region has no value at any corner."""
    points = reduced(region.samples(), "".join(data.lines))
    presence = GridField(list(data.lines.values()), np.where(is_missing, 0.0, 1.0))
    reach = np.array([np.diff(line).mean() for line in data.lines.values()])
    doubtful = points[presence.values(points) == 0]
    is_far = presence.bounds(doubtful - reach, doubtful + reach)[1] == 0
    if is_far.any():
        raise ValueError(f"its values are missing around {_named(data, doubtful[is_far][0])}")


def _on_points(data: Scattered, region: Region, notices: list[str], checks: bool) -> Embedded:
    """Return the interpolant of values at scattered points, which wraps around a periodic axis."""
    from scipy.spatial import ConvexHull, QhullError

    if len(data.values) > (limit := limits.DATA_POINTS[len(data.coordinates)]):
        raise ValueError(
            f"it has {len(data.values):,} points that do not fill a grid, and the limit for those "
            f"is {limit:,}"
        )
    is_missing = ~np.isfinite(data.values)
    if checks or is_missing.all():
        _refuse_missing(_restricted(data, is_missing), region, is_missing)
        _refuse_gaps(data, region)
    data = _restricted(data, ~is_missing)
    axes, values = "".join(data.coordinates), data.values
    points = np.transpose(list(data.coordinates.values()))
    origin, scale = points.mean(axis=0), np.ptp(points, axis=0).max() or 1
    try:
        hull = ConvexHull((points - origin) / scale)
    except QhullError:
        flat = "line" if len(axes) == 2 else "plane"
        raise ValueError(f"it does not cover the domain: its points lie in a {flat}") from None
    spacing = float(scale * (hull.volume / len(points)) ** (1 / len(axes)))
    reach = min(REACH_BEYOND_POINTS * spacing, GREATEST_REACH * region.diameter)
    if checks:
        samples = reduced(region.samples(), axes)
        beyond = np.zeros(len(samples))
        for *normal, offset in hull.equations:
            beyond = np.maximum(beyond, (samples - origin) @ normal + offset * scale)
        if beyond.max() > reach:
            raise ValueError(
                f"it does not cover the domain: {_named(data, samples[beyond.argmax()])} lies "
                f"{beyond.max():.3g} beyond its points, which are about {spacing:.3g} apart"
            )
        notices += _holes(
            data,
            points,
            samples,
            max(REACH_BEYOND_POINTS * spacing, GREATEST_REACH * region.diameter),
        )
    for n, axis in enumerate(axes):
        period = region.period(axis)
        if np.ptp(points[:, n]) < period * (1 - 1e-9):
            # Images of the points near each side make the triangulation the same at both.
            margin = max(4 * reach, GREATEST_REACH * period)
            shift = period * np.eye(len(axes))[n]
            images, copies = np.r_[points - shift, points + shift], np.tile(values, 2)
            is_near = np.abs(images[:, n] - region.lower[n] - period / 2) < period / 2 + margin
            points, values = np.r_[points, images[is_near]], np.r_[values, copies[is_near]]
    return Embedded(axes, partial(_triangulated, points, values), spacing)


def _triangulated(points: Array, values: Array) -> MeshField:
    """Return the piecewise linear function on the Delaunay triangulation of points."""
    from scipy.spatial import Delaunay

    simplices = Delaunay((points - points.mean(axis=0)) / np.ptp(points, axis=0).max()).simplices
    # Points on a common circle or line, as a grid's are, give simplices with no volume.
    edges = points[simplices[:, 1:]] - points[simplices[:, :1]]
    has_volume = np.abs(np.linalg.det(edges)) > 1e-10 * np.linalg.norm(edges, axis=2).prod(axis=1)
    floor = values.min()
    return MeshField(points.T[:, simplices[has_volume]], values[simplices[has_volume]], floor)


def _holes(data: Scattered, points: Array, samples: Array, widest: float) -> list[str]:
    """Return a notice if one of the `samples` is farther than `widest` from every point."""
    from scipy.spatial import KDTree

    distances = KDTree(points).query(samples)[0]
    if distances.max() <= widest:
        return []
    place = _named(data, samples[distances.argmax()])
    return [f"it has no point within {distances.max():.3g} of {place}, and is interpolated there"]


def _refuse_missing(missing: Scattered, region: Region, is_missing: Mask) -> None:
    """Raise `ValueError` if a point whose value is `missing` lies in the region, or if all are."""
    if is_missing.all():
        raise ValueError("all of its values are missing")
    if len(inside := np.flatnonzero(_is_inside(missing.coordinates, region))):
        lines = missing.line_numbers
        n = inside[0 if lines is None else lines[inside].argmin()]
        place = _named(missing, [x[n] for x in missing.coordinates.values()])
        kind = "missing" if np.isnan(missing.values[n]) else "infinite"
        others = f", as are {len(inside) - 1:,} more in the domain" * (len(inside) > 1)
        raise ValueError(
            f"{'' if lines is None else f'line {lines[n]}: '}the value at {place} is {kind}{others}"
        )


def _refuse_gaps(data: Scattered, region: Region) -> None:
    """Raise `ValueError` if points fill a grid within the region, except for a few nodes."""
    if (grid := _grid_through(data)) is None:
        return
    lines, present = grid
    shape = tuple(map(len, lines.values()))
    absent = np.unravel_index(np.setdiff1d(np.arange(math.prod(shape)), present), shape)
    points = {axis: line[n] for (axis, line), n in zip(lines.items(), absent, strict=True)}
    inside = np.flatnonzero(_is_inside(points, region))
    if 0 < len(inside) <= FEW_GAPS * len(present):
        others = f", and {len(inside) - 1:,} more" * (len(inside) > 1)
        raise ValueError(
            f"its points form a grid of {' × '.join(map(str, shape))}, but it lacks "
            f"{_named(data, [x[inside[0]] for x in points.values()])}{others}"
        )


def _is_inside(coordinates: dict[str, Array], region: Region) -> Mask:
    """Return which points, given by the data's own coordinates, lie in the region."""
    points, axes = np.transpose(list(coordinates.values())), "".join(coordinates)
    if axes == "xyz"[: region.dimension]:
        return region.contains(points)
    if region.is_round and "r" in axes:
        return region.contains(np.abs(points))
    samples = reduced(region.samples(), axes)
    return ((points >= samples.min(axis=0)) & (points <= samples.max(axis=0))).all(axis=1)


def _named(data: Values, point: Array | list[float]) -> str:
    """Format a point in the data's own coordinates, as in "x = 0.5, y = 1"."""
    return ", ".join(f"{axis} = {x:.6g}" for axis, x in zip(data[0], point, strict=True))
