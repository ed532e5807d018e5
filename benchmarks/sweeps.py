"""Time a study of 200 short runs against a release, and measure what 1,000 runs cost to plan.

    python benchmarks/sweeps.py             # both, each commit in a fresh clone
    python benchmarks/sweeps.py planning    # only the second, in this environment

Each run solves the Keller–Segel model with logistic growth on a line, at default settings.
Installing and compiling are not timed.
"""

import argparse
import resource
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import yaml

from commits import installed
from timing import BIN, table, timed

RELEASE = "71a8899"
TURNS = 3
CASE = {
    "model": {
        "parameters": {"chi": 1, "mu": 1},
        "equations": {
            "u": "u_t = Δu - chi*div(u*grad(v)) + mu*u*(1 - u)",
            "v": "v_t = Δv - v + u",
        },
    },
    "domain": {"shape": "interval", "upper": [4]},
    "initial": {"u": "1 + 0.1*cos(pi*x/4)", "v": 1},
    "time": {"end": 1},
}
SHAPES = {10: (5, 2), 200: (20, 10), 1000: (40, 25)}  # the numbers of values of χ and μ, by runs
PLAN = "import sys, pathlib; from chemodg.pipeline.plan import Plan; "
PLAN += "from chemodg.study.load import load_study; Plan(load_study(pathlib.Path(sys.argv[1])))"


def study_file(folder: Path, runs: int) -> Path:
    """Write the study of so many runs into a folder, and return its path."""
    chi, mu = SHAPES[runs]
    sweep = {"chi": f"linspace(1, 4, {chi})", "mu": f"linspace(0.5, 2, {mu})"}
    path = folder / f"sweep-{runs}.yaml"
    path.write_text(
        yaml.safe_dump({"experiments": {"line": CASE | {"sweep": sweep}}}, sort_keys=False)
    )
    return path


def cpu_seconds(*command: object, cwd: Path, **variables: str) -> float:
    """Return the CPU time of a command and of its child processes."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    timed(*command, cwd=cwd, **variables)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def whole_study(clones: list[Path]) -> Iterator[list[object]]:
    """Yield the time of the study of 200 runs in each clone, with its figures and its report."""
    times = []
    for clone in clones:
        command = clone / "run", "--cores", 2, "--configfile"
        timed(*command, study_file(clone, 10), cwd=clone)  # which fills the caches
        times.append(timed(*command, study_file(clone, 200), cwd=clone).seconds)
        yield [clone.name, f"{times[-1]:.0f}", f"{times[-1] / times[0]:.0%}"]


def planning(programs: Path, folder: Path) -> Iterator[list[object]]:
    """Yield the CPU seconds of planning, checking, a dry run and one job, for 10 and 1,000 runs."""
    timed(programs / "chemodg", "init", folder)
    studies = [study_file(folder, runs) for runs in (10, 1000)]
    commands = {
        "Planning": (programs / "python", "-c", PLAN),
        "`chemodg check`": (programs / "chemodg", "check"),
        "A dry run": (programs / "snakemake", "--dry-run", "--cores", 2, "--configfile"),
    }
    for work, command in commands.items():
        turns = ([cpu_seconds(*command, s, cwd=folder) for _ in range(TURNS)] for s in studies)
        yield [work, *(f"{min(seconds):.1f}" for seconds in turns)]

    def one_job(study: Path) -> float:
        """Solve the first run again, from the copy of the study that the dry run has frozen."""
        shutil.rmtree(folder / "results", ignore_errors=True)
        copies = folder.glob(".snakemake/chemodg/*/*.json")
        frozen = next(path for path in copies if study.name in path.read_text())
        command = programs / "chemodg", "job", "solve", "line/chi-1_mu-0.5"
        return cpu_seconds(*command, cwd=folder, CHEMODG_FROZEN_STUDY=str(frozen))

    yield ["One run's job", *(f"{min(one_job(s) for _ in range(TURNS)):.1f}" for s in studies)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", choices=["planning"])
    only, programs = parser.parse_args().only, BIN
    with tempfile.TemporaryDirectory() as folder:
        if not only:
            clones = [installed(commit, Path(folder)) for commit in (RELEASE, "HEAD")]
            table(["Commit", "200 runs on two cores, s", "Share"], whole_study(clones))
            programs = clones[-1] / ".venv/bin"
        table(["CPU seconds", "10 runs", "1,000 runs"], planning(programs, Path(folder, "project")))
