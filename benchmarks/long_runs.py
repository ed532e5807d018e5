"""Time long runs on a line, beside an earlier commit and beside a plain SciPy script.

    python benchmarks/long_runs.py [COMMIT]    # by default the release 71a8899

The commits' times are those of whole processes, at default settings and with warm caches. Beside
SciPy, start-up is left out of both times. The script takes the quickest of its settings that is at
least as accurate as chemodg, or within 0.2%. An error is the largest of the fields' relative errors
in L² at the end, against the script's extrapolation from two fine grids.
"""

import io
import sys
import tempfile
import timeit
import warnings
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr
from functools import cache, partial
from pathlib import Path

import numpy as np
import yaml
from scipy.interpolate import CubicSpline

import chemodg
from commits import installed
from peers import scipy_lines
from timing import ROOT, solve, table, warm_up

TURNS = 3
SMALL_ERROR = 2e-3  # the script need be no more accurate than this
CELLS = [25 * 2**n for n in range(11)]
TOLERANCES = 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8


def case(name: str) -> dict:
    return yaml.safe_load((ROOT / f"tests/data/faults/{name}.yaml").read_text())


def best_time(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=TURNS))


@cache
def reference(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return points, and the fields there at the end, by Richardson extrapolation."""
    (x, coarse), (y, fine) = (scipy_lines.solve(name, cells, 1e-10) for cells in (4000, 8000))
    return x, (4 * CubicSpline(y, fine, axis=1)(x) - coarse) / 3


def error(name: str, fields_at: Callable[[np.ndarray], np.ndarray]) -> float:
    x, exact = reference(name)
    return max(np.linalg.norm(fields_at(x) - exact, axis=1) / np.linalg.norm(exact, axis=1))


def quickest_script(name: str, allowed: float) -> tuple[float, float, int, float]:
    """Return the seconds, error, cells and tolerance of the quickest setting within an error.

    The candidates are the loosest tolerances that suffice on the coarsest grids that do.
    """

    @cache
    def error_at(cells: int, tolerance: float) -> float:
        with warnings.catch_warnings(action="ignore"):  # of a grid on which the solution overflows
            x, fields = scipy_lines.solve(name, cells, tolerance)
            return error(name, CubicSpline(x, np.nan_to_num(fields).clip(-99, 99), axis=1))

    settings = []
    for cells in CELLS:
        if error_at(cells, TOLERANCES[-1]) <= allowed:
            tolerance = next(x for x in TOLERANCES if error_at(cells, x) <= allowed)
            seconds = best_time(partial(scipy_lines.solve, name, cells, tolerance))
            settings.append((seconds, error_at(cells, tolerance), cells, tolerance))
            if seconds > 1.3 * min(settings)[0] or seconds > 1:
                break
    return min(settings)


def beside_scipy() -> Iterator[list[object]]:
    for name in scipy_lines.PROBLEMS:
        with tempfile.TemporaryDirectory() as folder, redirect_stderr(io.StringIO()):
            seconds = best_time(partial(chemodg.solve, case(name), folder))
            run, fields = chemodg.open_run(folder), case(name)["model"]["equations"]
            values = np.array([run.sample(f, reference(name)[0][:, None]) for f in fields])
        ours = error(name, lambda _, values=values: values)
        theirs, its_error, cells, tolerance = quickest_script(name, max(ours, SMALL_ERROR))
        script = [f"{cells}, {tolerance:g}", f"{its_error:.2%}", f"{theirs:.3f}"]
        yield [name, f"{ours:.2%}", f"{seconds:.2f}", *script, f"{seconds / theirs:.1f}"]


def beside_a_commit(clones: list[Path]) -> Iterator[list[object]]:
    """Yield each case's best time in both clones, which take turns since the speed drifts."""
    for name in (*scipy_lines.PROBLEMS, "chaos"):
        programs = [clone / ".venv/bin" for clone in clones]
        for own in programs:
            warm_up(case(name), own)
        turns = [[solve(case(name), programs=own)[1] for own in programs] for _ in range(TURNS)]
        earlier, later = np.min(turns, axis=0)
        yield [name, f"{earlier:.1f}", f"{later:.1f}", f"{later / earlier:.2f}"]


if __name__ == "__main__":
    header = ["Case", "Error", "s", "SciPy's cells and tolerance", "Error", "s", "Ratio"]
    table(header, beside_scipy())
    commits = sys.argv[1] if len(sys.argv) > 1 else "71a8899", "HEAD"
    with tempfile.TemporaryDirectory() as folder:
        clones = [installed(commit, Path(folder)) for commit in commits]
        table(["Case", *(f"{commit}, s" for commit in commits), "Ratio"], beside_a_commit(clones))
