"""Draw any of a study's figures by its name."""

from collections.abc import Callable
from typing import Any

from chemodg.config.figures import ConvergenceFigure
from chemodg.files import write_text
from chemodg.plots.convergence import convergence_figure
from chemodg.plots.curves import history_figure, peaks_figure
from chemodg.plots.dispersion import stability_figure
from chemodg.plots.phase import threshold_figure
from chemodg.plots.run import OF_RUNS
from chemodg.plots.style import Drawing, styled
from chemodg.plots.subject import Subject
from chemodg.results.collect import write_csv
from chemodg.results.study import Results
from chemodg.results.tables import as_latex, convergence_table


def _of_runs(spec: Any, results: Results) -> Drawing:
    return OF_RUNS[spec.kind](spec, Subject.of(spec, results))


KINDS: dict[str, Callable[[Any, Results], Drawing]] = {
    **dict.fromkeys(OF_RUNS, _of_runs),
    "history": history_figure,
    "peaks": peaks_figure,
    "convergence": convergence_figure,
    "stability": stability_figure,
    "threshold": threshold_figure,
}


def draw(results: Results, name: str) -> Drawing:
    spec = results.study.figures[name]
    with styled():
        figure, caption = KINDS[spec.kind](spec, results)
    return Drawing(figure, f"{caption} {spec.caption}".strip())


def save(drawing: Drawing, results: Results, name: str) -> None:
    """Write the PNG, the PDF and the caption, and a figure's table if it has one."""
    drawing.save(*(results.layout.figure(name, suffix) for suffix in ("png", "pdf")))
    write_text(results.layout.caption(name), drawing.caption)
    if isinstance(spec := results.study.figures.get(name), ConvergenceFigure):
        table = convergence_table(spec, results)
        write_csv(table, results.layout.figure(name, "csv"))
        write_text(results.layout.figure(name, "tex"), as_latex(table))
