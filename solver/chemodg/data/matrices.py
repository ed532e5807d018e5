"""Read a table of numbers whose columns have no names.

It has columns of coordinates and values, or is a matrix of values. A matrix may have its
coordinates in its first row and column.
"""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.data import delimited
from chemodg.data.delimited import MISSING, Row, is_number
from chemodg.data.plain_arrays import (
    as_columns,
    begins_with_coordinates,
    default_axes,
    placed,
    refuse_placement,
)
from chemodg.data.region import Region
from chemodg.data.source import Source
from chemodg.data.values import Gridded, Values

AMBIGUOUS = "Give its columns a header, such as x,y,u, or give `axes` if it is a matrix of values"


class Matrix(NamedTuple):
    """A table of numbers, with what its text says of its first row."""

    table: Array
    lines: Indices  # the number of each value's line in the file
    corner: str  # the first cell. If it is no number, the table has NaN
    has_column_numbers: bool  # whether the first row is the header 0, 1, 2, … of pandas


def matrix_of(rows: list[Row], decimal: str | None, delimiter: str) -> Matrix:
    """Return the numbers in rows. Raise `ValueError` for any other cell but the first."""
    rows = _rectangular(rows)
    (line, first), width = rows[0], len(rows[0].cells)
    if not is_number(first[0]) and min(len(rows), width) > 2:
        rows[0] = Row(line, ["", *first[1:]])
    table = delimited.as_numbers(rows, range(width), decimal, delimiter)
    lines = np.broadcast_to([[row.line] for row in rows], table.shape)
    is_count = width > 3 and len(rows) > 1 and first == [str(n) for n in range(width)]
    return Matrix(table, lines, first[0], is_count and not any(map(str.isdigit, rows[1].cells)))


def from_matrix(matrix: Matrix, source: Source, region: Region, notices: list[str]) -> Values:
    """Return the field in a table of numbers, or raise `ValueError` if its layout is ambiguous."""
    table, lines, corner, has_column_numbers = matrix
    has_corner = not is_number(corner) and min(table.shape) > 2
    if has_corner and _are_counts(table, source, region):
        notices.append("its first row and column count the columns and rows, and are left out")
        table, lines = table[1:, 1:], lines[1:, 1:]
    elif has_column_numbers:
        notices.append("its first row counts the columns, and is left out")
        table, lines = table[1:], lines[1:]
    elif (has_corner and re.match(r"(?i)[xyzr]\b", corner)) or _has_coordinates(table, region):
        return _labelled(table, lines, corner, source, region, notices)
    elif has_corner and not MISSING.fullmatch(corner):
        raise ValueError(f"line {lines[0, 0]}: {corner[:40]!r} is not a number")
    return _unlabelled(table, lines, source, region, notices)


def _rectangular(rows: list[Row]) -> list[Row]:
    """Return the rows without the columns that are empty, or raise if they differ in length."""
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    if len(rows[0].cells) == width - 1 > 1:  # the corner above the first column is left out
        first = [float(c) for c in rows[0].cells if re.fullmatch(r"[-+]?\d+\.?\d*(e[-+]?\d+)?", c)]
        if len(first) == width - 1 > 2 and _is_even(np.array(first)):
            rows = [Row(rows[0].line, ["", *rows[0].cells]), *rows[1:]]
    rows = delimited.of_width(rows, width)
    used = [n for n in range(width) if any(row.cells[n] for row in rows)]
    if len(used) > 4:  # a matrix has no columns that only set others apart
        used = list(range(used[0], used[-1] + 1))
    return rows if len(used) == width else [Row(k, [cells[n] for n in used]) for k, cells in rows]


def _unlabelled(
    table: Array, lines: Indices, source: Source, region: Region, notices: list[str]
) -> Values:
    """Return a table of numbers alone as columns of coordinates and values, or as a matrix."""
    source.refuse_keys("it has no columns with names", "coordinates")
    if source.axes is not None or 1 in table.shape or (*table.shape, region.dimension) == (3, 3, 2):
        return placed(table, source, region, notices, lines)
    if region.dimension == 1 and len(table) == 2 < table.shape[1]:
        table, lines = table.T, lines.T
    if len(default_axes(region, table.shape[1] - 1)) == table.shape[1] - 1:
        if (is_bad := ~np.isfinite(table[:, :-1]).all(axis=1)).any():
            raise ValueError(f"line {lines[is_bad][0, 0]}: a coordinate is missing")
        return as_columns(table, region, notices, lines[:, -1])
    shape = f"it has {len(table):,} rows of {table.shape[1]:,} numbers and no header"
    if len(default_axes(region, 2)) != 2 or table.shape[1] == 2:
        raise ValueError(f"{shape}, which is ambiguous in {region.dimension}D. {AMBIGUOUS}")
    if any(begins_with_coordinates(part, region) for part in (table, table[:, 1:], table.T)):
        raise ValueError(f"{shape}, and some could be coordinates. {AMBIGUOUS}")
    return placed(table, source, region, notices, lines)


def _labelled(
    table: Array, lines: Indices, corner: str, source: Source, region: Region, notices: list[str]
) -> Gridded:
    """Return a matrix with coordinates in its first row and column, which its corner may name."""
    refuse_placement(source, region)
    if len(default_axes(region, 2)) != 2 and not source.axes:
        raise ValueError(f"it is a matrix, but the domain is in {region.dimension}D. {AMBIGUOUS}")
    default = default_axes(region, 2) if not source.axes else source.axes
    axes = tuple(axis.lstrip("-") for axis in default)
    if len(axes) != 2:
        raise ValueError("it is a matrix, so `axes` needs two entries, such as [y, x]")
    named = re.match(rf"(?i)({axes[0]}|{axes[1]})\b", corner)
    if named and not source.axes:  # in "y\x" or "y", the first name is that of the first column
        axes = axes if named[1].lower() == axes[0] else axes[::-1]
    elif not source.axes:
        notices.append(
            f"its first column is read as {axes[0]}, and its first row as {axes[1]}. Confirm that "
            f"with `axes: [{axes[0]}, {axes[1]}]`, or change it"
        )
    is_bad = ~np.isfinite(np.r_[table[0, 1:], table[1:, 0]])
    if is_bad.any():
        raise ValueError(
            f"line {np.r_[lines[0, 1:], lines[1:, 0]][is_bad][0]}: a coordinate is missing"
        )
    return Gridded({axes[0]: table[1:, 0], axes[1]: table[0, 1:]}, table[1:, 1:], lines[1:, 1:])


def _has_coordinates(table: Array, region: Region) -> bool:
    """Return whether a matrix's first row and column are coordinates, whatever is in their corner.

    They are if they are ordered, and either are evenly spaced but do not continue from the corner,
    or reach from one side of the region to the other.
    """
    if min(table.shape) < (3 if np.isnan(table[0, 0]) else 4) or region.dimension != 2:
        return False
    edges = table[0], table[:, 0]
    if not all(_is_monotone(edge[1:]) for edge in edges):
        return False
    if all(_is_even(edge[1:]) for edge in edges):
        return not all(_is_even(edge) for edge in edges)
    margin = 0.1 * np.subtract(region.upper, region.lower)
    ranges = np.sort([edge[[1, -1]] for edge in edges]).T
    return bool((np.abs(ranges - (region.lower, region.upper)) <= margin).all())


def _are_counts(table: Array, source: Source, region: Region) -> bool:
    """Return whether the first row and column number the columns and rows, as pandas and R do.

    Whole numbers are taken for coordinates if the region is about as large as their range.
    """
    edges = table[0, 1:], table[1:, 0]
    if not all(edge[0] in (0, 1) and (np.diff(edge) == 1).all() for edge in edges):
        return False
    is_larger = max(map(len, edges)) - 1 > 2 * np.subtract(region.upper, region.lower).max()
    has_few_columns = len(edges[0]) == region.dimension + 1 < len(edges[1]) / 2
    is_placed = source.axes is not None or source.centred is not None
    return source.coordinates is None and bool(is_larger or has_few_columns or is_placed)


def _is_monotone(line: Array) -> bool:
    """Return whether numbers strictly ascend or strictly descend."""
    return bool((np.diff(line) > 0).all() or (np.diff(line) < 0).all())


def _is_even(line: Array) -> bool:
    """Return whether numbers are evenly spaced, up to a rounding to two digits of their spacing."""
    steps = np.diff(line)
    return _is_monotone(line) and bool(np.ptp(steps) <= 0.2 * np.abs(steps).mean())
