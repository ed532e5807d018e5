"""Measure the adaptive engine's time and memory per unknown and step, on ten times the area.

    python benchmarks/area.py

A perturbation grows into spots, in a square and in ten mirror images of it. The time and memory of
a first step with hardly any unknowns are subtracted, since they do not grow with the area.
"""

from collections.abc import Iterator
from typing import Any

from accuracy import MODE
from timing import solve, table, warm_up

SIDE = MODE["domain"]["upper"][0]


def spots(width: float, height: float, **scheme: Any) -> dict[str, Any]:
    domain = {"shape": "rectangle", "upper": [width * SIDE, height * SIDE]}
    return MODE | {"domain": domain, "scheme": {"estimate": False, **scheme}}


def rows() -> Iterator[list[object]]:
    warm_up(spots(0.1, 0.1))
    (_, idle_seconds, idle_memory), costs = solve(spots(0.1, 0.1, max_steps=1)), []
    for width, height in ((1, 1), (2, 5)):
        history, seconds, memory = solve(spots(width, height))
        unknowns = history["unknowns"].values[1:]
        each = (seconds - idle_seconds) / unknowns.sum(), (memory - idle_memory) / unknowns.max()
        costs.append(each)
        growths = (f"{now / first - 1:+.0%}" for now, first in zip(each, costs[0], strict=True))
        facts = width * height * SIDE**2, len(unknowns), f"{unknowns.max():,.0f}"
        yield [*facts, f"{1e6 * each[0]:.1f}", next(growths), f"{1e3 * each[1]:.2f}", next(growths)]


if __name__ == "__main__":
    table(["Area", "Steps", "Unknowns", "µs each", "Growth", "kB each", "Growth"], rows())
