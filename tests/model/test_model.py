"""These tests cover a model's numbers, bounds and text, and which code may ask an engine's name."""

import ast
import re
import sys

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from chemodg.config.engines import ENGINES
from chemodg.config.model import Model
from chemodg.config.value_types import number
from chemodg.equations import equations
from chemodg.fingerprint import PACKAGE
from chemodg.model.sampling import LinearisationAtZero
from chemodg.parsing.formula import parse
from chemodg.study.load import load_case
from chemodg.symbolic.evaluation import FUNCTIONS
from chemodg.symbolic.intervals import Interval, bounds, may_jump
from helpers import call, case


def test_constants_are_correctly_rounded():
    assert [number(f"10^{n}") for n in range(-30, 23)] == [float(f"1e{n}") for n in range(-30, 23)]
    assert number("exp(1)") == np.e
    assert number("log10(1000)") == 3
    assert parse("10^-5*x")({"x": 1.0}) == 1e-5


def test_constants_do_not_depend_on_the_processor():
    script = (
        "from chemodg.config.value_types import number;"
        "print([number(f'{f}({n}/7)') for n in range(1, 60) "
        "for f in ('exp', 'log', 'log10', 'sin', 'tan', 'tanh', 'atan', '1.1^')])"
    )
    older = {"NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4 AVX512_ICL AVX512_SPR"}
    command = sys.executable, "-W", "ignore", "-c", script
    assert call(*command) == call(*command, **older)


def formulas():
    unary = [name for name, (_, count) in FUNCTIONS.items() if count == 1] + ["-", "not "]
    binary = ["+", "-", "*", "/", "%", "<", ">=", "==", "!=", "and", "or"]

    def extend(inner):
        return st.one_of(
            st.builds("({}({}))".format, st.sampled_from(unary), inner),
            st.builds("({} {} {})".format, inner, st.sampled_from(binary), inner),
            st.builds("({})^{}".format, inner, st.sampled_from(["2", "3", "0.5", "-1", "-2"])),
            st.builds("{}({}, {})".format, st.sampled_from(["min", "max", "atan2"]), inner, inner),
            st.builds("where({}, {}, {})".format, inner, inner, inner),
        )

    return st.recursive(st.sampled_from(["x", "y", "2", "0.3"]), extend, max_leaves=4)


@settings(max_examples=400)
@given(formulas())
def test_bounds_hold_every_value(text):
    generator = np.random.default_rng(0)
    lows, widths = generator.uniform(-4, 4, (2, 50)), 10 ** generator.uniform(-3, 1, (2, 50))
    boxes = dict(zip("xy", map(Interval, lows, lows + widths), strict=True))
    points = dict(
        zip("xy", lows[:, None] + widths[:, None] * generator.random((2, 30, 50)), strict=True)
    )
    # A comparison or a choice can turn an undefined value into a number.
    assume(
        not (re.search("log|ln|sqrt|asin|acos|0.5", text) and re.search("[<=]|and|or|not|wh", text))
    )
    low, high = bounds(parse(text).expression, boxes)
    values = parse(text)(points)
    with np.errstate(invalid="ignore"):
        slack = 1e-9 * (1 + np.abs(values))
        assert not ((values < low - slack) | (values > high + slack)).any()


def test_bounds_show_a_spike_and_a_jump():
    boxes = {"x": Interval(np.array([0.0, 0.5]), np.array([0.5, 1.0]))}
    assert list(bounds(parse("exp(-1e12*(x - 0.3)^2)").expression, boxes).high) == [1, 0]
    assert list(may_jump(parse("where(x < 0.7, 1, x)").expression, boxes)) == [False, True]
    assert not may_jump(parse("max(x, 0.2)").expression, boxes).any()


@pytest.mark.parametrize(
    ("model", "swept", "expected"),
    [
        ({}, (), ["u_t = Δu − ∇·(u ∇v)", "v_t = Δv − v + u"]),
        (
            {"tau": 0, "a": 0, "chi": 0, "n1": 1.5, "mu": 2, "f1": "u/(1 + u)"},
            (),
            ["u_t = ∇·((u+1)^0.5 ∇u) − 2 u^2", "0 = Δv − mean(u/(1 + u)) + u/(1 + u)"],
        ),
        (
            {"tau": 0.5, "diffusion_w": 3},
            ("xi", "n2", "f2"),
            [
                "u_t = Δu − ∇·(u (u+1)^(n₂−1) ∇v) + ξ ∇·(u ∇w)",
                "0.5 v_t = Δv − v + u",
                "0.5 w_t = 3 Δw − w + f₂(u)",
            ],
        ),
    ],
)
def test_the_template_prints_as_the_papers_equations(model, swept, expected):
    assert list(equations(Model.model_validate(model), swept)) == expected


def test_the_linearisation_at_zero_has_the_growth_and_diffusivity_of_the_equations():
    system = Model.model_validate({"lambda": 3, "mu": 1, "diffusion_u": 0.2, "n1": 2}).system()
    linearisation = LinearisationAtZero(system.equations[0], system.parameters | {"v": 5}, 1e-9)
    coefficients = linearisation.growth, linearisation.diffusivity, linearisation.source
    assert np.hstack(coefficients) == pytest.approx([3, 0.2, 0])


@pytest.mark.parametrize(
    ("sections", "engine"),
    [
        ({"domain": {"shape": "disk"}}, "adaptive"),
        ({"domain": {"shape": "disk", "size": 0.1}}, "fast"),
        ({}, "fast"),
        ({"scheme": {"truncated": True}}, "ufl"),
        ({"domain": {"shape": "disk"}, "scheme": {"engine": "radial"}}, "radial"),
    ],
)
def test_the_default_engine(sections, engine):
    assert load_case(case(**sections)).engine == engine


def test_only_the_engines_ask_for_an_engines_name():
    """Comparing an engine's kind of mesh is forbidden too, since that identifies the engine."""
    kinds = {needs.mesh for needs in ENGINES.values()}
    for path in set(PACKAGE.rglob("*.py")) - {
        *PACKAGE.glob("engines/**/*.py"),
        PACKAGE / "config/engines.py",
    }:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Compare | ast.MatchValue):
                words = {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
                assert not words & {*ENGINES, *kinds}, f"{path}:{node.lineno}"
                keys = [part.attr for part in ast.walk(node) if isinstance(part, ast.Attribute)]
                assert keys.count("engine") < 2, f"{path}:{node.lineno}"
