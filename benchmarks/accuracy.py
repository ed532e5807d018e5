"""Measure the adaptive engine's error, error estimate, time and memory on known answers.

    python benchmarks/accuracy.py [NAME ...] [--accuracy 1e-3] [--no-estimate]

Each case runs in a process of its own, after a short run that compiles its forms.
"""

import argparse
from typing import Any

import numpy as np
import xarray as xr

from chemodg.results.trust import qualified_outcome
from timing import solve, table, warm_up

LOGISTIC = {"lambda": 1, "mu": 1, "k": 1.1}
SQUARE = {"shape": "rectangle", "lower": [-0.5, -0.5], "upper": [0.5, 0.5]}


def case(model: dict, domain: dict, end: float, **initial: str) -> dict[str, Any]:
    times = {"end": end, "stop_above": 1e9}
    return {"model": model, "domain": domain, "initial": initial, "time": times}


def test_1(c: float, gamma: float) -> dict[str, Any]:
    model = LOGISTIC | {"chi": 5, "c": c, "gamma": gamma}
    return case(model, {"shape": "ball"}, 3e-3, u="500*exp(-35*r^2)", v="10*exp(-35*r^2)")


def test_3(c: float, gamma: float) -> dict[str, Any]:
    model = LOGISTIC | {"kind": "nonlocal", "xi": 1, "alpha": 1.5, "c": c, "gamma": gamma}
    return case(model, {"shape": "disk"}, 3e-3, u="100*exp(-35*r^2)")


CORNER = "1000*exp(-100*((x - 1/4)^2 + (y - 1/4)^2))"
MODE = case(
    {"diffusion_u": 1 / 16, "chi": 17, "lambda": 7, "mu": 7, "a": 32},
    {"shape": "rectangle", "upper": [3, 3]},
    10,
    u="1 + 1e-4*cos(7*pi*x/3)*cos(pi*y)",
    v="1/32",
)
# docs/adaptive.md says where the answers come from.
CASES = {
    "corner": (case({}, SQUARE, 0.1, u=CORNER), {"time": 0.07408}),
    "corner-early": (case({}, SQUARE, 0.04, u=CORNER), {"end": 463.5}),
    "centre": (
        case({}, SQUARE, 1e-3, u="840*exp(-84*r^2)", v="420*exp(-42*r^2)"),
        {"time": 1.532e-4},
    ),
    "mode": (MODE, {"growth": 0.2993}),
    "test3": (test_3(0, 2), {"time": 1.026e-3}),
    "test3-0.001-1.4": (test_3(1e-3, 1.4), {"time": 1.026e-3}),
    "test3-0.001-1.75": (test_3(1e-3, 1.75), {"peak": 8.28e4}),
    "test3-0.1-1.4": (test_3(0.1, 1.4), {"time": 1.045e-3}),
    "test3-0.1-1.75": (test_3(0.1, 1.75), {"peak": 338, "end": 134.5}),
    "test1": (test_1(0, 2), {"time": 3.909e-4}),
    "test1-0.1-1.75": (test_1(0.1, 1.75), {"peak": 3494, "end": 440}),
}


def measured(history: xr.Dataset, what: str) -> float:
    if what == "growth":
        late = history.sel(time=slice(2, None))
        return np.polyfit(late["time"], np.log(late["u_max"] - late["u_min"]), 1)[0]
    times, heights = history["time"].values, history["u_max"].values
    return {"time": times[-1], "peak": heights.max(), "end": heights[-1]}[what]


def row(name: str, scheme: dict[str, Any]) -> list[object]:
    data, answers = CASES[name]
    warm_up(data)
    history, seconds, memory = solve(data | {"scheme": scheme})
    computed = {what: measured(history, what) for what in answers}
    return [
        name,
        ", ".join(f"{k} {x:.7g} ({x / answers[k] - 1:+.3%})" for k, x in computed.items()),
        f"{history.attrs.get('error_estimate', np.nan):.3%}",
        qualified_outcome(history),
        history.attrs.get("runs", 1),
        history.sizes["time"] - 1,
        f"{history['unknowns'].max():,.0f}",
        f"{seconds:.1f}",
        f"{memory:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CASES), metavar="NAME")
    parser.add_argument("--accuracy", type=float, default=1e-2)
    parser.add_argument("--no-estimate", action="store_true")
    arguments = parser.parse_args()
    scheme = {"accuracy": arguments.accuracy, "estimate": not arguments.no_estimate}
    header = ["Case", "Found (error)", "Estimate", "Verdict", "Runs", "Rows", "Unknowns", "s", "MB"]
    table(header, (row(name, scheme) for name in arguments.names))


if __name__ == "__main__":
    main()
