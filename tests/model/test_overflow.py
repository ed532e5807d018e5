"""These tests cover steep switches, whose parts overflow although their values do not."""

import mpmath
import numpy as np
import pytest

from chemodg.equilibria.stability import Stability
from chemodg.parsing.equations import EquationReader
from chemodg.study.load import load_case
from chemodg.symbolic.calculus import partial_derivative
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.overflow import without_overflow
from helpers import last, typed

SWITCHES = [
    "tanh(u)",
    "1/(1 + exp(-u))",
    "3*exp(u)/(2 + exp(u))",
    "exp(u)*(1 + exp(u))**-2",
    "1/(1 + 10**u)",
    "1/cosh(u)**2",
    "sinh(u)/cosh(u)",
    "(exp(u) - exp(-u))/(exp(u) + exp(-u))",
    "exp(u)/sqrt(1 + exp(2*u))",
    "log(1 + exp(u))",
    "log(cosh(u))",
    "u/(exp(u) - 1)",
]


def read(text):
    return EquationReader(["u"], []).formula(text)


@pytest.mark.parametrize("text", SWITCHES)
def test_values_and_derivatives_against_arbitrary_precision(text):
    def exact(u):
        return eval(text, vars(mpmath) | {"u": u})

    points, formula = np.array([-5000, -400, -3, -0.3, 0.5, 2, 400, 5000]), read(text)
    with mpmath.workdps(50):
        for order, computed in enumerate((formula, partial_derivative(formula, "u"))):
            expected = [float(mpmath.diff(exact, mpmath.mpf(u), order)) for u in points]
            assert evaluate(computed, {"u": points}) == pytest.approx(expected, 1e-12, 1e-12)


@pytest.mark.parametrize("text", ["exp(u)/(1 + exp(-u))", "cosh(u)^2/exp(u)", "max(exp(u), 1)"])
def test_a_true_overflow_stays(text):
    assert evaluate(read(text), {"u": 1000.0}) == np.inf


def test_what_is_undefined_or_infinite_within_is_kept():
    assert np.isnan(evaluate(read("1/(1 + exp(sqrt(u)))"), {"u": -1.0}))
    assert np.isnan(evaluate(read("min(exp(u), log(u))"), {"u": -1.0}))
    assert list(evaluate(read("1/(1 + exp(1/u))"), {"u": np.array([0, 1e-4])})) == [0, 0]
    plain = read("u*exp(-u)/(1 + u) + exp(u) - 1")
    assert without_overflow(plain) == plain


@pytest.mark.parametrize(
    "sink",
    [
        "tanh(1000*u)",
        "exp(1000*u)/(1 + exp(1000*u)) + 1/(1 + e^(1000*u)) + sech(1000*u)^2",
        pytest.param("min(exp(1000*u), 1) + exp(-exp(1000*u))", marks=pytest.mark.slow),
    ],
)
def test_a_run_with_a_steep_sink(sink):
    assert last(typed(f"u_t = u_xx - ({sink})", 1, 0.5)) == pytest.approx(0.5)


@pytest.mark.slow
def test_a_steep_switch_under_a_derivative():
    case = typed("u_t = Δ(u + log(1 + exp(1000*u))/1000)", "2 + cos(pi*x)", 0.05)
    assert last(case) == pytest.approx(2 + np.exp(-0.1 * np.pi**2), rel=1e-3)


def test_linear_stability_with_a_steep_switch():
    case = load_case(typed("u_t = Δu + exp(1000*u)/(1 + exp(1000*u)) - u/2", 1.9))
    dispersion = Stability(case).dispersion
    assert (dispersion.state["u"], dispersion.reaction.item()) == pytest.approx((2, -0.5))
