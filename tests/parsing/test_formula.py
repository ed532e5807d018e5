from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chemodg.config.value_types import number
from chemodg.parsing.formula import Formula


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("7/4", 1.75),
        ("1E-5", 1e-5),
        ("2*x^2", 18),
        ("-x**2", -9),
        ("2^3^2", 512),
        ("1e−2 − x", -2.99),
        ("χ·x²", 45),
        ("lambda + λ", 14),
        ("max(0, x, 2) + min(x, 1)", 4),
        ("(x > 2) + (x > 1) - (x == 3)", 1),
        ("2 < x <= 3", 1),
        ("x > 5 or not x > 4 and x > 1", 1),
        ("where(x < 0, log(-x), 4)", 4),
        ("1 if x < 1 else 2", 2),
        ("cos(π*x) + ln(e) + atan2(0, 1) + x % 2", 1),
    ],
)
def test_value(text, expected):
    assert Formula(text)({"x": 3.0, "chi": 5.0, "lambda": 7.0}) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "x.real",
        "x[3]",
        "[x for x in (1,)]",
        "'text'",
        "exp(x=1)",
        "exp(*x)",
        "(y := 1)",
        "1j",
        "x is x",
        "1 << 99",
        "1 # + x",
        "",
        "(" * 500 + "1" + ")" * 500,
        "-" * 1000 + "1",
        "1+" * 5000 + "1",
    ],
)
def test_refused(text):
    with pytest.raises(ValueError, match="formula"):
        Formula(text)


@pytest.mark.parametrize("text", ["9**9**9", "1/0", "sqrt(-1)", "1" + "0" * 400])
def test_overflow_is_refused_at_once(text):
    with pytest.raises(ValueError, match="not a finite number"):
        number(text)


TOKENS = [*"x1209.e+-*/^()<>=,% []'_#:\\\n\0χ−²", "**", "exp(", "max(", "lambda", " if ", " else "]


@settings(max_examples=1500)
@given(st.lists(st.sampled_from(TOKENS), max_size=9).map("".join) | st.text(max_size=12))
def test_any_text_is_a_formula_or_a_value_error(text):
    try:
        formula = Formula(text)
    except ValueError:
        return
    values = dict.fromkeys(formula.names, np.array([0.5, 2.0]))
    np.testing.assert_array_equal(Formula(formula.text)(values), formula(values))


def _combine(pair, symbol, function):
    (a, x), (b, y) = pair
    with np.errstate(all="ignore"):
        return f"({a}) {symbol} ({b})", function(x, y)


def _power(x, y):
    """Return the power correctly rounded, which NumPy does not do on every processor."""
    rough = np.power(x, y)
    if not all(np.isfinite([rough, x, y])) or 0 in (rough, x, y):
        return rough
    with localcontext(prec=60):
        return np.float64(Decimal(x) ** Decimal(y))


SUMS = st.recursive(
    st.floats(-9, 9).map(lambda x: (repr(x), np.float64(x))),
    lambda terms: st.one_of(
        st.tuples(terms, terms).map(lambda pair, op=op: _combine(pair, *op))
        for op in {"+": np.add, "−": np.subtract, "*": np.multiply, "^": _power}.items()
    ),
    max_leaves=8,
)


@given(SUMS)
def test_random_arithmetic_has_its_value(example):
    text, expected = example
    np.testing.assert_equal(Formula(text)({}), expected)
