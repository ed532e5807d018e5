"""The report's claims, and its tables of blow-ups, thresholds and convergence, as text."""

from typing import NamedTuple

import numpy as np

from chemodg.config.claims import Claim
from chemodg.config.figures import ConvergenceFigure, Figure
from chemodg.config.spelling import symbol
from chemodg.engines.table import asked_for
from chemodg.errors import shown_point
from chemodg.results import tables, words
from chemodg.results.claims import Judgement, judge
from chemodg.results.singularity import blow_up
from chemodg.results.study import Results

# By whether the claim holds for the runs.
_DISSENTS = {
    True: "The claim is a fair reading of the runs, but at these values the {} solution, which "
    "resolves far narrower peaks, does not bear it out.",
    False: "The runs do not show it, but the {} solution bears the claim out.",
}


class Table(NamedTuple):
    """The last cell of a short row spans the rest."""

    headings: list[str]
    rows: list[list[str]]


class Judged(NamedTuple):
    title: str
    text: str
    judgements: dict[str, Judgement]  # by who judges
    dissent: str  # of a twin, from the runs


def judged(claim: Claim, results: Results) -> Judged:
    experiment = results.study.experiments[claim.experiment]
    own, dissent = judge(claim, results, None), ""
    assert own is not None
    is_fixed = experiment.base.needs.mesh == "prepared"
    found = {"On the mesh" if is_fixed else "By the runs": own}
    for twin in asked_for(experiment):
        if other := judge(claim, results, twin):
            found[f"By the {twin.engine} solution"] = other
            if {own.holds, other.holds} == {True, False}:
                dissent = dissent or _DISSENTS[bool(own.holds)].format(twin.engine)
    return Judged(experiment.title, claim.text, found, dissent)


def blow_ups(results: Results) -> Table:
    rows = []
    for name, label in results.runs:
        experiment = results.study.experiments[name]
        for twin in (None, *asked_for(experiment)):
            history = results.history(name, label, twin)
            if history.attrs["verdict"] != "blow-up":
                continue
            found, setting = blow_up(history), words.settings(experiment.values_of(label))
            place = shown_point(found.place) if found.place else "none"
            law = [found.explanation]
            if found.fits:
                pairs = (found.time, found.time_error), (found.rate, found.rate_error)
                law = [words.with_error(*pair) for pair in pairs]
            rows.append([experiment.title, setting, history.attrs["engine"], place, *law])
    return Table(["Experiment", "Run", "Engine", "Place", "T", "p"], rows)


def threshold(name: str, results: Results) -> tuple[str, Table]:
    """A sentence on what was searched, and a row for each search."""
    search, found = results.study.thresholds[name], results.threshold(name)
    base, vary = results.study.experiments[search.experiment], symbol(search.vary)
    limits = search.limits or [found.attrs["limit"]]
    safe, passes = (found[key].values.reshape(-1, len(limits)) for key in ("stays_below", "passes"))
    verdicts = [[str(x)] for x in found["explanation"].values] if "verdict" in found else None
    rows = [
        [*map(words.number, setting.values()), *map(_bracket, safe[n], passes[n])]
        + (verdicts[n] if verdicts else [])
        for n, setting in enumerate(search.settings)
    ]
    headings = [*map(symbol, search.against), *(f"Limit {words.number(top)}" for top in limits)]
    low, high = map(words.number, search.between)
    title = f"{base.title} ({name}): the critical {vary}, searched from {low} to {high}."
    return title, Table(headings + ["As the limit rises"] * bool(verdicts), rows)


def _bracket(safe: float, passes: float) -> str:
    if np.isnan(safe):
        return "unknown" if np.isnan(passes) else "all pass"
    if np.isnan(passes):
        return "none passes"
    return words.with_error((safe + passes) / 2, abs(safe - passes) / 2)


def convergence(figure: Figure, results: Results) -> Table | None:
    if not isinstance(figure, ConvergenceFigure):
        return None
    table = tables.convergence_table(figure, results)
    rows = [
        [heading if n == 0 else "", *row]
        for heading, block in tables.blocks(table)
        for n, row in enumerate(block)
    ]
    return Table(["", table.attrs["h"], *list(tables.COLUMNS)[1:]], rows)
