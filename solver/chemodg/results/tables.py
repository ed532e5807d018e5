"""Build the convergence table that a study asks for, and format it as text or LaTeX."""

import math
import re
from collections import defaultdict

import numpy as np
import pandas as pd
import xarray as xr

from chemodg.config.variables import OUTCOMES, REFINEMENT_KEYS
from chemodg.results.convergence import convergence, default_variable
from chemodg.results.study import Results
from chemodg.study.figures import ConvergenceFigure

# The numeric columns of a convergence table, and their formats.
COLUMNS = {
    "h": "{:.4g}",
    "value": "{:.6g}",
    "error": "{:.2e}",
    "order": "{:.2f}",
    "extrapolated": "{:.6g}",
}
STAR = "*"  # follows an inaccurate value
_TEX_ESCAPES = {
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
}
_TEX_ESCAPES |= {char: f"\\{char}" for char in "&%$#_{}"}


def convergence_table(spec: ConvergenceFigure, results: Results) -> pd.DataFrame:
    """Return the errors and orders of convergence of the runs that the figure `spec` selects.

    The result stacks one table for each variable and each combination of the swept keys that are
    not refined. The column `setting` names that combination.
    """
    experiment = results.study.experiments[spec.experiment]
    along, points = spec.along or experiment.refined[0], experiment.select(spec.where)
    others = [key for key in experiment.varying(spec.where) if key != along]
    groups: dict[str, dict[str, xr.Dataset]] = defaultdict(dict)
    for point in points:
        values = experiment.values_of(point.label)
        setting = ", ".join(f"{key} = {_plain(values[key])}" for key in others if key in values)
        groups[setting][point.label] = results.history(experiment.name, point.label)
    tables = []
    for setting, runs in groups.items():
        default = default_variable(list(runs.values()))
        quantities = () if default in OUTCOMES or spec.exact is not None else experiment.quantities
        for variable in spec.variable or [default, *quantities]:
            table = convergence(runs.values(), variable, along, spec.at, spec.exact)
            tables.append(table.assign(setting=setting))
    stacked = pd.concat(tables, ignore_index=True)
    stacked.attrs = {"along": along, "h": REFINEMENT_KEYS[along]}
    return stacked[["setting", *stacked.columns.drop("setting")]]


def blocks(table: pd.DataFrame) -> list[tuple[str, list[list[str]]]]:
    """Split a convergence table into (heading, rows of formatted numbers) pairs.

    There is one pair for each variable and each combination of parameter values.
    """
    result = []
    for keys, rows in table.groupby(["variable", "setting"], sort=False):
        heading = ", ".join(filter(None, map(str, keys)))
        result.append((heading, [_formatted_row(row) for row in rows.to_dict("records")]))
    return result


def as_latex(table: pd.DataFrame) -> str:
    """Return a convergence table as a LaTeX `tabular` environment that needs no package."""
    lines = [rf"\begin{{tabular}}{{{'r' * len(COLUMNS)}}}", r"\hline"]
    lines.append(" & ".join([table.attrs["h"], *list(COLUMNS)[1:]]) + r" \\")
    for heading, rows in blocks(table):
        text = "".join(_TEX_ESCAPES.get(char, char) for char in heading)
        lines += [r"\hline", rf"\multicolumn{{{len(COLUMNS)}}}{{l}}{{{text}}} \\"]
        lines += [" & ".join(map(_tex_number, row)) + r" \\" for row in rows]
    lines.append(r"\hline")
    if note := footnote(table):
        lines.append(rf"\multicolumn{{{len(COLUMNS)}}}{{l}}{{{note}}} \\")
    return "\n".join([*lines, r"\end{tabular}", ""])


def footnote(table: pd.DataFrame) -> str:
    """Return the footnote that explains the starred values of a convergence table, or ""."""
    if not np.any(table.get("inaccurate", False)):
        return ""
    times = table.loc[table["inaccurate"], "accurate_until"]
    first, last = (f"{time:.4g}" for time in (times.min(), times.max()))
    span = f"t = {first}" if first == last else f"times from t = {first} to {last}"
    return f"{STAR} Accurate only until {span}, and so left out of the orders."


def _formatted_row(row: dict) -> list[str]:
    """Return the numbers in a row of a convergence table as text, with "" for NaN."""
    cells = {k: "" if math.isnan(row[k]) else form.format(row[k]) for k, form in COLUMNS.items()}
    cells["value"] += STAR if row.get("inaccurate") else ""
    return list(cells.values())


def _tex_number(text: str) -> str:
    """Convert a formatted number such as 1.5e-03 to LaTeX math. Empty text stays empty."""
    if text.endswith(STAR):
        return _tex_number(text.removesuffix(STAR)) + STAR
    return text and "$" + re.sub(r"e(.+)", lambda m: rf" \times 10^{{{int(m[1])}}}", text) + "$"


def _plain(value: object) -> str:
    """Return a swept value as plain text, with up to ten significant digits for a float."""
    return f"{value:.10g}" if isinstance(value, float) else str(value).replace(" ** ", "^")
