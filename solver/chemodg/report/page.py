"""Render a study's HTML report from its template. Every number comes from the results."""

import io
import json
from collections import Counter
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
from chemodg.config.engines import REFERENCE_RUNS, ReferenceRun, requested_references
from chemodg.equations import conditions, parameters, printable_system
from chemodg.model.printing import SystemPrinter
from chemodg.model.tex import SystemTeXPrinter
from chemodg.parsing.spelling import symbol
from chemodg.plots.ranges import least_span_of_a_variable
from chemodg.report.answers import blow_ups, convergence, judged, threshold
from chemodg.report.films import data_url, films
from chemodg.results import trust, words
from chemodg.results.collect import summary
from chemodg.results.findings import findings
from chemodg.results.history import case_of, u_max
from chemodg.results.study import Results
from chemodg.study.experiments import OTHER_NOISE, Experiment
from chemodg.study.figures import Figure, HistoryFigure
from chemodg.study.sweep import path_of

_CELL_EQUATION = (
    r"u_t = \nabla\cdot((u+1)^{n_1-1}\nabla u) - \chi\nabla\cdot(u(u+1)^{n_2-1}\nabla v)"
    r" + \xi\nabla\cdot(u(u+1)^{n_3-1}\nabla w) + \lambda u^\rho - \mu u^k - c|\nabla u|^\gamma"
)
_SIGNAL_EQUATIONS = {
    "local": r"\tau v_t = \Delta v - av + f_1(u), \qquad \tau w_t = \Delta w - dw + f_2(u)",
    "nonlocal": r"0 = \Delta v - \frac{1}{|\Omega|}\int_\Omega f_1(u) + f_1(u), \qquad"
    r" 0 = \Delta w - \frac{1}{|\Omega|}\int_\Omega f_2(u) + f_2(u)",
}
_BOUNDEDNESS_CONDITION = (
    r"\max\left\{1,\ \frac{d}{d+1}(n_2+\alpha),\ \tau\frac{d}{d+1}(n_3+\beta)\right\}"
    r" < \gamma \leq 2"
)
_CAUTIONS = {
    "blow-up": "A blow-up is a resolved peak past the stopping level: evidence, not proof.",
    "quenching": "In quenching, the solution reaches a pole of its equations, and no field grows.",
    "irregular": "An irregular solution amplifies every error, so no run can follow it for long.",
    "inaccurate": "Values after the time until which a run is accurate are marked or left out.",
    "collapsed": "The height of a collapsed peak is set by the mesh.",
    "unresolved": "An unresolved run outgrew its mesh, its steps or its accuracy.",
}


def render(results: Results) -> str:
    """Return the report of a study as HTML. The study's figures must already have been saved."""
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
    histories = [
        results.history(name, label, reference)
        for name, label in results.runs
        for reference in (None, *requested_references(study.experiments[name]))
    ]
    verdicts = set(map(trust.outcome_of, histories))
    verdicts |= {"irregular"} if any(map(trust.is_irregular, histories)) else set()
    verdicts |= {"inaccurate"} if any(map(trust.misses_accuracy, histories)) else set()
    tally = Counter(trust.outcome_of(results.history(*run)) for run in results.runs)
    references = [
        reference
        for reference in REFERENCE_RUNS.values()
        if any(reference in requested_references(e) for e in study.experiments.values())
    ]
    sections = [_experiment_context(e, results, table) for e in study.experiments.values()]
    has_theorem = any(section["has_theorem"] for section in sections)
    return environment.get_template("template.html").render(
        study=study,
        findings=findings(results),
        caution=" ".join(text for word, text in _CAUTIONS.items() if word in verdicts),
        tally=", ".join(f"{n} {word}" for word, n in tally.most_common()),
        verdicts=verdicts,
        missed_blow_ups={
            reference.engine: _missed_blow_ups(results, reference) for reference in references
        },
        cell_equation=_CELL_EQUATION,
        signal_equations={kind: tex for kind, tex in _SIGNAL_EQUATIONS.items() if kind in kinds},
        condition=_BOUNDEDNESS_CONDITION if has_theorem else "",
        figures=[_figure_context(name, results) for name in _figure_order(results)],
        films=films(results),
        folder=results.layout.figure("", "png").parent,
        on_fixed_meshes=any(not case.traits.follows_blow_up for case in cases),
        claims=[judged(claim, results) for claim in study.claims],
        experiments=sections,
        blow_ups=blow_ups(results),
        thresholds=[threshold(name, results) for name in study.thresholds],
        versions=json.loads(results.history(*results.runs[0]).attrs["versions"]),
    )


def _figure_order(results: Results) -> list[str]:
    """Return the names of the study's figures, with the one that opens the report first.

    That is the first figure that compares runs with reference runs, or else the study's first
    figure. A default figure that shows only a horizontal line, as max u does for a travelling
    front, gives way to the next.
    """
    figures = results.study.figures
    with_references = (name for name, figure in figures.items() if requested_references(figure))
    informative = (
        name
        for name, figure in figures.items()
        if results.study.names_its_figures or not _is_constant(figure, results)
    )
    opener = islice(chain(with_references, informative), 1)
    return list(dict.fromkeys([*opener, *figures]))


def _is_constant(figure: Figure, results: Results) -> bool:
    """Return whether the figure is of time series that all equal one constant, within accuracy."""
    if not isinstance(figure, HistoryFigure):
        return False
    labels = results.study.experiments[figure.experiment].runs
    histories = [results.history(figure.experiment, label) for label in labels]
    spread = np.ptp(np.concatenate([history[figure.variable] for history in histories]))
    return all(spread <= least_span_of_a_variable(h, figure.variable) for h in histories)


def _figure_context(name: str, results: Results) -> dict[str, Any]:
    """Return what the template needs of a saved figure: its image, caption and any table."""
    return {
        "name": name,
        "source": data_url(results.layout.figure(name, "png").read_bytes(), "image/png"),
        "caption": results.layout.caption(name).read_text(encoding="utf-8"),
        "table": convergence(results.study.figures[name], results),
    }


def _experiment_context(
    experiment: Experiment, results: Results, table: pd.DataFrame
) -> dict[str, Any]:
    """Return what the template needs of one experiment: its equations, settings and runs.

    `table` is the summary of the whole study, with a row for each run.
    """
    rows = table[table["experiment"] == experiment.name].to_dict("records")
    histories: list[xr.Dataset] = [results.history(experiment.name, run) for run in experiment.runs]
    base = experiment.base
    case = base.resolved()
    for key in experiment.sweep:
        section, _, name = path_of(key).partition(".")
        is_user_parameter = section == "model" and name in base.model.own
        (case["model"]["parameters"] if is_user_parameter else case[section]).pop(name, None)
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
        "references": {
            reference.engine: {
                run: _run_context(results.history(experiment.name, run, reference))
                for run in experiment.runs
            }
            for reference in requested_references(experiment)
        },
        "warning": OTHER_NOISE if experiment.references_differ else "",
        "is_estimated": any("error_estimate" in history.attrs for history in histories),
        "has_accuracy": any("accuracy_met" in history.attrs for history in histories),
        "problem": _problem_context(base, swept),
        "density": symbol(base.model.fields[0]),
        "has_theory": any(statements),
        "has_theorem": any(
            theory.boundedness_theorem_is_relevant(case, dimension) for case, dimension in cases
        ),
        "quantities": experiment.quantities,
        "mesh": words.discretisation(histories),
        "rows": [
            row
            | _run_context(history)
            | {
                "setting": words.settings(experiment.values_of(label)),
                "quantities": [history[name].values[[0, -1]] for name in experiment.quantities],
                "statements": run_statements,
            }
            for row, label, history, run_statements in zip(
                rows, experiment.runs, histories, statements, strict=True
            )
        ],
        # The signals of the local model are densities, and only obtuse cells make them negative.
        "lowest_v": min(float(history["v_min"].min()) for history in histories)
        if base.model.tau and base.traits.is_positive
        else 0,
        "lowest_u": min(
            float(history[f"{base.model.fields[0]}_min"].min())
            * history.attrs.get("nonnegative", 1)
            for history in histories
        ),
        "settings": yaml.safe_dump(
            case, sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
    }


def _run_context(history: xr.Dataset) -> dict[str, Any]:
    """Return what the table of runs shows of a run or a reference run.

    The peak is that of the run's accurate part, and a run that misses its accuracy has no error.
    """
    accurate = trust.accurate_part(history)
    maxima, is_missed = u_max(accurate), trust.misses_accuracy(history)
    return {
        "attrs": history.attrs,
        "outcome": trust.outcome_of(history),
        "is_irregular": trust.is_irregular(history),
        "shortfall": trust.shortfall(history),
        "ends_inaccurate": trust.is_inaccurate(history),
        "peak": maxima.max(),
        "peak_time": accurate["time"].values[maxima.argmax()],
        "last": u_max(history)[-1],
        "error": None if is_missed else history.attrs.get("error_estimate"),
    }


def _problem_context(case: Case, swept: list[str]) -> dict[str, Any]:
    """Return the equations, conditions and parameter values of a case, for the template.

    Each equation and each condition, such as a boundary condition, is a pair: TeX, and plain text
    for the alt text of its image. `swept` names the parameters that vary between the runs.
    """
    system = printable_system(case, swept)
    tex, text = SystemTeXPrinter(system, symbol), SystemPrinter(system, symbol)
    return {
        "equations": [(tex.wrapped_lines(e), text.equation(e)) for e in system.equations],
        "conditions": list(zip(conditions(case, tex), conditions(case, text), strict=True)),
        "parameters": parameters(case.model, swept),
    }


def _missed_blow_ups(results: Results, reference: ReferenceRun) -> list[str]:
    """Return the titles of the runs that miss a blow-up which their reference run finds.

    Such a run ends bounded or unresolved. Its reference run, of the kind `reference`, solves the
    same problem with another engine.
    """
    titles = []
    for name, label in results.runs:
        experiment = results.study.experiments[name]
        if reference not in requested_references(experiment):
            continue
        verdicts = [trust.outcome_of(results.history(name, label, r)) for r in (None, reference)]
        if verdicts[0] in ("bounded", "unresolved") and verdicts[1] == "blow-up":
            titles.append(f"{experiment.title} ({words.settings(experiment.values_of(label))})")
    return [text.removesuffix(" ()") for text in titles]


def _percent(fraction: float | None) -> str:
    return "" if fraction is None or pd.isna(fraction) else f"{words.number(100 * fraction, 2)}%"


@cache
def _formula(tex: str) -> str:
    """Render TeX as an SVG data URL, or return "" if the formula is nested too deeply to parse.

    The glyphs are drawn as outlines, so the page needs no script and no font.
    """
    image = io.BytesIO()
    with rc_context({"mathtext.fontset": "cm", "svg.fonttype": "path"}):
        try:
            math_to_image(f"${tex}$", image, FontProperties(size=13), format="svg")
        except RecursionError:
            return ""
    return data_url(image.getvalue(), "image/svg+xml")
