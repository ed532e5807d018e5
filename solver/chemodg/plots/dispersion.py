"""A dispersion relation: the growth of a small wave on the level state, against its wavenumber."""

import numpy as np
from matplotlib.axes import Axes

from chemodg.config.figures import StabilityFigure
from chemodg.linear import summary
from chemodg.linear.modes import modes_of
from chemodg.linear.stability import Stability
from chemodg.plots.marks import OUTLINED
from chemodg.plots.style import MOST_LABELS, WIDTH, Drawing, line_colours, literal, new_figure
from chemodg.results import words
from chemodg.results.study import Results

MOST_DOTS = 400


def stability_figure(spec: StabilityFigure, results: Results) -> Drawing:
    experiment = results.study.experiments[spec.experiment]
    runs = experiment.select_runs(spec.where)
    found = summary.linearised(
        {words.settings(experiment.values_of(k)): x for k, x in runs.items()}
    )
    vary = summary.keys_to_vary(experiment.base, [spec.vary] if spec.vary else [], experiment.sweep)
    said = [words.sentence(text) for text in summary.sentences(found, vary)]
    title = f"{experiment.title}: linear stability of the level state"
    figure = new_figure(WIDTH, 3.8, title, "No mesh: the linearised equations")
    axes = figure.subplots()
    if lines := {setting: one for setting, one in found.items() if isinstance(one, Stability)}:
        _curves(axes, lines)
        figure.legend(loc="outside right center")
        said.insert(0, "A mode with −Δφ = k²φ grows as exp(growth × t).")
    else:
        axes.text(0.5, 0.5, literal(said[0], 70), ha="center", va="center")
        axes.set_axis_off()
    return Drawing(figure, " ".join([f"{title}.", *said]))


def _curves(axes: Axes, lines: dict[str, Stability]) -> None:
    reach = max(max(one.reach, 1.1 * one.modes.wavenumbers[:6][-1]) for one in lines.values())
    k, colours = np.linspace(0, reach, 600)[1:], line_colours(len(lines))
    for n, (setting, one) in enumerate(lines.items()):
        label = literal(setting or "any wave", 28) if n < MOST_LABELS else ""
        axes.plot(k, one.dispersion.rates(k).real, color=colours[n], label=label)
        own = modes_of(one.case.domain, one.dispersion.is_held, reach).wavenumbers
        own = np.unique(own[own <= reach])[:MOST_DOTS]
        axes.plot(own, one.dispersion.rates(own).real, ".", color=colours[n], markersize=4)
        fastest = one.modes.wavenumbers[one.fastest]
        axes.plot(fastest, one.growth, color=colours[n], marker="o", **OUTLINED)
    axes.plot([], [], ".", color="0.4", label="the domain's modes")
    axes.plot([], [], color="0.4", marker="o", label="the fastest", **OUTLINED)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(xlabel="wavenumber k", ylabel="growth")
    axes.grid()
