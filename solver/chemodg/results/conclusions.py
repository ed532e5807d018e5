"""State in words which of a study's claims are true of the equations, and which the mesh shows."""

from collections import Counter, defaultdict
from typing import NamedTuple

from chemodg.results import trust
from chemodg.results.claims import Assessment, assess
from chemodg.results.study import Results
from chemodg.results.words import listed, settings
from chemodg.study.experiments import Study

# The word for what is known of a claim, in the order in which the conclusions are listed.
STATUS = {True: "Holds", False: "Fails", None: "Undecided"}


class Conclusion(NamedTuple):
    """A claim's text, with all experiments in which it has the same status."""

    status: str
    text: str
    # The experiments' titles, with any counterexamples, by the index of the claim in the study.
    places: dict[int, str]

    def __str__(self) -> str:
        return f"{self.status} in {listed(self.places.values())}: {self.text}"


def assessments(results: Results) -> list[Assessment]:
    """Return what the runs show of each of a study's claims."""
    return [assess(claim, results) for claim in results.study.claims]


def conclusions(assessed: list[Assessment], study: Study) -> list[Conclusion]:
    """Return the study's claims, grouped by their status and then by their text."""
    groups: dict[tuple[bool | None, str], dict[int, str]] = defaultdict(dict)
    for index, (claim, holds, counterexamples, _) in enumerate(assessed):
        experiment = study.experiments[claim.experiment]
        named = [settings(experiment.values_of(seen.label)) for seen in counterexamples]
        at = "; ".join(named) if len(named) <= trust.MOST_NAMED else f"{len(named)} runs"
        text = " ".join(claim.text.split())
        groups[holds, text][index] = f"{experiment.title} ({at})" if at else experiment.title
    return [
        Conclusion(word, text, places)
        for status, word in STATUS.items()
        for (holds, text), places in groups.items()
        if holds is status
    ]


def tally(assessed: list[Assessment]) -> str:
    """Return a sentence that counts the claims by whether they are true of the equations."""
    counts = Counter(assessment.holds for assessment in assessed)
    verbs = {
        True: ("holds", "hold"),
        False: ("fails", "fail"),
        None: ("is undecided", "are undecided"),
    }
    total = counts.total()
    if len(counts) == 1:
        subject = {1: "the claim", 2: "both claims"}.get(total, f"all {total} claims")
        return f"For the equations, {subject} {verbs[next(iter(counts))][total > 1]}."
    parts = (f"{n} {verb[n > 1]}" for status, verb in verbs.items() if (n := counts[status]))
    return f"Of {total} claims on the equations, {listed(parts)}."


def tally_on_the_mesh(assessed: list[Assessment]) -> str:
    """Return a sentence on how many claims the paper's scheme reproduces, or "" if it ran none.

    The sentence says how many of those rest on unresolved runs.
    """
    tried = [assessment for assessment in assessed if assessment.on_the_mesh]
    if not tried:
        return ""
    shown = [assessment for assessment in tried if assessment.is_shown]
    if len(tried) == 1:
        count = "reproduces the one claim" if shown else "does not reproduce the one claim"
    else:
        share = "all" if shown == tried else f"{len(shown)} of the"
        count = f"reproduces {share} {len(tried)} claims"
    scope = "" if tried == assessed else " tried with it"
    return f"On its fixed mesh, the paper's scheme {count}{scope}.{_doubts(shown)}"


def _doubts(shown: list[Assessment]) -> str:
    """Return a space and a sentence on how many of some claims rest on unresolved runs, or ""."""
    counts = Counter(assessment.unresolved for assessment in shown)
    subjects = {how: f"{n} rest" if n > 1 else "1 rests" for how, n in counts.items()}
    runs = "unresolved runs, which outgrow the mesh and prove nothing"
    if "wholly" not in subjects:
        return f" But {subjects['partly']} partly on {runs}." if "partly" in subjects else ""
    others = f", and {subjects['partly']} partly on them" if "partly" in subjects else ""
    return f" But {subjects['wholly']} only on {runs}{others}."
