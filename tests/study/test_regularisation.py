"""These tests cover the advice on terms that need a regularisation."""

import re

import pytest

import chemodg
from chemodg.config.documents import merge
from chemodg.study.load import load_case, load_study
from chemodg.study.regularisation import regularisation_advice
from helpers import ROOT, typed

INLET = {"u": {"value": 1, "where": "x == 0"}}
SIGNAL = "v_t = laplace(v) - v + u"


def with_signal(equation, u="1 + cos(pi*x)/2", v=0):
    return typed({"u": equation, "v": SIGNAL}, {"u": u, "v": v})


# Each case has the term and the cause that its advice must name.
CASES = [
    (typed("u_t + u_x = 0", 0, 0.5, boundary=INLET), "u_x", "boundary.u does not match"),
    (typed("u_t + (u^2/2)_x = 0", "sin(pi*x)"), "(u^2/2)_x", "a shock can form"),
    (typed("u_t + div(u*[1]) = 0"), "div(u*[1])", "the default of no flux"),
    (typed("u_t + u_x = 0", "x < 0.2", 0.5, boundary=INLET), "u_x", "initial.u has a jump"),
    (typed("u_t = div(where(u > 0.5, 2, 1)*grad(u))", "x"), "where(u > 0.5, 2, 1)", "of u."),
    (typed("u_t = Δ(max(u - 1, 0))", "3*x", 0.1), "max(u - 1, 0)", "has a kink"),
    (typed("u_t = Δu + floor(u)", "2*x"), "floor(u)", "jumps"),
    (with_signal("u_t = u_xx - (u*sign(v_x))_x"), "sign(v_x)", "`tanh(v_x/δ)`"),
    (with_signal("u_t = Δu - div(u*grad(v)/norm(grad(v)))"), "u*grad(v)/norm(grad(v))", "extremum"),
    (with_signal("u_t = Δu - u*v/(u + v)", "max(x - 0.5, 0)"), "u*v/(u + v)", "initial data"),
]


@pytest.mark.parametrize(("case", "term", "cause"), CASES)
def test_the_advice_names_the_key_the_term_and_the_cause(case, term, cause):
    [advice] = regularisation_advice(load_case(case))
    assert advice.startswith(f"In model.equations.u, `{term}` ")
    assert cause in advice
    assert advice.endswith(".")


@pytest.mark.slow
@pytest.mark.parametrize(("case", "term", "cause"), CASES)
def test_the_suggested_form_runs(case, term, cause):
    [advice] = regularisation_advice(load_case(case))
    verb, formula = re.search("(Add|Replace it by) `(.*?)`", advice).groups()
    old = case["model"]["equations"]["u"]
    new = f"{old} + {formula}" if verb == "Add" else old.replace(term, f"({formula})")
    case = merge(case, {"model": {"equations": {"u": new}, "parameters": {"δ": 0.02, "ε": 0.01}}})
    assert regularisation_advice(load_case(case)) == []
    assert chemodg.solve(case).attrs["verdict"] == "bounded"


def test_a_boundary_flux_and_a_name_that_is_taken():
    case = typed("u_t = δ*Δu", parameters={"δ": 1}, boundary={"u": {"flux": "sign(2 - u)"}})
    [advice] = regularisation_advice(load_case(case))
    assert advice.startswith("In boundary.u.flux, `sign(2 - u)`")
    [name] = re.findall("parameter `(.*)`", advice)
    load_case(merge(case, {"model": {"parameters": {name: 1}}, "boundary": {"u": {"flux": name}}}))
    assert name != "δ"


@pytest.mark.parametrize(
    "case",
    [
        typed("u_t + u_x = 0", 1, boundary=INLET),
        typed("u_t + div(u*[-y, x]) = 0", "exp(-30*(x - 0.3)^2 - 30*y^2)", domain="disk"),
        typed("u_t = Δu + where(u < 1, u*(1 - u), 0) + sign(u)*abs(u)^0.5", "x"),
        typed("u_t = Δu + where(x < 0.5, 1, t > 1) - u/mean(u)", "max(x - 0.5, 0)"),
        typed("u_t = Δ(max(u, 0)^2) + abs(u - 1)", "x"),
        typed("u_t = Δ(u/where(x < 0.5, 1, 4)) - u/(1 + u)", 0),
    ],
)
def test_no_advice_on_a_continuous_problem(case):
    assert regularisation_advice(load_case(case)) == []


@pytest.mark.parametrize(
    "path", sorted((ROOT / "config" / "examples").glob("*.yaml")), ids=lambda p: p.stem
)
def test_no_advice_on_the_examples(path):
    for experiment in load_study(path).experiments.values():
        assert regularisation_advice(experiment.base) == []
