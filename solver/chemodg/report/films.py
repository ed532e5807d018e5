"""The animations in the report: which runs get one, and their frames as embedded images."""

import base64
import io
from typing import NamedTuple

from chemodg.plots.film import film, frame_count
from chemodg.plots.overview import strength
from chemodg.plots.subject import joined
from chemodg.results import trust, words
from chemodg.results.run import Run
from chemodg.results.study import Results

MOST_FILMS = 12  # exceeded only if there are more experiments than this, since each gets a film
MOST_FRAMES = 150  # the budget of frames that all films of a report share
FEWEST_FRAMES = 8  # no film is thinned to fewer frames than this, whatever the budget


class Film(NamedTuple):
    """The animation of one run, which the report plays with a slider."""

    title: str
    frames: list[tuple[str, str]]  # for each frame, its time as text and its image as a data URL


def films(results: Results) -> list[Film]:
    """Render the animations for a study's report, with their frames as WebP images."""
    runs = _runs_to_animate(results)
    max_frames = max(MOST_FRAMES // max(len(runs), 1), FEWEST_FRAMES)
    animations = []
    for title, run in runs:
        frames = []
        for label, picture in film(run, max_frames):
            picture.save(content := io.BytesIO(), "webp", quality=80)
            frames.append((label, data_url(content.getvalue(), "image/webp")))
        animations.append(Film(title, frames))
    return animations


def _runs_to_animate(results: Results) -> list[tuple[str, Run]]:
    """Return (title, run) for each run that gets an animation in the report.

    With more than `MOST_FILMS` runs, each experiment contributes only the run with the earliest
    blow-up or highest maximum and, if there is room, the run at the other extreme. Runs with fewer
    than two frames are left out.
    """
    experiments, chosen = results.study.experiments.values(), []
    for experiment in experiments:
        labels = sorted(
            experiment.runs,
            key=lambda k: strength(results.history(experiment.name, k)),
            reverse=True,
        )
        if len(results.runs) > MOST_FILMS:
            has_room_for_two = 2 * len(experiments) <= MOST_FILMS
            ends = labels[:1] + labels[-1:] if has_room_for_two else labels[:1]
            labels = list(dict.fromkeys(ends))
        for label in labels:
            if frame_count(run := results.run(experiment.name, label)) > 1:
                title = joined(experiment.title, words.settings(experiment.values_of(label)))
                chosen.append((f"{title}: {trust.qualified_outcome(run.history)}", run))
    return chosen


def data_url(content: bytes, media_type: str) -> str:
    """Return the content as a base64 data URL, for embedding in the HTML page."""
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
