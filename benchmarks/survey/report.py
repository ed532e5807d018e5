"""Put measurements into words: the rows of the survey's table, and its summary."""

import math
import textwrap
from collections.abc import Sequence

from survey.errors import Error
from survey.measure import Measurement

HEADER = [
    "Problem",
    "Dimension",
    "True error",
    "In",
    "Estimate",
    "accuracy_met",
    "accurate_until",
    "Verdict",
    "s",
]


def describe(error: Error) -> str:
    """Return what an error is in and at which time, as a cell of a Markdown table."""
    what = textwrap.shorten(error.what, 90).replace("|", r"\|")
    return what if math.isnan(error.time) else f"{what} at t = {error.time:.4g}"


def row(measurement: Measurement) -> list[str]:
    """Return the cells under `HEADER`, with a dash for what the run does not say."""
    problem = measurement.problem
    return [
        problem.name,
        "radial" if problem.is_radial else f"{problem.dimension}D",
        _formatted(measurement.worst.relative, ".3%"),
        describe(measurement.worst),
        _formatted(measurement.estimate, ".3%"),
        _formatted(measurement.accuracy_met, ".0f"),
        _formatted(measurement.accurate_until, ".4g"),
        measurement.verdict,
        _formatted(measurement.seconds, ".1f"),
    ]


def summary(measurements: Sequence[Measurement], accuracy: float) -> str:
    """Return how many runs are within the accuracy, and how many wrongly claim that they are."""
    within = sum(run.worst.relative <= accuracy for run in measurements)
    claims = [run for run in measurements if run.accuracy_met == 1]
    wrong = [run.problem.name for run in claims if run.worst.relative > 2 * accuracy]
    return (
        f"Within {100 * accuracy:g}% in everything: {within} of {len(measurements)}"
        f" ({within / len(measurements):.0%}).\n"
        f"With accuracy_met = 1, but off by more than {200 * accuracy:g}%:"
        f" {len(wrong)} of {len(claims)}{f' ({", ".join(wrong)})' if wrong else ''}."
    )


def _formatted(value: float | None, specification: str) -> str:
    """Return a number in this format, or a dash if it is missing."""
    if value is None or math.isnan(value):
        return "–"
    return "∞" if math.isinf(value) else format(value, specification)
