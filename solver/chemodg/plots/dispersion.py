"""The figure of the dispersion relation at the uniform steady state.

It shows the growth rate of a small perturbation against the perturbation's wavenumber.
"""

import numpy as np
from matplotlib.axes import Axes

from chemodg.equilibria import summary
from chemodg.equilibria.stability import Stability
from chemodg.mesh.survey import dimension_of
from chemodg.plots.marks import OUTLINED
from chemodg.plots.numbers import record
from chemodg.plots.ranges import set_range
from chemodg.plots.style import (
    MOST_LABELS,
    WIDTH,
    Drawing,
    line_colours,
    new_figure,
    wrap_and_escape,
)
from chemodg.results import words
from chemodg.results.study import Results
from chemodg.study.figures import StabilityFigure

MOST_DOTS = 400


def stability_figure(spec: StabilityFigure, results: Results) -> Drawing:
    """Draw the dispersion relation of each selected run, and state its stability in the caption.

    If the analysis applies to none of the runs, the figure shows the reason instead.
    """
    experiment = results.study.experiments[spec.experiment]
    runs = experiment.select_runs(spec.where)
    analyses = summary.stability_of_cases(
        {words.settings(experiment.values_of(k)): x for k, x in runs.items()}
    )
    vary = summary.keys_to_vary(experiment.base, [spec.vary] if spec.vary else [], experiment.sweep)
    sentences = [words.sentence(text) for text in summary.sentences(analyses, vary)]
    title = f"{experiment.title}: linear stability of the uniform steady state"
    figure = new_figure(WIDTH, 3.8, title, "No mesh: the linearised equations")
    axes = figure.subplots()
    lines = {
        setting: analysis
        for setting, analysis in analyses.items()
        if isinstance(analysis, Stability)
    }
    if lines:
        _draw_growth_rates(axes, lines)
        set_range(axes, spec.limits())
        figure.legend(loc="outside right center")
        sentences.insert(0, "A mode with −Δφ = k²φ grows as exp(growth × t).")
        if any(x.dispersion.transport and dimension_of(x.case.domain) > 1 for x in lines.values()):
            sentences.insert(1, "A curve shows the waves of the direction that grows fastest.")
    else:
        axes.text(0.5, 0.5, wrap_and_escape(sentences[0], 70), ha="center", va="center")
        axes.set_axis_off()
    return Drawing(figure, " ".join([f"{title}.", *sentences]))


def _draw_growth_rates(axes: Axes, lines: dict[str, Stability]) -> None:
    """Plot the growth rate against the wavenumber, for each stability analysis in `lines`.

    The keys of `lines` label the curves. Dots mark the wavenumbers of the Laplacian's eigenmodes on
    the domain, and an open circle marks the mode that grows fastest.
    """
    k_max = max(
        max(analysis.cutoff, 1.1 * analysis.modes.wavenumbers[:6][-1])
        for analysis in lines.values()
    )
    k, colours = np.linspace(0, k_max, 600)[1:], line_colours(len(lines))
    for n, (setting, analysis) in enumerate(lines.items()):
        label = wrap_and_escape(setting or "any wave", 28) if n < MOST_LABELS else ""
        modes = analysis.modes_up_to(k_max)
        dots = np.unique(np.c_[modes.wavenumbers, analysis.eigenvalues_of(modes).real], axis=0)
        dots = dots[dots[:, 0] <= k_max][:MOST_DOTS]
        curve = k, analysis.dispersion.leading_eigenvalues(k).real
        for (x, growth), is_mode in ((curve, False), (dots.T, True)):
            style = (
                {"linestyle": "", "marker": ".", "markersize": 4} if is_mode else {"label": label}
            )
            axes.plot(x, growth, color=colours[n], **style)
            record(
                axes, {"setting": setting, "wavenumber": x, "growth": growth, "is_mode": is_mode}
            )
        fastest = analysis.modes.wavenumbers[analysis.fastest]
        axes.plot(fastest, analysis.growth, color=colours[n], marker="o", **OUTLINED)
    axes.plot([], [], ".", color="0.4", label="the domain's modes")
    axes.plot([], [], color="0.4", marker="o", label="the fastest", **OUTLINED)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(xlabel="wavenumber k", ylabel="growth")
    axes.grid()
