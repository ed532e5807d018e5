"""Time the same runs in several environments, such as ones that differ in their BLAS.

    python benchmarks/environments.py PREFIX ...

Each environment needs chemodg. They take turns, and the best time of each counts.
"""

import argparse
from pathlib import Path

from accuracy import CASES
from timing import solve, table, warm_up

TURNS = 2
# A flux that depends on the field is solved by MUMPS.
LEAKING = {
    "model": {"equations": {"u": "u_t = Δu − ∇·(u∇v)", "v": "v_t = Δv − v + u"}},
    "boundary": {"v": {"flux": "v"}},
    **{key: CASES["corner"][0][key] for key in ("domain", "initial", "time")},
}
RUNS = {"Corner": CASES["corner"][0], "Centre": CASES["centre"][0], "Corner by MUMPS": LEAKING}


def best_seconds(data: dict, prefixes: list[Path]) -> list[str]:
    times: dict[Path, list[float]] = {prefix: [] for prefix in prefixes}
    for prefix in prefixes:
        warm_up(data, prefix / "bin")
    for prefix in prefixes * TURNS:
        times[prefix].append(solve(data, programs=prefix / "bin")[1])
    return [f"{min(own):.1f}" for own in times.values()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prefixes", nargs="+", type=Path, metavar="PREFIX")
    prefixes = parser.parse_args().prefixes
    rows = ([name, *best_seconds(data, prefixes)] for name, data in RUNS.items())
    table(["s", *map(str, prefixes)], rows)
