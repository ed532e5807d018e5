"""Split a text file into rows of cells, and read numbers as people and spreadsheets write them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from chemodg import limits
from chemodg.arrays import Array

DELIMITERS = "\t;|, "  # in the order of preference
COMMENT = re.compile(r'\s*"?(?:#(?![A-Z]+[/!?])|%|//|!|```)+')  # a spreadsheet's #N/A is none
ENCODINGS = ["utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be", "cp1252", "latin_1"]
SAMPLED_LINES = 200  # from which the delimiter is chosen
MISSING = re.compile(r"(?i)|[+-]?(nan|inf|infinity)|#?n/?a|null|none|[-?.]+")
FRAGMENT = re.compile(r"[-+.\deE]*[,;|\s][-+.,;|\s\deE]*")  # of several numbers
_EXPONENT = r"(?:[eEdD][+-]?\d+|[+-]\d{3})?"  # Fortran leaves the letter out before three digits
# By the decimal mark: a number, whose thousands may be grouped by the other mark.
NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+)(?:\{mark}\d{least})?|\{mark}\d+)"
        + _EXPONENT,
        re.ASCII,
    )
    for mark, other, least in ((".", ",", "*"), (",", ".", "+"))
}
# Typographic minus signs, spaces and apostrophes, and characters that cannot be seen.
_PLAIN = str.maketrans("−–\xa0\u202f\u2009’“”", '--   \'""', "\ufeff\u200b\x1a")
_PLAIN |= {0xFEE0 + code: code for code in range(ord("!"), ord("~") + 1)}  # full-width forms


class Row(NamedTuple):
    """The cells of one row of a table, and the number of the line on which it ends."""

    line: int
    cells: list[str]


class Text(NamedTuple):
    """A text file's rows that are not empty, and its comments, which are split in the same way."""

    rows: list[Row]
    comments: list[Row]
    delimiter: str


def is_number(cell: str) -> bool:
    """Return whether a cell is a number, with either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in NUMBERS.values())


def read_text(path: Path, decimal: str | None) -> Text:
    """Read a table from a text file. Raise `ValueError` if it is none, or is too large."""
    from charset_normalizer import from_bytes

    if (size := path.stat().st_size) > limits.TABLE_BYTES:
        limit = f"the limit for text is {limits.TABLE_BYTES:,}; save it as .npy or .nc"
        raise ValueError(f"it has {size:,} bytes, and {limit}")
    text = str(from_bytes(path.read_bytes(), cp_isolation=ENCODINGS).best() or "\0" * bool(size))
    if "\0" in text:
        raise ValueError(
            "it is not text, and its name does not end as an array's or an image's does"
        )
    text = text if text.isascii() else text.translate(_PLAIN)
    lines = list(islice(io.StringIO(text, newline=None), limits.TABLE_LINES + 1))
    if len(lines) > limits.TABLE_LINES:
        limit = f"the limit of {limits.TABLE_LINES:,} lines"
        raise ValueError(f"it has more than {limit}; save it as .npy or .nc")
    comments = {}
    for n, line in enumerate(lines):
        if mark := COMMENT.match(line):
            comments[n + 1], lines[n] = line[mark.end() :], ""
        elif "#" in line and '"' not in line:
            lines[n] = re.sub(r"\s#\s.*", "", line)
    if lines and (stated := re.match(r'(?i)"?sep=(.)', lines[0])):
        delimiter, lines[0] = stated[1], ""
    else:
        delimiter = _delimiter(list(islice(filter(str.strip, lines), SAMPLED_LINES)), decimal)
    split_comments = [
        Row(n, row.cells)
        for n, comment in islice(comments.items(), SAMPLED_LINES)
        for mark in dict.fromkeys(delimiter + ", ")
        for row in _rows([comment], mark)
    ]
    return Text(list(_rows(lines, delimiter)), split_comments, delimiter)


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Yield the rows that are not empty, without the space around their cells."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cells := list(map(str.strip, cells))):
                yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}; is a quotation mark open?") from None


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """Return the delimiter that gives the most rows of equal length with numbers in them.

    It is the tab if the lines have one number each.
    """

    def score(delimiter: str) -> tuple[int, int]:
        rows = (row.cells for line in lines for row in _rows([line[:10_000]], delimiter))
        numeric = [cells for cells in rows if len(cells) > 1 and any(map(is_number, cells))]
        # The wrong delimiter leaves pieces such as "5;1" of "0,5;1,2".
        whole = (c for c in numeric if all(map(is_number, filter(FRAGMENT.fullmatch, c))))
        return max(Counter(map(len, whole)).values(), default=0), len(numeric)

    scores = {delimiter: score(delimiter) for delimiter in DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    single = [is_number(line.strip()) for line in lines]
    # "1,5" is one number below a header of one word, or if the user says so.
    is_a_column = all(single[1:]) and (decimal == "," or not any("," in n for n in lines[:1]))
    return "\t" if is_a_column or scores[best][1] < sum(single) / 2 else best


def of_width(rows: list[Row], width: int) -> list[Row]:
    """Return the rows if each has `width` cells, and only empty ones beyond, or else raise."""
    for line, cells in rows:
        if len(cells) != width and (len(cells) < width or any(cells[width:])):
            count = f"{len(cells)} cell{'s' * (len(cells) > 1)}"
            raise ValueError(f"line {line}: it has {count}, but the table has {width} columns")
    return rows


def as_numbers(
    rows: Sequence[Row], columns: Sequence[int], decimal: str | None, delimiter: str
) -> Array:
    """Return the numbers in some columns of rows, (rows, columns), with NaN for a missing value.

    The `decimal` mark is the one with which all cells are numbers, unless it is given. Raise
    `ValueError` that names a line if there is no such mark, or if the two give other values.
    """
    cells = [row.cells[n] for row in rows for n in columns]

    def described(index: int) -> str:
        return f"line {rows[index // len(columns)].line}: {cells[index][:40]!r}"

    # The index of the first cell that is no number, for each decimal mark.
    misfits = {mark: _first_misfit(cells, mark) for mark in decimal or NUMBERS}
    marks = [mark for mark, index in misfits.items() if index is None]
    if not marks:
        indices = [index or 0 for index in misfits.values()]
        first, last = min(indices), max(indices)
        if decimal or not is_number(cells[last]):
            raise ValueError(f"{described(last)} is not a number")
        raise ValueError(f"{described(last)} has another decimal mark than {described(first)}")
    if len(marks) == 2:
        # A point is the decimal mark, unless semicolons suggest a country where it is not.
        doubtful = re.compile("[.,]" if delimiter == ";" else ",")
        if (
            index := next(
                (n for n, c in enumerate(cells) if doubtful.search(c) and is_number(c)), None
            )
        ) is not None:
            raise ValueError(
                f"{described(index)} could have a decimal mark or a separator of thousands; give "
                'the key `decimal: "."` or `decimal: ","`'
            )
    return _converted(cells, marks[0]).reshape(len(rows), len(columns))


def _first_misfit(cells: list[str], mark: str) -> int | None:
    """Return the index of the first cell that is neither missing nor a number with this mark."""
    matches = NUMBERS[mark].fullmatch
    return next((n for n, c in enumerate(cells) if not (matches(c) or MISSING.fullmatch(c))), None)


def _converted(cells: list[str], mark: str) -> Array:
    """Convert cells that are missing, or numbers with the decimal `mark`."""
    table = str.maketrans(f"{mark}dD", ".ee", ",.' ".replace(mark, ""))

    def convert(cell: str) -> float:
        try:
            return float(cell.translate(table))
        except ValueError:
            if MISSING.fullmatch(cell):
                return np.nan
            return float(f"{cell[:-4].translate(table)}e{cell[-4:]}")

    return np.fromiter(map(convert, cells), float, len(cells))
