"""Convergence tables give observed orders and extrapolated values."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import chemodg
from chemodg.results.extrapolation import richardson
from helpers import case, typed


@given(st.floats(0.3, 5), st.floats(1.2, 5), st.floats(1.2, 5), st.sampled_from([-3, 0.1]))
def test_a_power_law_is_recovered_from_uneven_sizes(order, first, second, factor):
    sizes = np.array([first * second, second, 1]) / 10
    assert richardson(sizes, 2 + factor * sizes**order) == pytest.approx((order, 2), rel=1e-6)


def test_what_does_not_converge_is_not_extrapolated():
    sizes = np.array([4.0, 2, 1])
    assert richardson(sizes, 1 / sizes) == pytest.approx((-1, math.nan), nan_ok=True)
    for values in ([1, 3, 2], [1, 1, 1], [1, 2, math.nan]):
        assert np.isnan(richardson(sizes, np.array(values))).all()


def test_the_step_of_the_papers_scheme():
    """A uniform u grows as exp(t), which the scheme integrates by Euler's method."""
    runs = [
        chemodg.solve(
            case(
                model={"lambda": 1, "chi": 0},
                domain={"shape": "rectangle", "size": 2},
                initial={"u": 1},
                time={"end": 1, "step": step, "snapshots": [0.5]},
            )
        )
        for step in (0.005, 0.02, 0.01)
    ]
    table = chemodg.convergence(runs)
    assert table["h"].tolist() == [0.02, 0.01, 0.005]
    assert table["order"].iloc[-1] == pytest.approx(1, abs=0.03)
    assert table["extrapolated"].iloc[-1] == pytest.approx(math.e, rel=2e-4)
    table = chemodg.convergence(runs, "mass", at=0.5, exact=math.exp(0.5))
    assert table["order"].tolist()[1:] == pytest.approx([1, 1], abs=0.02)
    with pytest.raises(chemodg.InputError, match="did you mean 'mass'"):
        chemodg.convergence(runs, "mas")
    with pytest.raises(chemodg.InputError, match="two or more runs"):
        chemodg.convergence(runs[0])
    with pytest.raises(chemodg.InputError, match=r"differ in domain\.size"):
        chemodg.convergence(runs, along="domain.size")
    with pytest.raises(chemodg.InputError, match="no step at"):
        chemodg.convergence(runs, at=0.123)
    assert len(chemodg.convergence(runs, ["u_max", "mass"], exact="e")) == 6


def test_runs_that_blow_up_are_compared_by_their_time():
    cases = (typed("u_t = Δu + u^2", 1, 2, scheme={"accuracy": x}) for x in (1e-2, 1e-3, 1e-4))
    table = chemodg.convergence(map(chemodg.solve, cases))
    assert set(table["variable"]) == {"blow_up_time"}
    assert table["extrapolated"].iloc[-1] == pytest.approx(1, abs=1e-5)
