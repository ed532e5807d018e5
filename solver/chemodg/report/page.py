"""Render a study's HTML report from its template. Every number comes from the results."""

import html
import json
import re
from collections import Counter
from itertools import chain, islice
from typing import Any

import jinja2
import numpy as np

from chemodg import theory
from chemodg.config.engines import requested_references
from chemodg.plots.ranges import least_span_of_a_variable
from chemodg.report.answers import ON_THE_MESH, blow_ups, convergence, judged, threshold
from chemodg.report.embedding import Download, csv_download, data_url, figure_url
from chemodg.report.films import films, runs_to_animate, selection
from chemodg.report.formulas import TeXFormula, problem_of, typeset
from chemodg.report.opening import opening
from chemodg.report.runs import runs_of
from chemodg.results import trust, words
from chemodg.results.collect import as_csv, summary
from chemodg.results.conclusions import STATUS, assessments
from chemodg.results.history import case_of
from chemodg.results.outcomes import meanings
from chemodg.results.study import Results
from chemodg.study.figures import Figure, HistoryFigure

# The paper's model and the condition of its theorem, in pieces between which a line may break.
_CELL_EQUATION = [
    r"u_t = \nabla\cdot((u+1)^{n_1-1}\nabla u)",
    r"{} - \chi\nabla\cdot(u(u+1)^{n_2-1}\nabla v)",
    r"{} + \xi\nabla\cdot(u(u+1)^{n_3-1}\nabla w)",
    r"{} + \lambda u^\rho - \mu u^k - c|\nabla u|^\gamma",
]
_SIGNAL_EQUATIONS = {
    "local": [r"\tau v_t = \Delta v - av + f_1(u),\quad", r"\tau w_t = \Delta w - dw + f_2(u)"],
    "nonlocal": [
        r"0 = \Delta v - \mathrm{mean}(f_1(u)) + f_1(u),\quad",
        r"0 = \Delta w - \mathrm{mean}(f_2(u)) + f_2(u)",
    ],
}
_BOUNDEDNESS_CONDITION = [
    r"\max\left\{1,\ \frac{N}{N+1}(n_2+\alpha),\ \tau\frac{N}{N+1}(n_3+\beta)\right\}",
    r"< \gamma \leq 2",
]
# A value with its name, such as c = 10⁻³ or p = 1.03 ± 0.02. It is short enough for any screen.
_VALUE = re.compile(
    r"((?:max )?\b[\w.]{1,16} [=<>≤≥≈] [−(]?\d[^\s,;:]{0,20}(?: ± [^\s,;]{1,20})?"
    r"|max \w\b|\(T − t\)\S{0,3})"
)


def render(results: Results) -> str:
    """Return the report of a study as HTML. The study's figures must already have been saved."""
    study = results.study
    problems = {name: problem_of(e, study.searched(name)) for name, e in study.experiments.items()}
    histories = [history for run in results.runs for history in results.solutions(*run)]
    cases = [(case_of(history), int(history.attrs["dimension"])) for history in histories]
    kinds = {case.model.kind for case, _ in cases if not case.model.is_typed and case.model.c}
    has_theorem = any(theory.boundedness_theorem_is_relevant(*pair) for pair in cases)
    tally = Counter(trust.outcome_of(results.history(*run)) for run in results.runs)
    assessed = assessments(results)
    animated = runs_to_animate(results, assessed)
    template = _environment().get_template("template.html")
    return template.render(
        opening(results, problems, assessed),
        study=study,
        problems=problems,
        figures=[_figure_context(name, results) for name in _figure_order(results)],
        films=films(results, animated),
        film_selection=selection(results, animated),
        projection=words.PROJECTION * any(case.traits.has_cellwise_density for case, _ in cases),
        claims=[(judged(found.claim, results), found) for found in assessed],
        status=STATUS,
        on_the_mesh=ON_THE_MESH,
        on_fixed_meshes=any(not case.traits.follows_blow_up for case, _ in cases),
        has_inaccurate_runs=any(map(trust.misses_accuracy, histories)),
        blow_ups=blow_ups(results),
        thresholds=[threshold(name, results) for name in study.thresholds],
        verdict_counts=", ".join(f"{n} {word}" for word, n in tally.most_common()),
        verdicts=meanings(histories),
        summary=csv_download("summary.csv", as_csv(summary(results)).encode()),
        experiments=[runs_of(experiment, results) for experiment in study.experiments.values()],
        cell_equation=_CELL_EQUATION,
        signal_equations={kind: tex for kind, tex in _SIGNAL_EQUATIONS.items() if kind in kinds},
        condition=_BOUNDEDNESS_CONDITION if has_theorem else [],
        versions=json.loads(histories[0].attrs["versions"]),
    )


def _environment() -> jinja2.Environment:
    """Return the environment of the page's templates, which escapes all text."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("chemodg.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"number": words.number, "sentence": words.sentence}
    environment.filters |= {"typeset": typeset, "unbroken": _unbroken}
    environment.filters["formula"] = lambda pieces: TeXFormula(pieces, " ".join(pieces))
    return environment


@jinja2.pass_environment
def _unbroken(environment: jinja2.Environment, text: str) -> Any:
    """Return text as escaped HTML in which no line breaks within a value such as c = 0.1."""
    parts = enumerate(map(html.escape, _VALUE.split(text)))
    marked = (f'<span class="value">{part}</span>' if n % 2 else part for n, part in parts)
    return environment.call_filter("safe", "".join(marked))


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
    """Return what the template needs of a saved figure: its image, caption, files and any table."""
    png, pdf, csv = (results.layout.figure(name, suffix) for suffix in ("png", "pdf", "csv"))
    downloads = {"PDF": Download(pdf.name, data_url(pdf.read_bytes(), "application/pdf"))}
    if csv.exists():  # an earlier release saved none
        downloads["CSV"] = csv_download(csv.name, csv.read_bytes())
    return {
        "name": name,
        "source": figure_url(png),
        "caption": results.layout.caption(name).read_text(encoding="utf-8"),
        "downloads": downloads,
        "table": convergence(results.study.figures[name], results),
    }
