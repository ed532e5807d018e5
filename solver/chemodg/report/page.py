"""Fill in the report's template. Every number in it comes from the results."""

import io
import json
from functools import cache
from itertools import chain, islice
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import xarray as xr
import yaml
from matplotlib import rc_context
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import math_to_image

from chemodg import theory
from chemodg.config.case import Case
from chemodg.config.figures import Figure, HistoryFigure
from chemodg.config.spelling import symbol
from chemodg.config.study import OTHER_NOISE, Experiment
from chemodg.config.sweep import path_of
from chemodg.engines.table import TWINS, Twin, asked_for
from chemodg.equations import conditions, parameters, shown
from chemodg.model.printing import Style
from chemodg.model.tex import TeX
from chemodg.plots.ranges import least_span_of_a_variable
from chemodg.report.answers import blow_ups, convergence, judged, threshold
from chemodg.report.films import embedded, films
from chemodg.results import words
from chemodg.results.collect import summary
from chemodg.results.findings import findings
from chemodg.results.history import case_of, u_max
from chemodg.results.study import Results

_U = (
    r"u_t = \nabla\cdot((u+1)^{n_1-1}\nabla u) - \chi\nabla\cdot(u(u+1)^{n_2-1}\nabla v)"
    r" + \xi\nabla\cdot(u(u+1)^{n_3-1}\nabla w) + \lambda u^\rho - \mu u^k - c|\nabla u|^\gamma"
)
_SIGNALS = {
    "local": r"\tau v_t = \Delta v - av + f_1(u), \qquad \tau w_t = \Delta w - dw + f_2(u)",
    "nonlocal": r"0 = \Delta v - \frac{1}{|\Omega|}\int_\Omega f_1(u) + f_1(u), \qquad"
    r" 0 = \Delta w - \frac{1}{|\Omega|}\int_\Omega f_2(u) + f_2(u)",
}
_CONDITION = (
    r"\max\left\{1,\ \frac{d}{d+1}(n_2+\alpha),\ \tau\frac{d}{d+1}(n_3+\beta)\right\}"
    r" < \gamma \leq 2"
)
_CAUTIONS = {
    "blow-up": "A blow-up is a resolved peak past the stopping level: evidence, not proof.",
    "collapsed": "The height of a collapsed peak is set by the mesh.",
    "unresolved": "An unresolved run outgrew its mesh, its steps or its accuracy.",
}


def render(results: Results) -> str:
    study, table = results.study, summary(results)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("chemodg.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"number": words.number, "percent": _percent, "formula": _formula}
    environment.filters["sentence"] = words.sentence
    cases = [case for experiment in study.experiments.values() for case in experiment.runs.values()]
    kinds = {case.model.kind for case in cases if not case.model.is_typed and case.model.c}
    verdicts = set(table.filter(regex="^(.*_)?verdict$").to_numpy().flat)
    twins = [
        t for t in TWINS.values() if any(t in asked_for(e) for e in study.experiments.values())
    ]
    sections = [_section(e, results, table) for e in study.experiments.values()]
    return environment.get_template("template.html").render(
        study=study,
        findings=findings(results),
        caution=" ".join(text for word, text in _CAUTIONS.items() if word in verdicts),
        tally=", ".join(f"{n} {word}" for word, n in table["verdict"].value_counts().items()),
        misled={twin.engine: _misled(results, twin) for twin in twins},
        cell_equation=_U,
        signal_equations={kind: tex for kind, tex in _SIGNALS.items() if kind in kinds},
        condition=_CONDITION * any(section["has_theorem"] for section in sections),
        figures=[_figure(name, results) for name in _in_order(results)],
        films=films(results),
        folder=results.layout.figure("", "png").parent,
        on_fixed_meshes=any(case.needs.mesh == "prepared" for case in cases),
        claims=[judged(claim, results) for claim in study.claims],
        experiments=sections,
        blow_ups=blow_ups(results),
        thresholds=[threshold(name, results) for name in study.thresholds],
        versions=json.loads(results.history(*results.runs[0]).attrs["versions"]),
    )


def _in_order(results: Results) -> list[str]:
    """The first figure opens the report, unless another sets runs beside their twins.

    A default figure that turns out to be one level line, as for a front, gives way to the next.
    """
    figures = results.study.figures
    with_twins = (name for name, figure in figures.items() if asked_for(figure))
    telling = (
        name
        for name, figure in figures.items()
        if results.study.names_its_figures or not _is_level(figure, results)
    )
    opener = islice(chain(with_twins, telling), 1)
    return list(dict.fromkeys([*opener, *figures]))


def _is_level(figure: Figure, results: Results) -> bool:
    if not isinstance(figure, HistoryFigure):
        return False
    labels = results.study.experiments[figure.experiment].runs
    histories = [results.history(figure.experiment, label) for label in labels]
    spread = np.ptp(np.concatenate([history[figure.variable] for history in histories]))
    return all(spread <= least_span_of_a_variable(h, figure.variable) for h in histories)


def _figure(name: str, results: Results) -> dict[str, Any]:
    return {
        "name": name,
        "source": embedded(results.layout.figure(name, "png").read_bytes(), "image/png"),
        "caption": results.layout.caption(name).read_text(encoding="utf-8"),
        "table": convergence(results.study.figures[name], results),
    }


def _section(experiment: Experiment, results: Results, table: pd.DataFrame) -> dict[str, Any]:
    rows = table[table["experiment"] == experiment.name].to_dict("records")
    histories: list[xr.Dataset] = [results.history(experiment.name, run) for run in experiment.runs]
    base = experiment.base
    case = base.resolved()
    for key in experiment.sweep:
        section, _, name = path_of(key).partition(".")
        is_own = section == "model" and name in base.model.own
        (case["model"]["parameters"] if is_own else case[section]).pop(name, None)
    if file := base.domain.file:
        case["domain"] = {"file": file.name}
    case = case | {"sweep": experiment.sweep} if experiment.sweep else case
    swept = [path_of(key).removeprefix("model.") for key in experiment.sweep]
    cases = [(case_of(history), int(history.attrs["dimension"])) for history in histories]
    statements = [
        list(theory.statements(*pair, h.attrs)) for pair, h in zip(cases, histories, strict=True)
    ]
    return {
        "title": experiment.title,
        "twins": {
            twin.engine: {
                run: results.history(experiment.name, run, twin).attrs for run in experiment.runs
            }
            for twin in asked_for(experiment)
        },
        "warning": OTHER_NOISE * experiment.twins_differ,
        "is_estimated": any("error_estimate" in history.attrs for history in histories),
        "problem": _problem(base, swept),
        "density": symbol(base.model.fields[0]),
        "has_theory": any(statements),
        "has_theorem": any(theory.bears_on(case, dimension) for case, dimension in cases),
        "quantities": experiment.quantities,
        "mesh": words.discretisation(histories),
        "rows": [
            row
            | {
                "setting": words.settings(experiment.values_of(label)),
                "facts": history.attrs,
                "last": u_max(history)[-1],
                "quantities": [history[name].values[[0, -1]] for name in experiment.quantities],
                "statements": said,
            }
            for row, label, history, said in zip(
                rows, experiment.runs, histories, statements, strict=True
            )
        ],
        # The signals of the local model are densities, and only obtuse cells make them negative.
        "lowest_v": min(row["v_min"] for row in rows)
        if base.model.tau and base.needs.is_positive
        else 0,
        "lowest_u": min(
            row[f"{base.model.fields[0]}_min"] * history.attrs.get("nonnegative", 1)
            for row, history in zip(rows, histories, strict=True)
        ),
        "settings": yaml.safe_dump(
            case, sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
    }


def _problem(case: Case, swept: list[str]) -> dict[str, Any]:
    """Each formula as TeX, and as the text that stands in for its picture."""
    system = shown(case, swept)
    tex, text = TeX(system, symbol), Style(system, symbol)
    return {
        "equations": [(tex.broken(e), text.equation(e)) for e in system.equations],
        "conditions": list(zip(conditions(case, tex), conditions(case, text), strict=True)),
        "parameters": parameters(case.model, swept),
    }


def _misled(results: Results, twin: Twin) -> list[str]:
    """The runs that end without a collapse on the mesh although their twin blows up."""
    found = []
    for name, label in results.runs:
        experiment = results.study.experiments[name]
        if twin not in asked_for(experiment):
            continue
        verdicts = [results.history(name, label, t).attrs["verdict"] for t in (None, twin)]
        if verdicts[0] in ("bounded", "unresolved") and verdicts[1] == "blow-up":
            found.append(f"{experiment.title} ({words.settings(experiment.values_of(label))})")
    return [text.removesuffix(" ()") for text in found]


def _percent(share: float | None) -> str:
    return "" if share is None or pd.isna(share) else f"{words.number(100 * share, 2)}%"


@cache
def _formula(tex: str) -> str:
    """An SVG of outlines, which needs no script and no font; or nothing, if it nests too deep."""
    image = io.BytesIO()
    with rc_context({"mathtext.fontset": "cm", "svg.fonttype": "path"}):
        try:
            math_to_image(f"${tex}$", image, FontProperties(size=13), format="svg")
        except RecursionError:
            return ""
    return embedded(image.getvalue(), "image/svg+xml")
