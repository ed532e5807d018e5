"""The animations in the report: which runs get one, and their frames as embedded images."""

from itertools import chain, zip_longest
from typing import NamedTuple

from chemodg.config.engines import ReferenceRun, requested_references
from chemodg.plots.film import film, frame_count
from chemodg.plots.overview import strength
from chemodg.plots.subject import joined
from chemodg.report.embedding import frame_url
from chemodg.results import trust, words
from chemodg.results.claims import Assessment
from chemodg.results.conclusions import assessments
from chemodg.results.outcomes import solver_of
from chemodg.results.study import Results

MOST_FILMS = 12  # exceeded only so that each experiment and each refuted claim gets its films
MOST_FRAMES = 150  # the budget of frames that all films of a report share
FEWEST_FRAMES = 8  # no film is thinned to fewer frames than this, whatever the budget

type _Key = tuple[str, str, ReferenceRun | None]  # the arguments of `Results.run`


class Film(NamedTuple):
    """The animation of one run, which the report plays with a slider."""

    title: str
    frames: list[tuple[str, str]]  # for each frame, its time as text and its image as a data URL


def films(results: Results, chosen: dict[_Key, bool] | None = None) -> list[Film]:
    """Render the animations for a study's report, with their frames as WebP images.

    `chosen` is the result of `runs_to_animate`, if the caller has it already.
    """
    chosen = runs_to_animate(results, assessments(results)) if chosen is None else chosen
    animations = []
    max_frames = max(MOST_FRAMES // max(len(chosen), 1), FEWEST_FRAMES)
    for key, refutes in chosen.items():
        run, experiment = results.run(*key), results.study.experiments[key[0]]
        solver = f"by {solver_of(run.history)}" if requested_references(experiment) else ""
        name = joined(experiment.title, words.settings(experiment.values_of(key[1])), solver)
        title = f"{name}: {trust.qualified_outcome(run.history)}{'; refutes a claim' * refutes}"
        pictures = film(run, max_frames, title)
        animations.append(Film(title, [(t, frame_url(x)) for t, x in pictures]))
    return animations


def selection(results: Results, chosen: dict[_Key, bool]) -> str:
    """Return a sentence that says which of a study's runs have an animation: those `chosen`."""
    total = len(results.runs)
    count = len({key[:2] for key in chosen})
    if count == total:
        text = (
            "The player below offers every run." if total > 1 else "The player below shows the run."
        )
    else:
        text = f"The player below offers {count} of the {total} runs. "
    if count < total <= MOST_FILMS:
        text += "The others saved fewer than two snapshots."
    elif count < total:
        refuting = "those that refute a claim, " * any(chosen.values())
        text += f"They are {refuting}each experiment's run with the strongest peak, and "
        text += "that with the weakest if there is room."
    if references := [key[2].engine for key in chosen if key[2]]:
        text += (
            f" Where the {words.listed(dict.fromkeys(references), ' or ')} engine refutes a claim,"
        )
        text += " its solution is offered too."
    return text


def runs_to_animate(results: Results, assessed: list[Assessment]) -> dict[_Key, bool]:
    """Return the runs to animate, in the study's order, and whether each refutes a claim.

    A small study has all its runs. Otherwise each experiment has its run with the earliest blow-up
    or highest maximum, and each refuted claim has its first counterexample. While there is room,
    further counterexamples follow, and then each experiment's run at the other extreme. A reference
    run comes with the run that it checks. Runs with fewer than two frames are left out.
    `assessed` holds what the runs show of each claim.
    """
    by_claim: list[list[_Key]] = [
        [(found.claim.experiment, seen.label, seen.reference) for seen in found.counterexamples]
        for found in assessed
    ]
    ranked: list[list[_Key]] = [
        sorted(
            ((name, label, None) for label in e.runs), key=lambda k: strength(results.history(*k))
        )
        for name, e in results.study.experiments.items()
    ]
    is_small = len(results.runs) <= MOST_FILMS
    needed = [key for keys in ranked for key in (keys if is_small else keys[-1:])]
    needed += [key for keys in by_claim for key in (keys if is_small else keys[:1])]
    optional = [*filter(None, chain(*zip_longest(*by_claim))), *(keys[0] for keys in ranked)]
    chosen: set[_Key] = set()
    for index, key in enumerate([*needed, *optional]):
        more = chosen | {key, (*key[:2], None)}
        chosen = more if index < len(needed) or len(more) <= MOST_FILMS else chosen
    ordered = sorted(chosen, key=lambda k: (results.runs.index(k[:2]), k[2] or ()))
    refuting = set(chain(*by_claim))
    return {key: key in refuting for key in ordered if frame_count(results.run(*key)) > 1}
