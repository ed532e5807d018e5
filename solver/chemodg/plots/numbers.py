"""Keep the numbers that a figure shows, so that they can be saved beside it as one table.

A function that plots some values also records them, with columns that say what they belong to. So a
figure that is composed of such functions has all of its numbers.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from chemodg.arrays import Array
from chemodg.plots.style import InlineFigure
from chemodg.results import trust
from chemodg.results.collect import distinct_name
from chemodg.results.run import Run

RASTER = 100  # a colour map's numbers are thinned to this many along each side
DIGITS = 6  # the significant digits that are kept of a colour map's values


def record(axes: Axes, columns: Mapping[str, Any]) -> None:
    """Add rows to the numbers of the figure that holds `axes`. A scalar fills its whole column."""
    if isinstance(figure := axes.figure, InlineFigure):
        length = max(np.size(column) for column in columns.values())
        figure.numbers.append(pd.DataFrame(columns, index=range(length)))


def record_field(
    axes: Axes, run: Run, name: str, times: ArrayLike, columns: Mapping[str, Any]
) -> None:
    """Record values of a run's field `name` at one time, or at a time for each row of `columns`."""
    identity = {"run": run.folder.name, "field": name, "time": times}
    record(axes, identity | dict(columns) | {"is_trusted": trust.is_trusted(run.history, times)})


def with_swept(swept: Mapping[str, Any], columns: Mapping[str, Any]) -> dict[str, Any]:
    """Return the columns of swept keys, renamed if one has a result's name, and then `columns`."""
    return {distinct_name(key, columns): x for key, x in swept.items()} | dict(columns)


def numbers_of(figure: Figure) -> pd.DataFrame:
    """Return all rows that were recorded for a figure. A row is empty in the others' columns."""
    tables = figure.numbers if isinstance(figure, InlineFigure) else []
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["value"])


def rounded(values: ArrayLike, scale: float | None = None) -> Array:
    """Round values to `DIGITS` significant digits: their own, or those of the number `scale`."""
    if scale:
        return np.round(np.asarray(values), DIGITS - 1 - int(np.floor(np.log10(scale)))) + 0.0
    return np.char.mod(f"%.{DIGITS}g", np.asarray(values)).astype(float)


def thinned(points: Array) -> np.ndarray:
    """Return the indices of one of the 2D `points` in each cell of a raster over their extent."""
    cells = (RASTER - 1) * (points - points.min(axis=0)) / np.ptp(points, axis=0).clip(1e-300)
    return np.unique(cells.round() @ [RASTER, 1], return_index=True)[1]
