"""Compare the gallery's models with independent answers, each in 1D and in 2D.

    python benchmarks/gallery.py [NAME ...]

Each case runs in a process of its own, after a short run that compiles its forms.
"""

import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from chemodg.study.load import load_study
from timing import solve, table, warm_up

EXAMPLES = Path(__file__).parents[1] / "config/examples"
# At the end of each study's first run. docs/gallery.md says where they come from.
ANSWERS = {
    "minimal": {"u_max": 23.05, "v_max": 1.285},
    "receptor": {"u_max": 7.668, "v_max": 1.229},
    "volume-filling": {"u_max": 2.980, "v_max": 1.164},
    "crime": {"u_max": 1.701, "u_mass": 0.4036, "v_max": 6.172, "v_mass": 1.913},
    "porous": {"u_max": 0.5353, "v_max": 0.2822},
    "front": {"u_mass": 53.05},
    "invasion": {"n_max": 0.3568, "f_mass": 0.5096, "m_max": 0.5963},
    "angiogenesis": {"u_mass": 0.1619, "v_mass": 0.4532},
    "consumption": {"n_max": 6.189, "n_mass": math.pi, "c_mass": 2.408},
    "two-species": {"u_max": 8.991, "w_max": 4.743, "v_max": 3.004},
    "flux-limited": {"u_max": 2.185e4, "v_max": 17.81},
}
STRIP = 0.1  # its width


def case(name: str, in_the_plane: bool) -> dict[str, Any]:
    """Return the case of a gallery model, in 1D or in the plane.

    In the plane, an interval becomes a strip, a disk is whole, and a ball is its half disk.
    """
    first = next(iter(load_study(EXAMPLES / f"{name}.yaml").experiments.values())).base
    data, (lower, upper) = first.resolved(), first.domain.corners
    strip = {"shape": "rectangle", "lower": [lower[0], 0], "upper": [upper[0], STRIP]}
    planar = {"interval": strip, "disk": {"shape": "disk"}}.get(str(first.domain.shape))
    if in_the_plane:
        data["domain"] = planar or {"shape": "ball", "symmetry": "axial"}
    return data | {"time": {"end": first.time.end}}


def error(name: str, data: dict[str, Any], history: xr.Dataset) -> float:
    """Return the largest relative error of the final values against the known answers."""
    width = STRIP if data["domain"]["shape"] == "rectangle" else 1
    return max(
        abs(float(history[key][-1]) / (width if key.endswith("mass") else 1) / answer - 1)
        for key, answer in ANSWERS[name].items()
    )


def row(name: str) -> Iterator[str]:
    yield name
    for data in (case(name, False), case(name, True)):
        warm_up(data)
        history, seconds, _ = solve(data)
        yield from (f"{error(name, data, history):.2%}", f"{seconds:.1f}")


if __name__ == "__main__":
    header = ["Model", "Error on a line", "s", "Error in the plane", "s"]
    table(header, map(row, sys.argv[1:] or ANSWERS))
