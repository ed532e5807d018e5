"""The benchmarks share these functions to time a whole process and to print a table."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr
import yaml

ROOT, BIN = Path(__file__).resolve().parents[1], Path(sys.executable).parent
ONE_CORE = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Timed(NamedTuple):
    output: str
    seconds: float
    megabytes: float  # at the peak, of its largest process


def timed(*command: object, cwd: Path | None = None, **variables: str) -> Timed:
    environment, start = os.environ | ONE_CORE | variables, time.perf_counter()
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        words = list(map(str, command))
        child = subprocess.Popen(words, stdout=output, stderr=errors, cwd=cwd, env=environment)
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - start, status
        output.seek(0), errors.seek(0)
        if status:
            sys.exit(f"{' '.join(words)} failed:\n{errors.read()[-3000:]}")
        return Timed(output.read(), seconds, usage.ru_maxrss / 1000)


def solve(
    data: Mapping[str, Any], ranks: int = 1, programs: Path = BIN
) -> tuple[xr.Dataset, float, float]:
    """Run `chemodg solve`, and return the history and the process's seconds and peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "typed.yaml")
        path.write_text(yaml.safe_dump(dict(data), sort_keys=False))
        launcher = [programs / "mpiexec", "-n", ranks] * (ranks > 1)
        run = timed(*launcher, programs / "chemodg", "solve", path, "-o", folder)
        return xr.load_dataset(Path(folder, "history.nc")), run.seconds, run.megabytes


def warm_up(data: Mapping[str, Any], programs: Path = BIN) -> None:
    """Compile what the adaptive engine needs for this case."""
    scheme = {"accuracy": 0.1, "estimate": False, "max_steps": 1}
    solve({**data, "scheme": scheme}, programs=programs)


def table(header: list[str], rows: Iterable[Iterable[object]]) -> None:
    """Print a Markdown table, each row as soon as it is available."""
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
