"""Time `fast` beside `ufl` on the same meshes, and print the tables of docs/performance.md.

.venv/bin/python benchmarks/compare.py [CASE ...]
"""

import argparse
import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from cases import CASES
from timing import BIN, table, timed

FAST_STEPS = 150  # through the collapse, when the solves are hardest
UFL_STEPS = 4  # its cost is that of assembly, which is the same in every step
PHASES = ("signals", "projection", "assembly", "cell solve", "loads", "history")


def measure(name: str, engine: str, steps: int, ranks: int = 1) -> dict[str, Any]:
    print(f"{name}: {engine} on {ranks} rank(s)", file=sys.stderr)
    launcher, worker = (
        [BIN / "mpiexec", "-n", ranks] * (ranks > 1),
        Path(__file__).with_name("worker.py"),
    )
    return dict(json.loads(timed(*launcher, sys.executable, worker, name, engine, steps).output))


def bandwidth() -> float:
    """Return one core's memory bandwidth in bytes/s, for a += b on arrays far beyond the cache."""
    a, b, seconds = np.ones(50_000_000), np.ones(50_000_000), []
    with threadpool_limits(1):
        for _ in range(7):
            start = time.perf_counter()
            a += b
            seconds.append(time.perf_counter() - start)
    return 3 * a.nbytes / min(seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the fast engine beside the UFL engine.")
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"some of: {'; '.join(CASES)}")
    names = parser.parse_args().cases or list(CASES)
    if unknown := set(names) - CASES.keys():
        parser.error(f"unknown cases: {', '.join(unknown)}")
    fast, ufl = {}, {}
    for name in names:
        # Short runs alternate and the best counts, since the machine's speed drifts. The first
        # also fills the caches of compiled code.
        repeats, steps = (1, UFL_STEPS) if "paper" in name else (3, 3 * UFL_STEPS)
        runs = [
            (measure(name, "ufl", steps), measure(name, "fast", FAST_STEPS)) for _ in range(repeats)
        ]
        ufl[name], fast[name] = (
            min(r, key=lambda run: run["step"]) for r in zip(*runs, strict=True)
        )
    largest = names[-1]
    pair, limit = measure(largest, "fast", FAST_STEPS, ranks=2), bandwidth()

    def both(name: str, key: str, scale: float = 1) -> str:
        return " / ".join(f"{scale * run[name][key]:.3g}" for run in (fast, ufl))

    table(
        ["Case", "Cells", "Step, s", "Ratio", "Set-up, s", "Peak memory, GB"],
        [
            [
                name,
                f"{fast[name]['cells']:,}",
                both(name, "step"),
                f"{ufl[name]['step'] / fast[name]['step']:.1f}",
                both(name, "set_up"),
                both(name, "memory", 1e-9),
            ]
            for name in names
        ],
    )

    def per_cell(name: str, phase: str) -> str:
        runs = fast[name], ufl[name]
        return " / ".join(f"{1e9 * run['phases'][phase] / run['cells']:.0f}" for run in runs)

    rows = [[name, *(per_cell(name, phase) for phase in PHASES)] for name in names]
    table(["ns a cell and step", *PHASES], rows)

    small, large = fast.get(largest.removesuffix(", paper"), fast[largest]), fast[largest]
    for key in ("step", "memory") if small is not large else ():
        growth = large[key] / large["cells"] / (small[key] / small["cells"])
        print(f"- {key.capitalize()} per cell, the paper's ball over the small one: {growth:.2f}")
    print(f"- Two ranks over one, {largest}: {large['step'] / pair['step']:.2f} times as quick")
    if moved := large.get("bytes"):
        print(
            f"- A step moves at least {moved / large['cells']:.0f} bytes a cell. At the measured "
            f"{limit / 1e9:.1f} GB/s that takes {moved / limit / large['step']:.0%} of its time."
        )


if __name__ == "__main__":
    main()
