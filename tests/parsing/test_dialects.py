"""Formulas and lists are accepted as people type them, or the message says what to write."""

import numpy as np
import pytest

from chemodg.config.value_types import number
from chemodg.parsing.equations import EquationReader
from chemodg.parsing.formula import Formula
from chemodg.study.load import load_case, load_study
from chemodg.symbolic.evaluation import evaluate
from helpers import case, mistakes, typed, write

x, y = np.meshgrid([-2, -0.5, 0, 0.5, 3], [-2.0, 0.25])
r = np.hypot(x, y)
PLACE = {"x": x, "y": y, "r": r}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("np.exp(-r**2)", np.exp(-(r**2))),
        ("math.pi*numpy.arctan2(y, x)", np.pi * np.arctan2(y, x)),
        ("np.maximum(x, 0) + np.clip(y, 0, 1)", np.maximum(x, 0) + np.clip(y, 0, 1)),
        ("2x", 2 * x),
        ("2(1 + x)", 2 * (1 + x)),
        ("x(1 - x)(y + 1)", x * (1 - x) * (y + 1)),
        ("cos(2πx)cos(πy)", np.cos(2 * np.pi * x) * np.cos(np.pi * y)),
        ("2|x| - 1", 2 * abs(x) - 1),
        ("||x| - 1|", abs(abs(x) - 1)),
        ("x[0]*x[1]", x * y),
        ("(x > 0) & (y > 0)", (x > 0) & (y > 0)),
        ("x > 0 && y > 0 & r < 1", (x > 0) & (y > 0) & (r < 1)),
        ("(x > 0) | (y > 0) | (r > 2.5)", (x > 0) | (y > 0) | (r > 2.5)),
        ("(|x| < 1) || (|y| < 1)", (abs(x) < 1) | (abs(y) < 1)),
        ("~(x > 0)", x <= 0),
        ("e^{-r^2}", np.exp(-(r**2))),
        ("100e^(-5r²)", 100 * np.exp(-5 * r**2)),
        (r"\frac{1}{1 + x^2}", 1 / (1 + x**2)),
        ("x.^2.*y", x**2 * y),
        ("1.5.*x + 2.^x[ 1 ]", 1.5 * x + 2**y),
        ("10²³/1e23 + x²²", 1 + x**22),
        ("pow(x, 2) + hypot(x, y)", x**2 + r),
        ("sech(x) + log2(8) + mod(x, 2)", 1 / np.cosh(x) + 3 + x % 2),
        ("heaviside(x)", np.heaviside(x, 0.5)),
        ("np.heaviside(x, 1)", np.heaviside(x, 1)),
    ],
)
def test_taken_in_data_and_in_equations(text, expected):
    np.testing.assert_allclose(Formula(Formula(text).text)(PLACE), expected, atol=1e-14)
    typed = EquationReader(["u"], []).formula(text)
    computed = evaluate(typed, {f"@{name}": values for name, values in PLACE.items()})
    np.testing.assert_allclose(computed, expected, atol=1e-14)


@pytest.mark.parametrize(
    ("text", "mend"),
    [
        ("1/2x", "write * and brackets"),
        ("5*(x > 0) & (y > 0)", "5*((x > 0) & (y > 0))"),
        ("5*(x > 0) ∧ (y > 0)", "5*((x > 0) & (y > 0))"),
        ("5*(x > 0) | y > 0", "5*((x > 0) & (y > 0))"),
        ("¬(x > 0)*5", "5*((x > 0) & (y > 0))"),
        ("e^πx", "write * and brackets"),
        (r"\sqrt[3]{x}", "x^(1/3)"),
        ("x[-1]", "x, y and z"),
        ("p[1]", "x, y and z"),
        ("2*linspace(0,1,3)", "must stand alone"),
        ("1e^-5", "2e-5"),
        ("1.5 e-3", "2e-5"),
        ("1.0D-3", "2e-5"),
        ("x > 0 ? 1 : 0", "where(condition, a, b)"),
        ("1 + np.random.rand()", "noise"),
        ("u(x) = exp(x)", "after the ="),
        ("sin^2(x)", "sin(x)^2"),
        ("Exp[x]", "exp(…)"),
        ("xy", "x*y"),
        ("χ(1 + x)", "chi*(…)"),
    ],
)
def test_the_mend_is_named(text, mend):
    assert mend in mistakes(case(initial={"u": text}))["initial.u"]


@pytest.mark.parametrize(
    ("text", "shape", "is_doubted"),
    [
        ("exp(-|x|^2)", "disk", True),
        ("1 + ‖x − 1‖", "ball", True),
        ("|x| + |y|", "disk", False),
        ("abs(x)", "disk", False),
        ("|x|", "interval", False),
    ],
)
def test_a_papers_x_is_the_whole_point(tmp_path, capsys, text, shape, is_doubted):
    data = case(initial={"u": text}) | {"domain": {"shape": shape}}
    load_case(data)
    assert ("notice: initial.u: x is the first" in capsys.readouterr().err) == is_doubted
    load_study(write(tmp_path / "a.yaml", {"experiments": {"a": data}}))
    assert ("experiments.a.initial.u: x is the first" in capsys.readouterr().err) == is_doubted


def test_constants_are_the_same_on_every_processor():
    assert number("10^-5") == number("pow(10, -5)") == number("10⁻⁵") == 1e-5
    model = {"parameters": {"p": 5, "small": "10^-p"}}
    assert load_case(case(model=model)).model.constants["small"] == 1e-5


def study(tmp_path, sweep):
    text = f"""
experiments:
  a:
    domain: {{shape: disk, size: 0.5}}
    initial: {{u: 1}}
    time: {{end: 1}}
    sweep: {{c: {sweep}}}
"""
    return write(tmp_path / "study.yaml", text)


@pytest.mark.parametrize(
    ("sweep", "values"),
    [
        ("linspace(0, 1, 11)", [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]),
        ("logspace(-3, 1, 5)", [1e-3, 1e-2, 0.1, 1, 10]),
        ("np.logspace(-5,-4,num=2)", [1e-5, 1e-4]),
        ("[0, geomspace(1e-3, 0.1, 3), max(1, 2)]", [0, 1e-3, 1e-2, 0.1, 2]),
        ("arange(0.1, 0.4, 0.1)", [0.1, 0.2, 0.3]),
        ("arange(0, 1, 1/3)", [0, 1 / 3, 2 / 3]),
        ("logspace(0, log10(5), 2)", [1, 5]),
        ("range(3)", [0, 1, 2]),
    ],
)
def test_a_range_has_the_numbers_that_one_would_type(tmp_path, sweep, values):
    assert load_study(study(tmp_path, sweep)).experiments["a"].sweep["c"] == values


@pytest.mark.parametrize(
    ("sweep", "mend"),
    [
        ("linspace(0, 1)", "linspace(first, last, count)"),
        ("linspace(0, 1, 0.1)", "a whole number"),
        ("logspace(0, 1, 1e9)", "from 1 to 2,000"),
        ("'0:0.1:1'", "linspace(first, last, count)"),
    ],
)
def test_a_wrong_range(tmp_path, sweep, mend):
    assert mend in mistakes(study(tmp_path, sweep), load_study)["experiments.a.sweep.c"]


def test_snapshots_by_their_count_or_a_range():
    def times(snapshots, end=0.9):
        data = case(time={"end": end, "step": "auto", "snapshots": snapshots})
        return load_case(data).time.snapshots

    assert times(10) == times("linspace(0, 0.9, 10)") == tuple(n / 10 for n in range(10))
    assert times(0.5) == (0.5,)
    assert times("logspace(-2, log10(2/3), 4)", end=2 / 3)[-1] == 2 / 3
    cause = mistakes(case(time={"end": 30, "step": 1, "snapshots": 10}))["time.snapshots"]
    assert "[10] for that time, or {count: 10}" in cause


def test_a_count_of_snapshots_that_cannot_be_mistaken():
    def snapshots(given):
        return typed("u_t = Δu", end=200, time={"snapshots": given})

    assert load_case(snapshots({"count": 5})).time.snapshots == (0, 50, 100, 150, 200)
    assert load_case(snapshots({"count": 1})).time.snapshots == (200,)
    for wrong in ({"count": 0}, {"count": 2.5}):
        assert "whole number" in mistakes(snapshots(wrong))["time.snapshots"]
    assert "{count: 5}" in mistakes(snapshots({"number": 5}))["time.snapshots"]
