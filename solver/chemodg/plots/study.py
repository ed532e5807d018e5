"""Draw and save any of the figures that a study defines, given the figure's name."""

from collections.abc import Callable
from typing import Any

from chemodg.files import write_text
from chemodg.plots.convergence import convergence_figure
from chemodg.plots.curves import history_figure, peaks_figure
from chemodg.plots.dispersion import stability_figure
from chemodg.plots.numbers import numbers_of
from chemodg.plots.run import OF_RUNS
from chemodg.plots.style import Drawing, set_title, styled
from chemodg.plots.subject import Subject
from chemodg.plots.sweep import sweep_figure
from chemodg.plots.threshold import threshold_figure
from chemodg.results.collect import write_csv
from chemodg.results.study import Results
from chemodg.results.tables import as_latex, convergence_table
from chemodg.study.figures import ConvergenceFigure


def _draw_selected_runs(spec: Any, results: Results) -> Drawing:
    """Open the runs that `spec` selects, and draw the figure of their fields that it describes."""
    return OF_RUNS[spec.kind](spec, Subject.of(spec, results))


KINDS: dict[str, Callable[[Any, Results], Drawing]] = {
    **dict.fromkeys(OF_RUNS, _draw_selected_runs),
    "history": history_figure,
    "sweep": sweep_figure,
    "peaks": peaks_figure,
    "convergence": convergence_figure,
    "stability": stability_figure,
    "threshold": threshold_figure,
}


def draw(results: Results, name: str) -> Drawing:
    """Return the study's figure of this name, with the user's caption after the generated one."""
    spec = results.study.figures[name]
    with styled(spec.colormap):
        figure, caption = KINDS[spec.kind](spec, results)
        set_title(figure, spec.title)
    return Drawing(figure, f"{caption} {spec.caption}".strip())


def save(drawing: Drawing, results: Results, name: str) -> None:
    """Write a figure as PNG and PDF, its numbers as CSV and its caption as text, among the results.

    The table of a convergence figure is also written as LaTeX.
    """
    drawing.save(*(results.layout.figure(name, suffix) for suffix in ("png", "pdf")))
    write_text(results.layout.caption(name), drawing.caption)
    write_csv(numbers_of(drawing.figure), results.layout.figure(name, "csv"))
    if isinstance(spec := results.study.figures.get(name), ConvergenceFigure):
        write_text(results.layout.figure(name, "tex"), as_latex(convergence_table(spec, results)))
