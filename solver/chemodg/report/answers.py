"""Text for the report: whether claims hold, and tables of blow-ups, thresholds and errors."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from chemodg.config.engines import requested_references
from chemodg.errors import format_point
from chemodg.parsing.spelling import symbol
from chemodg.results import tables, trust, words
from chemodg.results.claims import Judgement, judge
from chemodg.results.critical_values import bounded_by_theorem
from chemodg.results.findings import describe_run
from chemodg.results.growth_rates import other_growing_fields
from chemodg.results.singularity import blow_up, leading_field
from chemodg.results.study import Results
from chemodg.study.claims import Claim
from chemodg.study.figures import ConvergenceFigure, Figure

# What to say if reference runs contradict the runs, keyed by whether the claim holds for the runs.
_DISAGREEMENTS = {
    True: "The runs look as the claim says, but at these values the {} solution, which resolves "
    "far narrower peaks, does not bear it out.",
    False: "The runs do not show it, but the {} solution bears the claim out.",
}
# The heading for what the runs on a fixed mesh show, which is no statement on the equations.
ON_THE_MESH = "On the mesh"
_ONLY_A_PEAK = "bounds u, so this value marks only a high peak, and no threshold for blow-up"


class Table(NamedTuple):
    """A table of text for the report. The last cell of a short row spans the remaining columns."""

    headings: list[str]
    rows: list[list[str]]


class Judged(NamedTuple):
    """A claim from the study file, and whether the runs and their reference runs support it."""

    title: str  # the title of the experiment
    text: str  # the claim in the user's words
    judgements: dict[str, Judgement]  # keyed by a heading that names the source, as "By the runs"
    dissent: str  # a sentence if the reference runs contradict the runs, or else empty


def judged(claim: Claim, results: Results) -> Judged:
    """Return a claim of the study together with whether the results support it.

    It is checked against its experiment's runs, and against each kind of reference run (the same
    problem, solved by another engine).
    """
    experiment = results.study.experiments[claim.experiment]
    by_runs, dissent = judge(claim, results, None), ""
    assert by_runs is not None
    is_fixed = not experiment.base.traits.follows_blow_up
    judgements = {ON_THE_MESH if is_fixed else "By the runs": by_runs}
    for reference in requested_references(experiment):
        if by_reference := judge(claim, results, reference):
            judgements[f"By the {reference.engine} solution"] = by_reference
            if {by_runs.holds, by_reference.holds} == {True, False}:
                dissent = dissent or _DISAGREEMENTS[bool(by_runs.holds)].format(reference.engine)
    return Judged(experiment.title, claim.text, judgements, dissent)


def blow_ups(results: Results) -> Table:
    """Return a table with a row for each run or reference run that blows up.

    A row gives the blow-up point, and T and p of the fitted law max u ~ (T − t)^(−p). If no such
    law fits, the row gives the reason instead of T and p. So it does if the run quenches or misses
    its accuracy. The rates of other fields that grow follow p.
    """
    rows = []
    for name, label in results.runs:
        experiment = results.study.experiments[name]
        for history in results.solutions(name, label):
            if history.attrs["verdict"] != "blow-up":
                continue
            fit, setting = blow_up(history), words.settings(experiment.values_of(label))
            point = format_point(fit.place) if fit.place else "none"
            law = [fit.explanation]
            if trust.outcome_of(history) == "quenching":
                law = [words.sentence(describe_run(history))]
            elif fit.fits and not trust.misses_accuracy(history):
                pairs = (fit.time, fit.time_error), (fit.rate, fit.rate_error)
                law = [*(words.with_error(*pair) for pair in pairs), _growing_fields(history)]
            elif not fit.fits and trust.misses_accuracy(history):
                law = [f"{fit.explanation}. The run is {trust.shortfall(history)}"]
            if fit.place:
                point = trust.flagged(point, history)
            rows.append([experiment.title, setting, history.attrs["engine"], point, *law])
    return Table(["Experiment", "Run", "Engine", "Place", "T", "p", "Fields that grow"], rows)


def _growing_fields(history: xr.Dataset) -> str:
    """Name the field that stops a run, whose rate is p, and give the rates of others that grow."""
    others = (
        f"{words.field(name)} has p = {words.with_error(law.rate, law.rate_error)}"
        if law.fits
        else law.explanation.removeprefix("max ")
        for name, law in other_growing_fields(history).items()
    )
    return "; ".join([f"{words.field(leading_field(history))} has this p", *others])


def threshold(name: str, results: Results) -> tuple[str, Table]:
    """Return a title and a table of the critical parameter values of a named threshold search.

    The table has a row for each value of the second parameter, if there is one, and a column for
    each limit on max u.
    """
    search, brackets = results.study.thresholds[name], results.threshold(name)
    base, vary = results.study.experiments[search.experiment], symbol(search.vary)
    limits = search.limits or [brackets.attrs["limit"]]
    stays_below, passes = (
        brackets[key].values.reshape(-1, len(limits)) for key in ("stays_below", "passes")
    )
    verdicts = [[str(x)] for x in brackets["explanation"].values] if "verdict" in brackets else None
    rows = [
        [*map(words.number, setting.values()), *map(_bracket_text, stays_below[n], passes[n])]
        + (verdicts[n] if verdicts else [])
        for n, setting in enumerate(search.settings)
    ]
    headings = [*map(symbol, search.against), *(f"Limit {words.number(limit)}" for limit in limits)]
    if verdicts:
        headings.append("As the limit rises")
    if any(is_bounded := bounded_by_theorem(search, base.base, brackets)):
        headings.append("The theorem")
        for row, has_bound in zip(rows, is_bounded, strict=True):
            row.append(_ONLY_A_PEAK if has_bound else "is silent")
    low, high = map(words.number, search.between)
    u = symbol(base.base.model.fields[0])
    title = f"{base.title}: the critical {vary}, at which max {u} just stays below the limit until"
    title += f" the end time. The search {name} ran from {low} to {high}."
    return title, Table(headings, rows)


def _bracket_text(stays_below: float, passes: float) -> str:
    """Format a bisection bracket as its midpoint ± half its width, or say why there is none.

    The arguments are the parameter values at which max u stays below the limit and passes it. Each
    is NaN if no trial had that outcome.
    """
    if np.isnan(stays_below):
        return "unknown" if np.isnan(passes) else "all pass"
    if np.isnan(passes):
        return "none passes"
    return words.with_error((stays_below + passes) / 2, abs(stays_below - passes) / 2)


def convergence(figure: Figure, results: Results) -> Table | None:
    """Return the table of errors and orders of a convergence figure, or None for other figures."""
    if not isinstance(figure, ConvergenceFigure):
        return None
    table = tables.convergence_table(figure, results)
    rows = [
        [heading if n == 0 else "", *row]
        for heading, block in tables.blocks(table)
        for n, row in enumerate(block)
    ]
    if note := tables.footnote(table):
        rows.append([note])
    return Table(["", table.attrs["h"], *list(tables.COLUMNS)[1:]], rows)
