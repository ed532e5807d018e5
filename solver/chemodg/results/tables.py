"""A study's table of convergence, and its forms as LaTeX and as text."""

import math
import re
from collections import defaultdict

import pandas as pd
import xarray as xr

from chemodg.config.figures import ConvergenceFigure
from chemodg.config.variables import FINENESS, OUTCOMES
from chemodg.results.convergence import convergence, default_variable
from chemodg.results.study import Results

COLUMNS = {
    "h": "{:.4g}",
    "value": "{:.6g}",
    "error": "{:.2e}",
    "order": "{:.2f}",
    "extrapolated": "{:.6g}",
}
_TEX = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$", "|": "$|$"}
_TEX |= {sign: f"\\{sign}" for sign in "&%$#_{}"}


def convergence_table(spec: ConvergenceFigure, results: Results) -> pd.DataFrame:
    """The tables of each variable, at each `setting` of the other swept keys, one below another."""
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
        usual = default_variable(list(runs.values()))
        own = () if usual in OUTCOMES or spec.exact is not None else experiment.quantities
        for variable in spec.variable or [usual, *own]:
            table = convergence(runs.values(), variable, along, spec.at, spec.exact)
            tables.append(table.assign(setting=setting))
    whole = pd.concat(tables, ignore_index=True)
    whole.attrs = {"along": along, "h": FINENESS[along]}
    return whole[["setting", *whole.columns.drop("setting")]]


def blocks(table: pd.DataFrame) -> list[tuple[str, list[list[str]]]]:
    """The heading and the rows of each of its tables, as text."""
    return [
        (
            ", ".join(filter(None, map(str, keys))),
            [
                [
                    "" if math.isnan(row[name]) else form.format(row[name])
                    for name, form in COLUMNS.items()
                ]
                for row in rows.to_dict("records")
            ],
        )
        for keys, rows in table.groupby(["variable", "setting"], sort=False)
    ]


def as_latex(table: pd.DataFrame) -> str:
    """A tabular that needs no package."""
    lines = [rf"\begin{{tabular}}{{{'r' * len(COLUMNS)}}}", r"\hline"]
    lines.append(" & ".join([table.attrs["h"], *list(COLUMNS)[1:]]) + r" \\")
    for heading, rows in blocks(table):
        text = "".join(_TEX.get(sign, sign) for sign in heading)
        lines += [r"\hline", rf"\multicolumn{{{len(COLUMNS)}}}{{l}}{{{text}}} \\"]
        lines += [" & ".join(map(_tex_number, row)) + r" \\" for row in rows]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def _tex_number(text: str) -> str:
    return text and "$" + re.sub(r"e(.+)", lambda m: rf" \times 10^{{{int(m[1])}}}", text) + "$"


def _plain(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)
