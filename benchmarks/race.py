"""Measure error against time for chemodg's engines and two other codes, over a range of settings.

    python benchmarks/race.py [PROBLEM ...] [--figure docs/figures/race.png]

The other codes are installed into an environment of their own, in the cache. Each time is that of a
whole process, on one core, with warm caches. Only the adaptive engine estimates its error, and its
time includes that. A machine's speed drifts, so a problem's entrants take turns, and each one's
best time counts.
"""

import argparse
import json
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gallery
from accuracy import CASES, measured
from chemodg.files import cache_folder
from chemodg.plots.style import WIDTH, Drawing, new_figure, styled
from chemodg.study.load import load_study
from timing import BIN, ROOT, solve, table, timed

PEERS = ("pyoomph==0.2.2", "py-pde==0.60.0")
ROUNDS, ONCE_ABOVE = 3, 12  # an entrant that takes more seconds is not timed again
COLOURS = {
    "adaptive": "#0072B2",
    "radial": "#56B4E9",
    "fast": "#009E73",
    "pyoomph": "#D55E00",
    "py-pde": "#E69F00",
}


class Entrant(NamedTuple):
    tool: str
    setting: str
    run: Callable[[], tuple[float, float]]  # gives the answer, and the seconds


class Problem(NamedTuple):
    title: str
    answer: float
    doubt: float  # relative, of that answer
    entrants: list[Entrant]


class Result(NamedTuple):
    tool: str
    setting: str
    error: float
    seconds: float


@cache
def peers_python() -> Path:
    python = cache_folder("peers") / "bin/python"
    timed(BIN / "uv", "venv", "--allow-existing", "--python", sys.executable, python.parents[1])
    timed(BIN / "uv", "pip", "install", "--compile-bytecode", "--python", python, *PEERS)
    return python


def peer(tool: str, setting: str, what: str, *arguments: object) -> Entrant:
    def run() -> tuple[float, float]:
        script = Path(__file__).with_name("peers") / f"{tool.replace('-', '')}_ks.py"
        done = timed(peers_python(), script, *arguments)
        return json.loads(done.output.splitlines()[-1])[what], done.seconds

    return Entrant(tool, setting, run)


def ours(data: dict[str, Any], what: str, setting: str, engine: str, **scheme: Any) -> Entrant:
    def run() -> tuple[float, float]:
        history, seconds, _ = solve(data | {"scheme": {"engine": engine, **scheme}})
        return measured(history, what), seconds

    return Entrant(engine, setting, run)


def adaptive(data: dict[str, Any], what: str, *accuracies: float) -> list[Entrant]:
    return [ours(data, what, f"accuracy {x:g}", "adaptive", accuracy=x) for x in accuracies]


def pyoomph(name: str, *factors: int) -> list[Entrant]:
    return [peer("pyoomph", f"factor {x}", "time", name, x) for x in factors]


def pypde(name: str, *settings: tuple[int, float | str]) -> list[Entrant]:
    def words(cells: int, method: float | str) -> str:
        return f"{cells} cells, {'Euler' if method == 'euler' else f'BDF at {method:g}'}"

    return [peer("py-pde", words(*setting), "end", name, *setting) for setting in settings]


def problems() -> dict[str, Problem]:
    """Return the problems by name. docs/performance.md says where their answers come from."""
    corner, early, centre = (CASES[name][0] for name in ("corner", "corner-early", "centre"))
    disk = centre | {"domain": {"shape": "disk", "radius": 0.5}}
    minimal, crime = (gallery.case(name, in_the_plane=False) for name in ("minimal", "crime"))
    modes = load_study(gallery.EXAMPLES / "modes.yaml").experiments["square"]
    pattern = modes.runs["chi-17"].resolved() | {"time": {"end": 20}}
    radial = [ours(disk, "time", f"refinement {x}", "radial", refinement=x) for x in (0.25, 1)]
    fast = [
        ours(early | {"domain": early["domain"] | {"size": x}}, "end", f"size {x}", "fast")
        for x in (0.04, 0.02)
    ]
    ladder = 0.1, 1e-2, 1e-3
    return {
        "corner": Problem(
            "Corner: time to 10⁹",
            0.07408,
            2e-4,
            adaptive(corner, "time", *ladder) + pyoomph("corner", 1, 3, 8),
        ),
        "centre": Problem(
            "Centre: time to 10⁹",
            1.532e-4,
            4e-4,
            adaptive(centre, "time", *ladder) + pyoomph("centre", 1, 3) + radial,
        ),
        "corner-early": Problem(
            "Corner: max u at t = 0.04",
            463.5,
            1e-4,
            adaptive(early, "end", *ladder)
            + pypde("corner-early", (32, 1e-3), (64, 1e-3), (128, 1e-4))
            + fast,
        ),
        "minimal": Problem(
            "minimal: max u at the end",
            23.05,
            2e-4,
            adaptive(minimal, "end", *ladder)
            + pypde("minimal", (25, 1e-2), (50, 1e-3), (200, 1e-4), (50, "euler")),
        ),
        "crime": Problem(
            "crime: max u at the end",
            1.701,
            3e-4,
            adaptive(crime, "end", *ladder) + pypde("crime", (25, 1e-3), (50, 1e-3), (200, 1e-4)),
        ),
        "pattern": Problem(
            "2D pattern: max u at the end",
            1.2713,
            1e-4,
            adaptive(pattern, "end", *ladder)
            + pypde("pattern", (32, 1e-4), (52, 1e-4), (96, 1e-4)),
        ),
    }


def race(problem: Problem) -> list[Result]:
    """Return each entrant's error and best time. The first round also warms the caches."""
    outcomes = [entrant.run() for entrant in problem.entrants]
    for turn in range(1, ROUNDS):
        for n, entrant in enumerate(problem.entrants):
            if outcomes[n][1] < ONCE_ABOVE * (2 if turn == 1 else 1):
                outcomes[n] = min(outcomes[n], entrant.run(), key=lambda outcome: outcome[1])
    return [
        Result(entrant.tool, entrant.setting, abs(value / problem.answer - 1), seconds)
        for entrant, (value, seconds) in zip(problem.entrants, outcomes, strict=True)
    ]


def draw(results: list[tuple[Problem, list[Result]]]) -> Drawing:
    rows = -(-len(results) // 3)
    note = "Whole process, one core. Grey: errors below the doubt of the known answer."
    figure = new_figure(WIDTH, 0.9 + 2.3 * rows, "Error against time", note)
    panels = figure.subplots(rows, 3, sharex=True, sharey=True, squeeze=False)
    keys = {}
    for axes, (problem, problem_results) in zip(panels.flat, results, strict=False):
        for tool in dict.fromkeys(result.tool for result in problem_results):
            points = [(r.error, r.seconds) for r in problem_results if r.tool == tool]
            errors, seconds = np.transpose(sorted(points))
            errors, marker = np.maximum(errors, 5e-5), "s" if "py" in tool else "o"
            is_best = seconds <= np.minimum.accumulate(seconds)  # no setting beats it in both
            axes.plot(seconds[is_best], errors[is_best], color=COLOURS[tool])
            [keys[tool]] = axes.loglog(seconds, errors, marker, color=COLOURS[tool], markersize=4)
        axes.axhspan(1e-9, problem.doubt, color="0.92", zorder=0)
        axes.set(title=problem.title, ylim=(3e-5, 1), xlabel="seconds", ylabel="relative error")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xticks([1, 3, 10, 30, 100])
        axes.label_outer()
        axes.grid()
    figure.legend(keys.values(), keys, loc="outside right center")
    return Drawing(figure, "")


def main() -> None:
    known, results = problems(), []
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="PROBLEM", help=", ".join(known))
    parser.add_argument("--figure", type=Path, default=ROOT / "results/race.png")
    arguments = parser.parse_args()

    def rows() -> Iterator[list[str]]:
        for name in arguments.names or known:
            results.append((known[name], race(known[name])))
            for tool, setting, error, seconds in results[-1][1]:
                yield [name, tool, setting, f"{error:.3%}", f"{seconds:.2f}"]

    table(["Problem", "Tool", "Setting", "Error", "s"], rows())
    with styled():
        draw(results).save(arguments.figure)


if __name__ == "__main__":
    main()
