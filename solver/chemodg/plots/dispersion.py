"""A dispersion relation: the growth of a small wave on the level state, against its wavenumber."""

import numpy as np

from chemodg.config.figures import StabilityFigure
from chemodg.errors import InputError
from chemodg.linear import summary
from chemodg.linear.modes import modes_of
from chemodg.linear.stability import Stability
from chemodg.plots.curves import MOST_LABELS, OUTLINED
from chemodg.plots.style import WIDTH, Drawing, line_colours, literal, new_figure
from chemodg.results import words
from chemodg.results.study import Results

MOST_DOTS = 400
MOST_SENTENCES = 6


def stability_figure(spec: StabilityFigure, results: Results) -> Drawing:
    experiment = results.study.experiments[spec.experiment]
    found, sentences = dict[str, Stability](), []
    for label, case in experiment.select_runs(spec.where).items():
        setting = words.settings(experiment.values_of(label))
        try:
            found[setting] = Stability(case)
            sentence = summary.of_the_state(found[setting])
        except InputError as error:
            sentence = f"there is {error}"
        sentences.append(f"At {setting}, {sentence}." if setting else _capital(sentence))
    title = f"{experiment.title}: linear stability of the level state"
    figure = new_figure(WIDTH, 3.8, title, "No mesh: the linearised equations")
    axes, caption = figure.subplots(), f"{title}."
    if found:
        reach = max(map(_reach, found.values()))
        k = np.linspace(0, reach, 600)[1:]
        for n, ((setting, one), colour) in enumerate(
            zip(found.items(), line_colours(len(found)), strict=True)
        ):
            label = literal(setting or "any wave", 28) if n < MOST_LABELS else ""
            axes.plot(k, one.dispersion.rates(k).real, color=colour, label=label)
            own = modes_of(one.case.domain, one.dispersion.is_held, reach).wavenumbers
            own = np.unique(own[own <= reach])[:MOST_DOTS]
            axes.plot(own, one.dispersion.rates(own).real, ".", color=colour, markersize=4)
            fastest = one.modes.wavenumbers[one.fastest]
            axes.plot(fastest, one.growth, color=colour, marker="o", **OUTLINED)
        axes.plot([], [], ".", color="0.4", label="the domain's modes")
        axes.plot([], [], color="0.4", marker="o", label="the fastest", **OUTLINED)
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set(xlabel="wavenumber k", ylabel="growth")
        axes.grid()
        figure.legend(loc="outside right center")
        caption += " A mode with −Δφ = k²φ grows as exp(growth × t)."
        setting, first = next(iter(found.items()))
        if vary := spec.vary or summary.parameter_to_vary(first.case, list(experiment.sweep)):
            sentences.insert(0, _capital(summary.of_the_critical_value(first, vary)))
    else:
        axes.text(0.5, 0.5, literal(sentences[0], 70), ha="center", va="center")
        axes.set_axis_off()
    return Drawing(figure, " ".join([caption, *sentences[:MOST_SENTENCES]]))


def _reach(found: Stability) -> float:
    """The k up to which it is drawn."""
    return max(found.reach, 1.1 * found.modes.wavenumbers[:6][-1])


def _capital(sentence: str) -> str:
    return f"{sentence[0].upper()}{sentence[1:]}."
