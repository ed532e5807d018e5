"""Threshold searches work on any domain, over any numeric setting, and at several limits."""

import math

import numpy as np
import pytest

import chemodg
from chemodg.results.settling import settling
from chemodg.run import threshold
from chemodg.study.load import load_case
from chemodg.study.thresholds import load_threshold
from helpers import case, mistakes, typed

LIMITS = np.array([1e4, 1e6, 1e8])


def critical(result):
    return np.sqrt(result["stays_below"] * result["passes"]).values.squeeze()


@pytest.mark.slow
def test_uniform_data_of_a_typed_model():
    """n = 1/(1/n₀ − a t) passes L by t = 1 if n₀ > 1/(a + 1/L). The upper end starts above L."""
    data = typed({"n": "n_t = Δn + α n^2"}, {"n": 1}, parameters={"alpha": 1})
    keys = {"against": {"α": [1, 2]}, "limit": [10, 1e3, 1e5], "precision": 0.005}
    result = chemodg.threshold(data, "initial.n", (0.1, 20), **keys)
    exact = 1 / (result["alpha"] + 1 / result["limit"])
    np.testing.assert_allclose(critical(result), exact, rtol=0.005)
    assert result["verdict"].values.tolist() == ["threshold"] * 2
    np.testing.assert_allclose(result["settles_at"], [1, 0.5], rtol=0.005)
    assert all(variable.attrs["long_name"] for variable in result.variables.values())


@pytest.mark.slow
def test_exponential_growth_is_no_true_threshold():
    data = typed("u_t = Δu + a u", parameters={"a": 1})
    result = chemodg.threshold(data, "a", (1, 30), limit="logspace(2, 6, 3)")
    np.testing.assert_allclose(critical(result), np.log(result["limit"]), rtol=0.03)
    assert result["verdict"].item() == "high peak"


@pytest.mark.slow
def test_the_radius_of_a_disk():
    """Δu + exp(u) = 0 with u = 0 on the boundary has a solution only up to R = √2."""
    disk, conditions = {"shape": "disk", "symmetry": "radial"}, {"u": {"value": 0}}
    data = typed("u_t = Δu + exp(u)", 0, 100, disk, boundary=conditions)
    result = chemodg.threshold(data, "domain.radius", (1, 2), limit=5, precision=0.01)
    assert critical(result) == pytest.approx(2**0.5, rel=0.01)


def test_data_that_leave_the_centre_need_the_adaptive_engine():
    model, initial = {"parameters": {"x0": 0}}, {"u": "exp(-(x - x0)^2 - y^2)"}
    data = case(model=model, domain={"shape": "disk", "size": 0.5}, initial=initial)
    assert chemodg.threshold(data, "x0", (0, 0.5)).attrs["engine"] == "adaptive"
    causes = mistakes(data, lambda data: chemodg.threshold(data, "x0", (0, 0.5), engine="radial"))
    assert "not radial" in causes[""]


@pytest.mark.parametrize(("engine", "size"), [("adaptive", 0.5), ("fast", None)])
def test_a_search_keeps_only_the_size_of_a_base_mesh(engine, size):
    base = load_case(case(domain={"shape": "disk", "size": 0.5}, scheme={"engine": engine}))
    search = load_threshold({"vary": "chi", "between": (1, 2), "engine": "adaptive"}, base)
    trial = search.case(base, {}, 1.5)
    assert (trial.engine, trial.domain.size) == ("adaptive", size)


def test_a_run_that_outgrows_its_engine_decides_nothing():
    data = typed("u_t = Δu + a u", parameters={"a": 1}, scheme={"max_steps": 60})
    result = chemodg.threshold(data, "a", (1, 100), limit=[10, 1e30])
    np.testing.assert_allclose(critical(result), [math.log(10), math.nan], rtol=0.03)
    assert result["verdict"].item() == "undecided"
    with pytest.raises(chemodg.RunError, match=r"a = 100.*max_steps"):
        chemodg.threshold(data, "a", (1, 100), limit=1e30)


def test_a_second_maximum_counts_at_either_end_of_the_range():
    data = typed("u_t = Δu + (3 cos(t) + a) u", end=9, parameters={"a": 0})
    times = np.linspace(7, 9, 1000)
    exact = ((math.log(200) - 3 * np.sin(times)) / times).min()
    result = chemodg.threshold(data, "a", (0.1, 0.5), limit=200)
    assert critical(result) == pytest.approx(exact, rel=0.03)


def test_an_answer_that_cannot_be_followed_to_the_end_says_so(monkeypatch):
    monkeypatch.setattr(threshold, "MOST_STEPS", 100)
    data = typed("u_t = Δu + a cos(t) u", end=100, parameters={"a": 1})  # u = exp(a sin t)
    result = chemodg.threshold(data, "a", (3, 9), limit="exp(5)")
    assert critical(result) == pytest.approx(5, rel=0.03)
    assert 0.02 < result["followed"].item() < 0.2


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        (1 + 0 * LIMITS, "threshold"),
        (1 - LIMITS**-0.25, "threshold"),
        (-1 + 30 * LIMITS**-0.5, "threshold"),
        (1 + 30 * LIMITS**-0.25, "undecided"),
        (LIMITS**-0.25, "high peak"),
        (LIMITS**0.02, "high peak"),
        (1 + LIMITS / 1e6, "high peak"),
        (np.maximum(1, LIMITS / 1e6), "high peak"),
    ],
)
def test_what_settles(values, verdict):
    assert settling("c", LIMITS, values * 0.999, values * 1.001).verdict == verdict


def test_a_bracket_that_holds_zero_shows_nothing():
    data = typed("u_t = Δu + u(1 − mu u)", end=40, parameters={"mu": 1})
    result = chemodg.threshold(data, "mu", (0, 1), limit=[1e2, 1e3, 1e4])
    assert "positive range" in result["explanation"].item()


def test_wide_brackets_show_nothing():
    ones = np.ones(3)
    assert "precision" in settling("c", LIMITS, ones, 1.3 * ones).explanation


@pytest.mark.parametrize(
    ("keys", "key", "cause"),
    [
        ({"vary": "chy"}, "vary", "did you mean 'chi'"),
        ({"vary": "initial.u"}, "vary", "model.parameters"),
        ({"limit": [1e3, -1]}, "limit", "greater than 0"),
        ({"limit": "logspace(3, 9, 3000)"}, "limit", "from 1 to 20"),
        ({"limit": []}, "limit", "from 1 to"),
        ({"limit": [1, 1e3]}, "limit", "at the start"),
        ({"against": {"model.chi": [1]}}, "against", "another"),
        ({"model": {"q": 1}}, "model.q", "there is no"),
        ({"between": (-1, 1)}, "chi", "at least 0"),
        ({"limits": [1]}, "limits", "did you mean 'limit'"),
    ],
)
def test_mistakes(keys, key, cause):
    keys = {"vary": "chi", "between": (1, 2)} | keys
    assert cause in mistakes(case(), lambda data: chemodg.threshold(data, **keys))[key]
