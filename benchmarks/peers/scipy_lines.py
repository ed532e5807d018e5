"""Four long runs on a line, by second-order finite volumes and LSODA with a banded Jacobian.

Each is the problem of that name in tests/data/faults. This is the script that a user would write,
with the number of cells and the tolerance left to choose, and with no error estimate.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import odeint


def divergence(flux: np.ndarray, h: float) -> np.ndarray:
    """Return the divergence of a flux that is given between the cells, and is 0 at both ends."""
    result = np.zeros(len(flux) + 1)
    result[:-1] = flux
    result[1:] -= flux
    return result / h


def laplace(u: np.ndarray, h: float) -> np.ndarray:
    return divergence((u[1:] - u[:-1]) / h, h)


def oscillation(t: float, h: float, u: np.ndarray, v: np.ndarray) -> tuple:
    reaction = u * u * v
    return 0.02 * laplace(u, h) + 1 - 4 * u + reaction, 0.02 * laplace(v, h) + 3 * u - reaction


def regrowth(t: float, h: float, u: np.ndarray, w: np.ndarray) -> tuple:
    rate = -2 if t < 15 else 1
    return 0.01 * laplace(u, h) + u * (1 - u - 0.01 * w), 0.01 * laplace(w, h) + w * (rate - w)


def irregular(t: float, h: float, u: np.ndarray, v: np.ndarray) -> tuple:
    flux = (u[1:] - u[:-1] - 4 * (u[1:] + u[:-1]) * (v[1:] - v[:-1])) / h
    return divergence(flux, h) + u * (1 - u), laplace(v, h) + u - v


def slow_front(t: float, h: float, u: np.ndarray) -> tuple:
    return (laplace(u, h) + u * (1 - u) * (u - 0.49),)


class Problem(NamedTuple):
    rates: Callable[..., tuple]
    initial: Callable[[np.ndarray], tuple]
    length: float
    end: float
    floor: float = 1.0  # the absolute tolerance over the relative one


PROBLEMS = {
    "oscillation": Problem(oscillation, lambda x: (1 + np.sin(2 * np.pi * x), 3 + 0 * x), 1, 200),
    "regrowth": Problem(regrowth, lambda x: (1 + 0 * x, 1 + 0.5 * np.cos(np.pi * x)), 1, 44, 1e-15),
    "irregular": Problem(irregular, lambda x: (1 + 0.1 * np.cos(1.3 * x), 1 + 0 * x), 20, 100),
    "slow-front": Problem(slow_front, lambda x: (1 / (1 + np.exp((x - 20) / 2**0.5)),), 100, 4000),
}


def solve(name: str, cells: int, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the centres of the cells, and the fields there at the end, (fields, cells)."""
    problem = PROBLEMS[name]
    x = (np.arange(cells) + 0.5) * (h := problem.length / cells)
    initial = np.array(problem.initial(x))

    def rates(y: np.ndarray, t: float) -> np.ndarray:
        return np.array(problem.rates(t, h, *y.reshape(cells, -1).T)).ravel("F")

    band = 2 * len(initial) - 1
    options = {"rtol": tolerance, "atol": tolerance * problem.floor, "mxstep": 10**6}
    y = odeint(rates, initial.ravel("F"), [0, problem.end], ml=band, mu=band, **options)
    return x, y[-1].reshape(cells, -1).T
