"""Measure the adaptive engine's true errors and its estimates, on problems with known answers.

    python benchmarks/survey [NAME ...] [--accuracy 1e-3] [--workers 2] [--figure survey.png]

Each problem runs in a process of its own. Its seconds include compiling forms that are not cached.
"""

import argparse
import multiprocessing
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

from survey import report
from survey.catalogue import PROBLEMS
from survey.figure import draw
from survey.measure import Measurement, measure
from survey.problem import Problem
from survey.verification import LIMIT, verify
from timing import ONE_CORE, table


def measure_in_a_process(problem: Problem, accuracy: float, estimate: bool) -> Measurement:
    """Measure a problem in a new process, so that even a segmentation fault is only its failure."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        try:
            return process.submit(measure, problem, accuracy, estimate).result()
        except Exception as error:
            return Measurement.of_failure(problem, f"{type(error).__name__}: {error}")


def parse_arguments() -> argparse.Namespace:
    """Return the command line's options, with the chosen problems as `problems`."""
    parser = argparse.ArgumentParser(
        "benchmarks/survey", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="a problem, a file of problems, 1d, 2d or quick")
    add("--accuracy", type=float, default=1e-2)
    add("--no-estimate", action="store_true")
    add("--workers", type=int, default=1, help="how many problems to solve at once")
    add("--figure", type=Path, metavar="PATH", help="draw the true errors against the estimates")
    add("--verify", action="store_true", help="check the answers, and solve nothing with chemodg")
    arguments = parser.parse_args()
    labels = {
        name: {name, problem.kind, f"{problem.dimension}d", *["quick"] * problem.quick}
        for name, problem in PROBLEMS.items()
    }
    if unknown := set(arguments.names).difference(*labels.values()):
        parser.error(f"there is no problem {min(unknown)}; there are {', '.join(PROBLEMS)}")
    if arguments.workers < 1:
        parser.error("--workers must be at least 1")
    wanted = set(arguments.names or PROBLEMS)
    arguments.problems = [problem for name, problem in PROBLEMS.items() if labels[name] & wanted]
    return arguments


def main() -> None:
    """Run the survey, or check its answers, as the command line asks."""
    arguments = parse_arguments()
    if arguments.verify:
        if failures := verify(arguments.problems):
            sys.exit(f"These answers are not within {LIMIT:.1%}: {', '.join(failures)}.")
        return
    os.environ.update(ONE_CORE)
    job = partial(
        measure_in_a_process, accuracy=arguments.accuracy, estimate=not arguments.no_estimate
    )
    measurements: list[Measurement] = []

    def rows() -> Iterator[list[str]]:
        with ThreadPoolExecutor(arguments.workers) as workers:
            for measurement in workers.map(job, arguments.problems):
                measurements.append(measurement)
                yield report.row(measurement)

    table(report.HEADER, rows())
    print(report.summary(measurements, arguments.accuracy))
    if arguments.figure:
        draw(measurements, arguments.accuracy, arguments.figure)
