"""Read a field from a table in a text file: columns of coordinates and values, or a matrix."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.data import delimited
from chemodg.data.delimited import MISSING, Row, is_number
from chemodg.data.matrices import Matrix, from_matrix, matrix_of
from chemodg.data.plain_arrays import default_axes, refuse_placement
from chemodg.data.region import Region
from chemodg.data.source import Source, listed, matching
from chemodg.data.values import (
    Scattered,
    Values,
    coordinate_names,
    time_name,
    time_to_read,
    without_unit,
)

PREAMBLE = 100  # the most rows above a header
INDEX = re.compile(r"(?i)|unnamed: \d+|index|idx|id|no\.?|#")  # a column that numbers the rows


class _Table(NamedTuple):
    """The rows below a header, each with at least a cell for each of the columns' `names`."""

    names: list[str]
    rows: list[Row]
    delimiter: str

    def numbers(self, names: list[str], source: Source) -> Array:
        """Return the numbers in the named columns, (rows, names)."""
        if repeated := [name for name in names if self.names.count(name) > 1]:
            raise ValueError(f"it has several columns called {repeated[0]}")
        columns = [self.names.index(name) for name in names]
        return delimited.as_numbers(self.rows, columns, source.decimal, self.delimiter)

    def cells(self, name: str) -> list[str]:
        """Return the text in the named column."""
        column = self.names.index(name)
        return [row.cells[column] for row in self.rows]

    @property
    def lines(self) -> Indices:
        """The number of each row's line in the file."""
        return np.array([row.line for row in self.rows])


def read_table(source: Source, region: Region, notices: list[str]) -> Values:
    """Return the field in a text file, or raise `ValueError` that names the line and the cause."""
    # Without its corners, the region is the same throughout a sweep of its size.
    content, doubts = _parsed(source, Region(region.dimension, symmetry=region.symmetry))
    notices += doubts
    if isinstance(content, Matrix):
        return from_matrix(content, source, region, notices)
    refuse_placement(source, region)
    return content


@lru_cache(maxsize=4)
def _parsed(source: Source, region: Region) -> tuple[Scattered | Matrix, list[str]]:
    """Return the columns that a header names, or else all numbers, and notices for the user."""
    notices: list[str] = []
    text = delimited.read_text(source.path, source.decimal)
    rows = _without_footer(_upright(text.rows), notices)
    header = _header(rows, text, source)
    body = [row for row in rows if header is None or row.line > header.line]
    start = next((n for n, row in enumerate(body) if _is_data(row, header is not None)), None)
    if start is None:
        raise ValueError("it has no rows of numbers")
    body = body[start:]
    if header is not None and (names := _names(header, body[0], text.delimiter)):
        body = [row for row in body if row.cells != header.cells]  # as files that were joined have
        if len(names) > 1 and not (source.axes and source.coordinates is None):
            table = _Table(names, delimited.of_width(body, len(names)), text.delimiter)
            return _from_columns(table, source, region, notices), notices
        if not names[0]:
            body = [Row(line, cells[1:] or [""]) for line, cells in body]
        if coordinate_names(source, names):
            raise ValueError(f"it has no column of values, only {listed(names)}")
        source = source._replace(field=None) if matching(source.field or "", names) else source
    source.refuse_keys("it has no columns with names", "field", "time")
    return matrix_of(body, source.decimal, text.delimiter), notices


def _upright(rows: list[Row]) -> list[Row]:
    """Return a table with a column for each variable, if it has a row for each that names it."""
    is_sideways = 1 < len(rows) < 10 and all(
        re.match(r"[^\W\d]", cells[0]) and len(cells) > 2 and all(map(is_number, cells[1:]))
        for _, cells in rows
    )
    if not is_sideways or len({len(row.cells) for row in rows}) > 1:
        return rows
    columns = zip(*(row.cells for row in rows), strict=True)
    return [Row(rows[-1].line if n else 0, list(cells)) for n, cells in enumerate(columns)]


def _without_footer(rows: list[Row], notices: list[str]) -> list[Row]:
    """Return the rows without any notes or totals at the end, and add a notice of a total."""
    if len(rows) < 3:
        return rows
    column = next((n for n, cell in enumerate(rows[len(rows) // 2].cells) if cell), 0)
    if not is_number(rows[len(rows) // 2].cells[column]):
        return rows
    end = len(rows)
    while re.match(r"[^\W\d]{2}", word := next(filter(None, rows[end - 1].cells))):
        if MISSING.fullmatch(word) or (
            any(rows[end - 1].cells[:column]) and is_number(rows[end - 1].cells[column])
        ):
            break
        end -= 1
        if any(map(is_number, rows[end].cells)):
            notices.append(f"line {rows[end].line}, which begins with {word[:40]!r}, is left out")
    return rows[:end]


def _is_data(row: Row, is_below_header: bool) -> bool:
    """Return whether a row belongs to the table's body, and not to a title or a row of units."""
    count = sum(map(is_number, row.cells[:PREAMBLE]))
    if is_below_header or is_number(row.cells[0]):
        return count > 0
    # The first row of a matrix may lie outside the domain, and have no value or only one.
    return count > 1 or all(is_number(c) or c.lower() in ("", "nan", "na") for c in row.cells)


def _header(rows: list[Row], text: delimited.Text, source: Source) -> Row | None:
    """Return the row that names the columns, if there is one.

    It is the nearest above the numbers that names coordinates, and may be a comment. Failing that,
    it is the row of words just above them.
    """
    named = None
    for row in sorted([*rows[:PREAMBLE], *text.comments], key=lambda row: row.line):
        below = (r for r in rows[: 2 * PREAMBLE] if r.line > row.line and _is_data(r, True))
        if (first := next(below, None)) is None or (named and first is not named[1]):
            break
        names = _names(row, first, text.delimiter)
        above = [
            r for r in rows[:PREAMBLE] if r.line < row.line and len(r.cells) == len(first.cells)
        ]
        if sum(_is_data(r, False) for r in above) > 1:
            break
        if names and not any(map(is_number, names)) and _has_coordinates(names, source):
            named = row, first
    if named:
        return named[0]
    start = next((n for n, row in enumerate(rows) if _is_data(row, False)), 0)
    fitting = (row for row in reversed(rows[:start]) if _names(row, rows[start], text.delimiter))
    header = next((row for row in fitting if not any(map(is_number, row.cells))), None)
    cells = rows[start - 1].cells if start else []
    # Words that are split at spaces may be a title, such as "Food along x".
    names = cells[:1] if text.delimiter == " " else cells
    if header is None and len(cells) > 1 and _has_coordinates(names, source):
        delimited.of_width(rows[start:], max(n + 1 for n, cell in enumerate(cells) if cell))
    return header


def _has_coordinates(names: list[str], source: Source) -> bool:
    """Return whether a row's words name a coordinate, even if ambiguously."""
    if source.coordinates:
        return matching(source.coordinates[0], names) is not None
    return any(coordinate_names(source, [name]).keys() & {"x", "r"} for name in names)


def _names(header: Row, first: Row, delimiter: str) -> list[str]:
    """Return a header's names without units, or none if they do not fit the `first` row below."""
    cells = header.cells
    if delimiter == " ":  # a unit is a cell of its own
        cells = re.sub(r"\0[(\[].*?[)\]](?=\0|$)", "", "\0".join(cells)).split("\0")
    names = [without_unit(cell) for cell in cells]
    while names and not names[-1]:
        names.pop()
    # Names such as u(t=1) and u(t=2) differ only in what looks like a unit.
    names = [name if names.count(name) == 1 else cells[n] for n, name in enumerate(names)]
    width = max(n + 1 for n, cell in enumerate(first.cells) if cell)
    if width == len(names) + 1 and first.cells[0] == "1" and len(names) > 1:
        return ["", *names]  # R gives the column of row numbers no name
    return names if width <= len(names) <= len(first.cells) else []


def _from_columns(table: _Table, source: Source, region: Region, notices: list[str]) -> Scattered:
    """Return the field in a table whose columns have names."""
    names = [name for name in table.names if not INDEX.fullmatch(name) or name == source.field]
    if source.field is not None and source.field not in names:
        source = source._replace(field=without_unit(source.field))
    if {"field", "value"} <= {*names}:  # a row for each value, as in the numbers of a figure
        table = _rows_of_field(table, source)
        source = source._replace(field="value")
    axes, time = coordinate_names(source, names), time_name(source, names)
    has_numbers = [name for name in names if any(map(is_number, table.cells(name)))]
    axes = {
        axis: name for axis, name in axes.items() if name in has_numbers or any(table.cells(name))
    }
    fields = [name for name in has_numbers if name not in (*axes.values(), time)]
    # A column that is asked for, or is the only one left, counts even if it has no numbers.
    others = [name for name in names if name not in (*axes.values(), time)]
    if wanted := matching(source.field or source.name, others):
        fields = [name for name in others if name in (*fields, wanted)]
    fields = fields or others
    if not axes and table.names[0] == "" and not table.rows[0].cells[0].isdigit():
        table = table._replace(names=["the first column", *table.names[1:]])  # pandas' index
        fields.insert(0, table.names[0])
    if not fields and (time or len(axes) > 1):  # as in z = f(x, y)
        fields, time = [time or axes.pop(list(axes)[-1])], None
    if not axes:
        axes = _by_position(fields, source, region, notices)
        fields = [name for name in fields if name not in axes.values()]
    if not fields:
        raise ValueError(f"it has no column of values, only {listed(names)}")
    field = source.chosen_field(list(dict.fromkeys(fields)))
    if time is None:
        source.refuse_keys("it has no column `time`", "time")
    *coordinates, values = table.numbers([*filter(None, [time]), *axes.values(), field], source).T
    is_bad = ~np.isfinite(coordinates)
    if is_bad.any():
        row, column = np.argwhere(is_bad.T)[0]
        name = [*filter(None, [time]), *axes.values()][column]
        raise ValueError(f"line {table.rows[row].line}: {name} is missing")
    kept = np.ones(len(values), bool)
    if time is not None:
        times = coordinates.pop(0)
        kept = times == time_to_read(source, times, notices)
    points = {axis: x[kept] for axis, x in zip(axes, coordinates, strict=True)}
    return Scattered(points, values[kept], table.lines[kept])


def _rows_of_field(table: _Table, source: Source) -> _Table:
    """Return the rows whose column `field` names the field that the source asks for."""
    fields = table.cells("field")
    chosen = source.chosen_field([name for name in dict.fromkeys(fields) if name])
    rows = [row for row, name in zip(table.rows, fields, strict=True) if name == chosen]
    return table._replace(rows=rows)


def _by_position(
    columns: list[str], source: Source, region: Region, notices: list[str]
) -> dict[str, str]:
    """Return the first columns as the coordinates, with a notice, if only one more holds values."""
    axes = default_axes(region, len(columns) - 1)[::-1]
    if len(columns) != len(axes) + 1:
        raise ValueError(
            f"none of its columns {listed(columns)} is called x or r. Name the coordinates with "
            "the key `coordinates`, or give `axes` if it is a matrix of values"
        )
    field = matching(source.field or source.name, columns) or columns[-1]
    others = [name for name in columns if name != field]
    pairs = ", ".join(f"{name} as {axis}" for name, axis in zip(others, axes, strict=True))
    notices.append(f"it is read with {pairs}. Confirm or change that with the key `coordinates`")
    return dict(zip(axes, others, strict=True))
