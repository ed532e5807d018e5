"""Compare the last commit with an earlier one, each in a fresh clone with its own environment.

    python benchmarks/commits.py study [COMMIT]    # the default study, with empty caches
    python benchmarks/commits.py ball [COMMIT]     # Test 1 in the whole ball, and on two ranks
    python benchmarks/commits.py estimate [COMMIT] # Test 1 at default settings, with its estimate

Installing is not timed.
"""

import argparse
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from accuracy import CASES, measured
from timing import BIN, ROOT, solve, table, timed, warm_up

TURNS = 2


def installed(commit: str, folder: Path) -> Path:
    timed("git", "clone", ROOT, clone := folder / commit)
    timed("git", "checkout", commit, cwd=clone)
    # `run` would build on the DOLFINx of an active environment, and see its chemodg too.
    path = (entry for entry in os.get_exec_path() if Path(entry) != BIN)
    timed(clone / "run", "--version", PATH=os.pathsep.join(path))
    return clone


def study(clones: list[Path]) -> None:
    """Time the default study in each clone.

    The clones alternate and the best time counts, since the machine's speed drifts.
    """

    def from_nothing(clone: Path) -> float:
        for name in ("results", ".snakemake", ".cache"):
            shutil.rmtree(clone / name, ignore_errors=True)
        caches = dict.fromkeys(("CHEMODG_CACHE", "XDG_CACHE_HOME"), str(clone / ".cache"))
        return timed(clone / "run", "--cores", 2, cwd=clone, **caches).seconds

    times: dict[str, list[float]] = {clone.name: [] for clone in clones}
    for clone in clones * TURNS:
        times[clone.name].append(from_nothing(clone))
    earlier = min(times[clones[0].name])
    rows = (
        [commit, ", ".join(f"{x:.0f}" for x in own), f"{min(own) / earlier:.0%}"]
        for commit, own in times.items()
    )
    table(["Commit", "s", "Share"], rows)
    table(["Engine", "Runs", "Largest difference of the histories"], differences(*clones))


def differences(earlier: Path, later: Path) -> Iterator[list[object]]:
    """Return each engine's name, its number of runs, and the largest difference between clones.

    Masses are compared relative to the mass, and a field's extremes relative to its maximum.
    """
    by_engine: dict[str, list[float]] = {}
    for path in earlier.glob("results/default/**/history.nc"):
        one, other = map(xr.load_dataset, (path, later / path.relative_to(earlier)))
        other = other.interp(time=one["time"])
        names = (name for name in map(str, one) if re.fullmatch(r"mass|[uvw]\w*_m(ax|in)", name))
        relative = (abs(one[n] - other[n]) / abs(one[n.replace("min", "max")]) for n in names)
        largest = max(float(difference.max()) for difference in relative)
        by_engine.setdefault(one.attrs["engine"], []).append(largest)
    return ([engine, len(own), f"{max(own):.1e}"] for engine, own in by_engine.items())


def ball(clones: list[Path]) -> None:
    data, answers = CASES["test1"]

    def rows() -> Iterator[list[object]]:
        for clone, ranks in (*((clone, 1) for clone in clones), (clones[-1], 2)):
            warm_up(data, programs := clone / ".venv/bin")
            history, seconds, memory = solve(
                data | {"scheme": {"estimate": False}}, ranks, programs
            )
            error = measured(history, "time") / answers["time"] - 1
            yield [clone.name, ranks, f"{error:+.2%}", f"{seconds:.0f}", f"{memory:.0f}"]

    table(["Commit", "Ranks", "Error", "s", "MB a rank"], rows())


def estimate(clones: list[Path]) -> None:
    data, times = CASES["test1"][0], []
    for clone in clones:
        warm_up(data, programs := clone / ".venv/bin")
        times.append(solve(data, programs=programs)[1])
    row = [*(f"{seconds:.0f}" for seconds in times), f"{times[1] / times[0]:.2f}"]
    table([*(f"{clone.name}, s" for clone in clones), "Ratio"], [row])


# With a release, or the first commit that solved a step in 3D by iteration.
WORKS = {"study": (study, "0db0edc"), "ball": (ball, "348ebb5"), "estimate": (estimate, "71a8899")}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", choices=WORKS)
    parser.add_argument("commit", nargs="?")
    arguments = parser.parse_args()
    work, earlier = WORKS[arguments.work]
    with tempfile.TemporaryDirectory() as folder:
        work([installed(commit, Path(folder)) for commit in (arguments.commit or earlier, "HEAD")])
