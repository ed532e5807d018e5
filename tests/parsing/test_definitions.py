"""Named expressions, functions and data mean what their text would mean in their place."""

import pickle

import numpy as np
import pytest
import yaml
from scipy import special

import chemodg
from chemodg.config.case import Case
from chemodg.config.keys import with_parameter_values
from chemodg.describe import describe
from chemodg.parsing.equations import EquationReader
from chemodg.study.load import load_case
from chemodg.study.system import system_of
from chemodg.symbolic.evaluation import evaluate
from helpers import mistakes, write

DEFINITIONS = {
    "h(a, b)": "a*f(b)",
    "γ": "exp(-v)",
    "f(s)": "s/(k + s)",
    "χ(v)": "1/(1 + v)",
    "b": [1, "x"],
    "F(p)": "p/sqrt(1 + |p|^2)",
    "w": "∇v",
    "bump(x, y)": "exp(-x^2 - y^2)",
    "exact": "exp(-t)*cos(πx)",
    "λ(s)": "2s",
}
POINTS = np.random.default_rng(0).uniform(size=(7, 2))


def typed(u="u_t = Δu", definitions=DEFINITIONS, v="v_t = Δv", **sections):
    model = {"parameters": {"k": 2}, "definitions": definitions, "equations": {"u": u, "v": v}}
    return {
        "model": model,
        "domain": {"shape": "rectangle"},
        "initial": {"u": 1},
        "time": {"end": 0.1},
    } | sections


def initial_values(case, name="u"):
    return load_case(case).data.sample(name, POINTS)


@pytest.mark.parametrize(
    ("short", "written_out"),
    [
        ("Δ(γ u)", "Δ(exp(-v)*u)"),
        ("Δ(γu) + γ(1 − u)", "Δ(exp(-v)*u) + exp(-v)*(1 - u)"),
        ("Δ(γ(v)u)", "Δ(exp(-v)*u)"),
        ("Δu + u γ_x", "Δu + u*(exp(-v))_x"),
        ("Δu − ∇·(u χ(v)∇v)", "Δu - div(u*(1/(1 + v))*grad(v))"),
        ("Δu − ∇·(χ u w)", "Δu - div((1/(1 + v))*u*grad(v))"),
        ("Δu + 2h(u, v + 1)^2", "Δu + 2*(u*((v + 1)/(k + (v + 1))))^2"),
        ("Δu − div(b u + u F(∇v))", "Δu - div([1, x]*u + u*(grad(v)/sqrt(1 + norm(grad(v))^2)))"),
        ("Δu + bump(x − 1, 2y)", "Δu + exp(-(x - 1)^2 - (2*y)^2)"),
        (r"Δu + \lambda\left(u\right)", "Δu + 2*u"),
    ],
)
def test_an_equation_is_that_with_the_definitions_written_out(short, written_out):
    with_names = load_case(typed(f"u_t = {short}")).model.system()
    assert with_names == load_case(typed(f"u_t = {written_out}", {})).model.system()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("f'(u)", 2 / 25),
        ("f''(2u)", -4 / 512),
        ("γ'(v)", -np.exp(-0.5)),
        ("χ′", -1 / 1.5**2),
        ("exact_t", -np.exp(-1) * np.cos(0.2 * np.pi)),
    ],
)
def test_derivatives_of_definitions(text, expected):
    formula = EquationReader("uv", ["k"], load_case(typed()).model.scope).formula(text)
    values = {"u": 3.0, "v": 0.5, "k": 2.0, "@x": 0.2, "@t": 1.0}
    assert evaluate(formula, values) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("definitions", "key", "cause"),
    [
        ({"a": "c", "c": "d", "d": "a"}, "a", "in a circle: a, c, d, a"),
        ({"f(s)": "f(s - 1)"}, "f(s)", "in a circle"),
        ({"u": 1}, "u", "a field has the name u"),
        ({"k(s)": "s"}, "k(s)", "a parameter has the name k"),
        ({"f": 1, "f(s)": 2}, "f(s)", "a definition has the name f"),
        ({"exp(s)": "s"}, "exp(s)", "exp is a function"),
        ({"clip(s)": "s"}, "clip(s)", "clip is a function"),
        ({"x": 1}, "x", "x is a coordinate"),
        ({"f(a,a)": 1}, "f(a, a)", "two of its arguments"),
        ({"c": "a", "a": "q + 1"}, "a", "unknown name 'q'"),
        ({"a": "__import__('os')"}, "a", "cannot read"),
        ({"f(a": 1}, "", "put quotes"),
        ({"a0": "u"} | {f"a{n + 1}": f"a{n}*a{n}" for n in range(14)}, "a12", "more than 5,000"),
    ],
)
def test_a_bad_definition_is_reported_once_under_its_key(definitions, key, cause):
    [(reported, text)] = mistakes(typed(definitions=definitions)).items()
    assert reported == f"model.definitions.{key}".rstrip(".")
    assert cause in text


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        ("γ(v + 1)", "gamma is no function"),
        ("γ(u)", "reads as a function"),
        ("f u", "needs arguments: f(s)"),
        ("h(u)", "takes 2 argument(s), not 1"),
        ("h'(u, v)", "one variable"),
        ("u'", "only a function"),
        ("g(u)", "would not follow that argument"),
        ("slope(2x)", "derivative by a variable"),
        ("M", "unknown name 'integral'"),
        ("k1 u", "unknown name 'k1'"),
        ("I0(u)", "Only besselj and bessely"),
    ],
)
def test_a_use_that_could_be_misread_is_refused(term, cause):
    definitions = DEFINITIONS | {"g(v)": "γ*v", "slope(x)": "(x^2)_x", "M": "integral(u)"}
    assert cause in mistakes(typed(f"u_t = Δu + {term}", definitions))["model.equations.u"]


def test_initial_data_use_definitions_at_time_zero():
    x, y = POINTS.T
    values = initial_values(typed(initial={"u": "2f(1 + x) + exact + bump(y, 0) + γ", "v": "y"}))
    expected = 2 * (1 + x) / (3 + x) + np.cos(np.pi * x) + np.exp(-(y**2)) + np.exp(-y)
    np.testing.assert_allclose(values, expected)
    refused = mistakes(typed(definitions={"s": "v_x"}, initial={"u": "s"}))
    assert "derivative" in refused["initial.u"]


def test_boundary_conditions_and_quantities_use_definitions():
    definitions = {"exact": "exp(-π²t)*sin(πx)", "left": "x < 1e-9", "L2(a)": "sqrt(∫ a^2 dx)"}
    boundary = {"u": [{"value": "exact", "where": "left"}, {"flux": "exact_x"}]}
    history = chemodg.solve(
        typed(
            definitions=definitions,
            domain={"shape": "interval"},
            initial={"u": "exact"},
            boundary=boundary,
            output={"quantities": {"error": "L2(u - exact)/L2(exact)"}},
        )
    )
    assert history.error.max() < 0.01


def test_the_papers_model_takes_functions_of_u_alone():
    base = {"domain": {"shape": "disk", "size": 0.3}, "initial": {"u": 1}, "time": {"end": 1}}
    model = {"definitions": {"g(s)": "s^beta/(1 + s)", "h": "x*u"}, "beta": 2, "f1": "g(u)"}
    case = load_case(base | {"model": model})
    assert case.engine == "fast"
    assert case.model.signals[0].production(np.array([3.0])) == 9 / 4
    assert {"model.alpha", "model.beta"} & case.unused == {"model.alpha"}
    assert "only on u" in mistakes(base | {"model": model | {"f1": "h"}})["model.f1"]


def test_a_case_is_stored_and_described_with_its_definitions(tmp_path):
    case = load_case(typed("u_t = Δ(γ u)", initial={"u": "f(1 + x)", "v": "u"}))
    assert Case.model_validate(yaml.safe_load(case.to_yaml())).resolved() == case.resolved()
    assert pickle.loads(pickle.dumps(case)) == case
    text = describe(write(tmp_path / "case.yaml", case.to_yaml()))
    assert "u_t = Δ(exp(−v) u)" in text
    assert "γ = exp(-v), f(s) = s/(k + s)" in text


def test_cached_results_tell_definitions_apart():
    for sign, is_nonnegative in ((1, True), (-1, False)):
        case = load_case(typed(definitions={"a": sign}, initial={"u": 1, "v": "a*u"}))
        assert system_of(case).equations[1].nonnegative == is_nonnegative


def test_a_field_starts_from_another_with_its_noise():
    case = typed(initial={"u": "2*v + noise", "v": "x + noise"})
    alone = typed(initial={"u": "noise", "v": "x + noise"})
    np.testing.assert_allclose(
        initial_values(case), 2 * initial_values(alone, "v") + initial_values(alone)
    )
    assert "initial.seed" not in load_case(typed(initial={"u": "v", "v": "noise"})).unused


@pytest.mark.parametrize(
    ("initial", "v", "cause"),
    [
        ({"u": "v", "v": "u"}, "v_t = Δv", "in a circle: u, v"),
        ({"u": "γ"}, "0 = Δv - v + u", "it uses v, which has no initial data"),
        ({"u": "sinn(x)"}, "v_t = Δv", "did you mean 'sin'"),
    ],
)
def test_initial_data_that_cannot_be_resolved(initial, v, cause):
    [(key, text)] = mistakes(typed(v=v, initial=initial)).items()
    assert key == "initial.u"
    assert cause in text


@pytest.mark.parametrize("engine", ["fast", "ufl", "adaptive"])
def test_every_engine_gives_v_the_noise_of_u(engine):
    """In the paper's scheme, v is smoother than u, so their correlation is only about 1/2."""
    correlation = "mean((u - 2)*(v - 2))/sqrt(mean((u - 2)^2)*mean((v - 2)^2))"
    history = chemodg.solve(
        {
            "domain": {"shape": "rectangle", "size": 0.1},
            "initial": {"u": "2 + noise", "v": "u"},
            "time": {"end": 1e-7},
            "scheme": {"engine": engine, "estimate": False},
            "output": {"quantities": {"correlation": correlation}},
        }
    )
    assert history.correlation[0] > (0.99 if engine == "adaptive" else 0.4)


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("erf(x)", special.erf),
        (r"\operatorname{erfc}(x)", special.erfc),
        ("scipy.special.j0(x)", special.j0),
        ("J₁(x)", special.j1),
        ("Y_{0}(x)", special.y0),
        ("2I_2(x)", lambda x: 2 * special.iv(2, x)),
        ("np.i0(x)", special.i0),
        ("BesselK(1/2, x)", lambda x: special.kv(0.5, x)),
        ("jn(3, x)", lambda x: special.jv(3, x)),
    ],
)
def test_the_spellings_of_special_functions(text, function):
    x = POINTS[:, 0]
    np.testing.assert_allclose(initial_values(typed(initial={"u": text})), function(x))
    np.testing.assert_allclose(
        evaluate(EquationReader("u", ()).formula(text), {"@x": x}), function(x)
    )


@pytest.mark.parametrize("name", ["erf", "besselj", "k1", "J0", "at", "data", "u_r", "k_r"])
def test_a_parameter_keeps_a_name_that_the_notation_also_has(name):
    case = typed(
        f"u_t = Δu + χ{name}(1 − u)",
        initial={"u": f"2{name}(1 + x)"},
        output={"quantities": {"q": f"{name}*integral(u)"}},
    )
    case["model"] |= {"parameters": {name: 3, "χ": f"2{name}(1 + 1)"}, "definitions": {}}
    system = load_case(case).model.system()
    assert evaluate(system.equations[0].source, system.parameters | {"u": 0.5}) == 18
    np.testing.assert_allclose(initial_values(case), 6 * (1 + POINTS[:, 0]))


@pytest.fixture
def food(tmp_path):
    """Return the data 1 + x on the unit square."""
    np.save(tmp_path / "food.npy", np.array([[1.0, 2.0], [1.0, 2.0]]))
    return {"file": str(tmp_path / "food.npy")}


def test_data_serve_in_every_formula(food, tmp_path):
    history = chemodg.solve(
        typed(
            "u_t = Δ(u - food) + g - u",
            {"g": "food(x, y)"},
            "v_t = v*food_x - 1",
            data={"food": food},
            initial={"u": "food", "v": "u - x"},
            boundary={"u": {"value": "food", "where": "food > 1.999"}},
            output={"quantities": {"gap": "maximum(abs(u - food) + abs(v - 1))"}},
        )
        | {"time": {"end": 1e-3}},
        tmp_path / "run",
    )
    assert history.gap.max() < 1e-3
    (tmp_path / "food.npy").unlink()
    run = chemodg.open_run(tmp_path / "run")
    assert run.quantity("at(u, [0.5, 0.5])") == pytest.approx(1.5, rel=1e-3)
    with pytest.raises(chemodg.InputError, match=r"data\.food"):
        run.quantity("gap")


def test_a_stored_case_needs_its_data_only_for_their_values(food, tmp_path):
    data = {"food": food, "spare": food, "guess": food}
    initial = {"u": 1, "v": "guess"}
    case = load_case(typed("u_t = food*u", v="0 = Δv - v + u", data=data, initial=initial))
    assert with_parameter_values(case, {"k": 3}).model.evolving == ["u"]
    (tmp_path / "food.npy").unlink()
    stored = Case.model_validate(yaml.safe_load(case.to_yaml()))
    assert {key for key in stored.unused if "data" in key} == {"data.spare", "data.guess"}
    assert mistakes(stored).keys() == {"data.food", "data.spare", "data.guess"}


@pytest.mark.parametrize(
    ("name", "term", "key", "cause"),
    [
        ("u", "0", "data.u", "a field has the name"),
        ("b", "0", "data.b", "a definition has the name"),
        ("food", "food(y, x)", "model.equations.u", "only list its own variables"),
        ("food", "food(x - 1)", "model.equations.u", "only list its own variables"),
        ("food", "u*Δfood", "model.equations.u", "second derivative of food"),
    ],
)
def test_mistakes_with_data(food, name, term, key, cause):
    assert cause in mistakes(typed(f"u_t = Δu + {term}", data={name: food}))[key]


def test_cartesian_data_under_a_symmetry_are_refused_with_advice(food):
    domain = {"shape": "disk", "symmetry": "radial"}
    case = typed("u_t = Δu + food", {}, domain=domain, data={"food": food}, initial={"u": "food"})
    causes = mistakes(case)
    assert "give them in r" in causes["initial.u"]
    assert "give them in r" in causes["model.equations.u"]
