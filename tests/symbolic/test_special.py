"""The error function and the Bessel functions in expression trees."""

import numpy as np
import pytest

from chemodg.symbolic.calculus import partial_derivative
from chemodg.symbolic.evaluation import constant_folded, evaluate
from chemodg.symbolic.expressions import Name, Number, call
from chemodg.symbolic.intervals import Interval, bounds
from chemodg.symbolic.special import BESSEL, check_bessel_functions
from chemodg.symbolic.tex import TeXPrinter

S = Name("s")
FUNCTIONS = [call("erf", S), call("erfc", S)]
FUNCTIONS += [call(name, order, S) for name in BESSEL for order in (0, 1, 2, 0.5, -0.5, 7)]


@pytest.mark.parametrize("function", FUNCTIONS, ids=TeXPrinter().text)
def test_the_derivative_and_the_bounds_agree_with_samples(function):
    s = np.linspace(0.3, 9, 30)
    difference = evaluate(function, {"s": s + 1e-6}) - evaluate(function, {"s": s - 1e-6})
    derivative = evaluate(partial_derivative(function, "s"), {"s": s})
    assert derivative == pytest.approx(difference / 2e-6, rel=1e-6, abs=1e-9)

    generator = np.random.default_rng(0)
    starts, widths = generator.uniform(-3, 15, 300), 10 ** generator.uniform(-3, 1, 300)
    values = evaluate(function, {"s": starts + np.outer(np.linspace(0, 1, 21), widths)})
    low, high = bounds(function, {"s": Interval(starts, starts + widths)})
    margin = 1e-12 * np.abs(values)
    assert not ((values < low - margin) | (values > high + margin)).any()
    is_narrow = (widths < 0.01) & (starts > 0.3)
    assert (
        high[is_narrow] - low[is_narrow] < 1.01 * np.ptp(values, axis=0)[is_narrow] + 1e-3
    ).all()


def test_constants_are_rounded_correctly():
    assert constant_folded("erfc", Number(10)) == Number(2.088487583762545e-45)
    assert constant_folded("besselk", Number(0), Number(1)) == Number(0.42102443824070834)


@pytest.mark.parametrize("function", [call("besseli", 0, S), call("besselj", 0.5, S)])
def test_only_what_c_has_may_depend_on_a_field(function):
    check_bessel_functions(function + call("besselj", 1, Name("u")), ["u"])
    with pytest.raises(ValueError, match="depends on a field"):
        check_bessel_functions(function, ["s"])
