"""These fixtures provide the runs that several tests of figures share."""

import pytest

import chemodg
from helpers import adaptive, typed

SQUARE = {"shape": "rectangle", "lower": [-0.5, -0.5], "upper": [0.5, 0.5]}


@pytest.fixture(scope="session")
def solved(tmp_path_factory):
    def solve(case):
        chemodg.solve(case, folder := tmp_path_factory.mktemp("run"))
        return chemodg.open_run(folder)

    return solve


@pytest.fixture(scope="session")
def corner(solved):
    """Return a run in which a bump moves into the top right corner, and blows up there."""
    bump = "1000*exp(-100*((x - 1/4)^2 + (y - 1/4)^2))"
    return solved(adaptive(SQUARE, bump, 0.1, time={"snapshots": 11}))


@pytest.fixture(scope="session")
def wave(solved):
    """Return a run whose exact solution is u = 2 + exp(−π²t) cos πx."""
    return solved(typed("u_t = Δu", "2 + cos(pi*x)", 0.2))
