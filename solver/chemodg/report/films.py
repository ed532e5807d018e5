"""The runs that the report's slider plays, and their pictures."""

import base64
import io
from typing import NamedTuple

from chemodg.plots.film import film, length
from chemodg.plots.overview import strength
from chemodg.plots.subject import joined
from chemodg.results import words
from chemodg.results.run import Run
from chemodg.results.study import Results

MOST_FILMS = 12  # unless there are more experiments: each has one
MOST_FRAMES, FEWEST_FRAMES = 150, 8  # in a report, and that a film is thinned to


class Film(NamedTuple):
    title: str
    frames: list[tuple[str, str]]  # each one's time in words, and its picture


def films(results: Results) -> list[Film]:
    runs = _chosen(results)
    most = max(MOST_FRAMES // max(len(runs), 1), FEWEST_FRAMES)
    found = []
    for title, run in runs:
        frames = []
        for label, picture in film(run, most):
            picture.save(content := io.BytesIO(), "webp", quality=80)
            frames.append((label, embedded(content.getvalue(), "image/webp")))
        found.append(Film(title, frames))
    return found


def _chosen(results: Results) -> list[tuple[str, Run]]:
    """All runs; or of too many, each experiment's strongest peak, and its weakest."""
    experiments, found = results.study.experiments.values(), []
    for experiment in experiments:
        labels = sorted(
            experiment.runs,
            key=lambda k: strength(results.history(experiment.name, k)),
            reverse=True,
        )
        if len(results.runs) > MOST_FILMS:
            ends = labels[:1] + labels[-1:] * (2 * len(experiments) <= MOST_FILMS)
            labels = list(dict.fromkeys(ends))
        for label in labels:
            if length(run := results.run(experiment.name, label)) > 1:
                title = joined(experiment.title, words.settings(experiment.values_of(label)))
                found.append((f"{title}: {run.history.attrs['verdict']}", run))
    return found


def embedded(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
