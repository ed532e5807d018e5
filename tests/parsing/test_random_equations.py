"""These tests cover seeded random equations and text, and the chain rule for every function."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, reject, settings
from hypothesis import strategies as st

from chemodg import InputError
from chemodg.model.printing import SystemPrinter, lines
from chemodg.model.tex import SystemTeXPrinter
from chemodg.parsing.equations import EquationReader
from chemodg.parsing.spelling import symbol
from chemodg.report.formulas import typeset
from chemodg.study.load import load_case
from chemodg.study.system import random_states_of, system_of
from chemodg.symbolic.calculus import partial_derivative
from chemodg.symbolic.evaluation import FUNCTIONS, evaluate
from helpers import PARAMETERS, two_fields


def formed(pattern, *parts):
    return st.builds(pattern.format, *parts)


CONSTANTS = st.sampled_from(["chi", "D", "chi_1", "lambda", "2", "0.25", "1e-7", "pi"])
UNARY = st.sampled_from(["-", "exp", "sqrt", "log", "abs", "sin", "tanh", "mean"])
BINARY = st.sampled_from("+-*/^")


def grown(leaves, unary=UNARY, binary=BINARY):
    return st.recursive(
        leaves,
        lambda x: (
            formed("{}({})", unary, x)
            | formed("({} {} {})", x, binary, x)
            | formed("max({}, {})", x, x)
        ),
        max_leaves=5,
    )


SMOOTH = grown(CONSTANTS | st.sampled_from(["u", "v", "u", "v", "x", "r", "t"]))
VECTORS = st.recursive(
    formed("grad({})", SMOOTH) | formed("[{}, {}]", SMOOTH, SMOOTH),
    lambda x: (
        formed("({}*{})", SMOOTH, x) | formed("({}/{})", x, SMOOTH) | formed("({} - {})", x, x)
    ),
    max_leaves=3,
)
SCALARS = grown(
    SMOOTH
    | formed("norm({})", VECTORS)
    | formed("dot({}, {})", VECTORS, VECTORS)
    | formed("(not {})", SMOOTH)
    | st.just("u_x"),
    UNARY,
    BINARY | st.sampled_from(["%", "<", ">=", "and"]),
)
TERMS = st.one_of(
    formed("({})", SCALARS),
    formed("{}*div({})", CONSTANTS | SMOOTH, VECTORS),
    formed("laplace({})/{}", SMOOTH, CONSTANTS),
    formed("{}*({}*v_y)_x", SMOOTH, SMOOTH),
)
EQUATIONS = formed("{}*u_t + {} = {} - {}", CONSTANTS, TERMS, TERMS, TERMS)


@pytest.mark.slow
@settings(max_examples=200)
@given(EQUATIONS)
@example("u_t = -(dot(grad(u), grad(v))) + u^u_x - chi*div(D*(grad(u) - grad(v)))")
def test_a_printed_equation_reads_back_unchanged(text):
    reader, case = EquationReader("uv", PARAMETERS), load_case(two_fields("u_t = Δu"))
    system = case.model.system()
    first, style = reader.equation("u", text), SystemPrinter(system, symbol)
    second = reader.equation("u", style.equation(first))
    assert style.equation(second) == style.equation(first)
    try:
        probes = random_states_of(
            case, replace(system, equations=(first, second, system.equations[1]))
        )
    except ValueError:  # the second derivative at a gradient jump
        reject()
    values = probes.states(decades=0.5) | probes.slopes()
    one, other = probes.system.equations[:2]
    for part in ("inertia", "flux", "source"):
        computed, expected = (evaluate(getattr(e, part), values) for e in (other, one))
        is_close = np.isclose(computed, expected, rtol=1e-6, atol=1e-9) | ~np.isfinite(expected)
        assert np.mean(is_close) > 0.98  # but for cancellation


@pytest.mark.slow
@settings(max_examples=15)
@given(EQUATIONS)
def test_any_equation_can_be_typeset(text):
    reader, system = (
        EquationReader("uv", PARAMETERS),
        load_case(two_fields("u_t = Δu")).model.system(),
    )
    assert all(
        map(typeset, SystemTeXPrinter(system, symbol).wrapped_lines(reader.equation("u", text)))
    )


PIECES = [
    *"uvxtrD20.e+-*/^()[]{}|=<,%_ ∇Δ·∂√χ²ₜ\\'#\n\0",
    "u_t",
    " = ",
    "∂u/∂t",
    "∇·",
    "_x",
    r"\frac",
]
PIECES += [
    "div(",
    "grad(",
    "mean(",
    "dot(",
    "log",
    "max(",
    "lambda",
    " if ",
    " else ",
    "not ",
    "1e999",
]
NOISE = st.lists(st.sampled_from(PIECES), max_size=8).map("".join)


@st.composite
def damaged(draw):
    text = draw(
        st.sampled_from(
            ["u_t = DΔu − χ∇·(u/(1+v)^2 ∇v) + |∇u|^γ", "u_t = v*(u*v_x)_x - mean(u)", "u_t = "]
        )
    )
    start = draw(st.integers(0, len(text)))
    return text[:start] + draw(NOISE) + text[start + draw(st.integers(0, 4)) :]


@pytest.mark.slow
@settings(max_examples=1500)
@given(
    damaged() | NOISE | st.text(max_size=12),
    st.sampled_from(["equation", "equation", "flux", "where"]),
)
def test_any_text_is_read_or_refused(text, place):
    boundary = (
        {}
        if place == "equation"
        else {"boundary": {"v": {"flux": 1, place: text.partition("=")[2] or text}}}
    )
    try:
        case = load_case(two_fields(text if place == "equation" else "u_t = Δu", **boundary))
    except InputError as error:
        assert all(key.startswith(("model.equations", "boundary.")) for key, _ in error.problems)
    else:
        assert len(list(lines(system_of(case)))) == 2


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() - {"sign", "floor", "ceil", "where"}))
def test_the_chain_rule(name):
    arguments = "u^v/3" if FUNCTIONS[name][1] == 1 else "u^v/3, v/(2 + u)"
    arguments = "1.5, u^v/3" if name.startswith("bessel") else arguments
    formula = EquationReader("uv", ()).formula(f"{name}({arguments})")
    for variable in "uv":
        at = {"u": np.array([0.4, 1.3]), "v": 1.7}
        ahead, behind = (
            evaluate(formula, at | {variable: at[variable] + h}) for h in (1e-6, -1e-6)
        )
        assert evaluate(partial_derivative(formula, variable), at) == pytest.approx(
            (ahead - behind) / 2e-6
        )
