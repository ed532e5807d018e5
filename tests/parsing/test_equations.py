"""These tests cover how typed equations are parsed, displayed and refused."""

import pytest

from chemodg.describe import describe
from chemodg.model.printing import lines
from chemodg.parsing.equations import EquationReader
from chemodg.parsing.spelling import symbol
from chemodg.study.load import load_case, load_study
from chemodg.study.system import system_of
from helpers import DISK, SIGNAL, mistakes, two_fields, typed, write


def understood(u, v=SIGNAL, **sections):
    return list(lines(system_of(load_case(two_fields(u, v, **sections))), symbol))


@pytest.mark.parametrize(
    ("pasted", "plain"),
    [
        ("∂u/∂t = DΔu − χ∇·(u∇v)", "u_t = D*laplace(u) - chi*div(u*grad(v))"),
        ("∂ₜu + χ_1∇ ⋅ [u∇v] = ∆u,", "u_t = laplace(u) - chi_1*div(u*grad(v))"),
        (
            "∂_t u = ∇²u − |∇u|^γ + λu(1 − u)",
            "u_t = laplace(u) - norm(grad(u))**gamma + lambda*u*(1 - u)",
        ),
        ("du/dt = Δ(u e^{−v}) − uv²", "u_t = laplace(u*e^(-v)) - u*v^2"),
        ("𝑢_𝑡 = Δ𝑢^𝑚 − ∇𝑢·∇𝑣", "u_t = laplace(u^m) - dot(grad(u), grad(v))"),
        ("uₜ = ∇·(∇u − χ u/v ∇v)", "u_t = div(grad(u) - chi*u/v*grad(v))"),
        ("u_t = Δu − ∇·(u∇ log v)", "u_t = laplace(u) - div(u*grad(log(v)))"),
        (
            "u_t = Δu − ∇·(u∇v/√(1+|∇v|²))",
            "u_t = laplace(u) - div(u*grad(v)/sqrt(1 + norm(grad(v))^2))",
        ),
        ("∂u/∂t = ∂²u/∂x² − χ ∂/∂x(u ∂v/∂x)", "u_t = u_xx - chi*(u*v_x)_x"),
        (
            r"\frac{\partial u}{\partial t} = \Delta u - \chi \nabla \cdot"
            r"\left(\frac{u}{1+v}\nabla v\right)",
            "u_t = laplace(u) - chi*div(u/(1 + v)*grad(v))",
        ),
        ("u_t = Δ[(D + χ v)u] + u[1 − u]", "u_t = laplace((D + chi*v)*u) + u*(1 - u)"),
        ("uₜ = Δ(ue^{−v}) + Δuᵐ + u^2(1 − u)", "u_t = Δ(u*e^(-v)) + Δ(u^m) + u^2*(1 - u)"),
        ("u_t = ∂_{xx}u + ∂_y^2 u − ∂(uv)/∂x", "u_t = u_xx + u_yy - (u*v)_x"),
        ("u_t = ∂ₓ²u + (u − 1)₊ + (∇v)²", "u_t = u_xx + max(u - 1, 0) + dot(grad(v), grad(v))"),
        (r"\frac{du}{dt} = \Delta\{u v\} + (1 - u)_{+}", "u_t = laplace(u*v) + max(1 - u, 0)"),
        (
            "u_t = D(u_x)_x + χ(u/v) + χ(uv) + m(1 + x)",
            "u_t = D*u_xx + χ*(u/v) + χ*(u*v) + m*(1+x)",
        ),
        ("u_t = D(Δu) + u(1 - x) + u (t + 1)", "u_t = D*Δu + u*(1 - x) + u*(t + 1)"),
        ("0 = u_t - laplace(u) + 2u", "u_t = laplace(u) - 2*u"),
        ("laplace(u) - u = u_t", "u_t = laplace(u) - u"),
    ],
)
def test_a_papers_notation(pasted, plain):
    assert understood(pasted) == understood(plain)


@pytest.mark.parametrize(
    ("u", "v", "expected"),
    [
        ("u_t = v*laplace(u)", "-Δv + v = u", ["u_t = ∇·(v ∇u) − ∇v·∇u", "0 = Δv + u − v"]),
        ("u_t = v*u_xx", "Δv = v - u", ["u_t = (v u_x)_x − v_x u_x", "0 = Δv − v + u"]),
        ("2*(u_t - Δu) = u", "0 = Δv - m + u", ["2 u_t = 2 Δu + u", "0 = Δv − mean(u) + u"]),
        ("u_t = Δu + u*div([x, y])", "v = u^2", ["u_t = Δu + u ∇·([x, y])", "0 = u^2 − v"]),
    ],
)
def test_how_it_is_understood(u, v, expected):
    assert understood(u, v) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("u_t = Δu - chii*u", "unknown name 'chii'; did you mean 'chi'"),
        ("u_t = d*Δu", "did you mean 'D'"),
        ("u_t = Du", "product is D*u"),
        ("u_t = laplase(u)", "did you mean 'laplace'"),
        ("u_t = Δu - div(u*grad(w))", "'w'; it is no field with an equation"),
        ("u_t = Δu - u*grad(v)", "u ∇v is a vector"),
        ("u_t = grad(u)", "is a vector, where a scalar belongs"),
        ("u_t = div(u)", "u is a scalar, where a vector belongs"),
        ("u_t = exp(grad(u))", "is a vector"),
        ("u_t = grad(u)*grad(v)", "dot(a, b)"),
        ("u_t = u[1, u]", "vector"),
        ("ut = Δu", "did you mean 'u_t'"),
        ("u_t = -Δ²u", "order 4"),
        ("u_t = Δu - u²_x", "two ways"),
        ("u_t = Δu - u^2_x", "two ways"),
        ("u_t = Δu + e^2(1 - u)", "two ways"),
        ("u_t = Δu + u(1 - u(t - m))", "reads as a function"),
        (r"u_t = Δu + v\left(x - 1\right)", "reads as a function"),
        ("u_t = Δu + v(0)", "reads as a function"),
        ("u_t = Δu - ∇·(u χ(|∇v|²)∇v)", "reads as a function"),
        ("u_t = Δu - χ(u, v)", "reads as a function"),
        ("u_t = div(u*[1, 0, 0])", "needs 2 component"),
        ("u_t = Δu + z", "there is no z"),
        ("u_t = -laplace(laplace(u))", "order 4"),
        ("u_t = div(u*grad(laplace(v)))", "order 4"),
        ("u_t = u_xxx", "order 3"),
        ("u_t = laplace(u)^2", "not linear in its second derivatives"),
        ("u_t = mean(laplace(u))", "not linear"),
        ("u_t = norm(grad(u))*laplace(u)", "div(flux) + source"),
        ("u_t = where(x < 0.5, 1, 2)*laplace(u)", "inside the divergence"),
        ("u_t = Δu + v_t", "another field"),
        ("v_t = Δu", "only time derivative may be u_t"),
        ("u_tt = Δu", "only time derivative"),
        ("(u - 1)*u_t = Δu", "must be positive"),
        ("u_t = -Δu", "backwards in time"),
        ("0 = Δv", "does not hold u"),
        ("laplace(u)", "one ="),
        ("u_t = Δu + u/2v", "two ways"),
        ("u_t = Δu v", "two ways"),
        ("u_t = Δu + e^-χv", "two ways"),
        ("u_t = Δu + 1 000", "two ways"),
        ("u_t = div(D(u)*grad(u))", "reads as a function"),
        ("u_t = (Δu", "brackets"),
        ("u_t = 0,5*Δu", "decimal comma"),
        ("u_t = Δu + log(u - 2)", "not finite at the start"),
        ("u_t = __import__('os')", "cannot read"),
        ("u_t = u.real", "cannot read"),
        ("u_t = " + "(" * 200 + "u" + ")" * 200, "nest"),
        ("u_t = " + "u + " * 600 + "u", "characters"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_equation(text, cause):
    causes = mistakes(two_fields(text))
    assert list(causes) == ["model.equations.u"]
    assert cause in causes["model.equations.u"]


def rule(**keys):
    return {"boundary": {"v": keys}}


RADIAL, AXIAL = {"shape": "disk", "symmetry": "radial"}, {"shape": "ball", "symmetry": "axial"}


@pytest.mark.parametrize(
    ("changes", "key", "cause"),
    [
        ({"model": {"chi": 1}}, "model.chi", "cannot be mixed"),
        ({"scheme": {"engine": "fast"}}, "scheme.engine", "cannot take typed equations"),
        ({"scheme": {"truncated": True}}, "scheme.truncated", "cannot take typed equations"),
        ({"v": "v_t + v_y = 0"}, "boundary.v", "a flow enters at"),
        (rule(value=1, where="x == 1") | {"v": "v_t + v v_x = 0"}, "boundary.v", "enters at (0,"),
        (rule(flux=1) | {"v": "v_t + v_x = 0"}, "boundary.v.flux", "has no flux"),
        ({"scheme": {"engine": "radial"}, "domain": "disk"}, "scheme.engine", "typed equations"),
        ({"model": {"equations": {"../w": "w_t = 0"}}}, "model.equations.../w", "a name starts"),
        ({"model": {"equations": {"x": "x_t = 0"}}}, "model.equations.x", "coordinate"),
        ({"model": {"equations": {"peak": "peak_t = 0"}}}, "model.equations.peak", "results"),
        ({"model": {"equations": dict.fromkeys("abcdefghijk", "0 = 0")}}, "model.equations", "12"),
        ({"u": "u = 1", "v": "v = 1"}, "model.equations", "time derivative"),
        ({"model": {"parameters": {"u": 1}}}, "model.parameters.u", "a field has"),
        ({"model": {"parameters": {"exp": 1}}}, "model.parameters.exp", "function"),
        ({"model": {"parameters": {"m": "2*m"}}}, "model.parameters.m", "circle"),
        ({"model": {"parameters": {"m": "gama"}}}, "model.parameters.m", "'gamma'"),
        ({"model": {"parameters": {"r": 1}}, "initial": {"u": "1 + r"}}, "initial.u", "radius"),
        ({"initial": {"u": None}}, "initial.u", "required"),
        ({"initial": {"w": 1}}, "initial.w", "no such field"),
        ({"initial": {"v": "gama"}}, "initial.v", "'gamma'"),
        ({"u": "u_t = Δu - div(u/v*∇v)", "initial": {"v": 0}}, "model.equations.u", "not finite"),
        ({"boundary": {"w": {"value": 1}}}, "boundary.w", "no such field"),
        (rule(value=1, flux=1), "boundary.v", "either a value or a flux"),
        (rule(value=1, were="x < 1"), "boundary.v.were", "did you mean 'where'"),
        (rule(value="u"), "boundary.v.value", "only a flux"),
        (rule(value="log(x - 2)"), "boundary.v.value", "not finite"),
        (rule(flux="grad(u)"), "boundary.v.flux", "vector"),
        (rule(value=1, where="x > 2"), "boundary.v.where", "matches no facet"),
        (rule(value=1, where="x == 0.5"), "boundary.v.where", "matches no facet"),
        (rule(value=1, where="u > 2"), "boundary.v.where", "only the coordinates"),
        (rule(value=1, where="inlet") | {"domain": DISK}, "boundary.v.where", "no physical group"),
        ({"boundary": {"v": [{"value": 1}, {"flux": 1}]}}, "boundary.v.0", "other conditions"),
        (rule(value=1) | {"v": "v_t = -u*v"}, "boundary.v", "neither diffuses"),
        (rule(value=1, where="r < 0.5") | {"domain": RADIAL}, "boundary.v.where", "no facet"),
        ({"domain": RADIAL, "initial": {"u": "2 + x"}}, "initial.u", "radial symmetry"),
        ({"domain": RADIAL, "initial": {"u": "2 + noise"}}, "initial.u", "symmetry"),
        ({"domain": AXIAL, "initial": {"v": "2 + y"}}, "initial.v", "axial symmetry"),
        ({"domain": RADIAL, "u": "u_t = Δu - div(u*[1, 0])"}, "model.equations.u", "symmetry"),
        ({"domain": RADIAL, "u": "u_t = u_xx"}, "model.equations.u", "symmetry"),
        ({"domain": AXIAL, "v": "v_t = Δv + y*u"}, "model.equations.v", "symmetry"),
        (rule(value="y") | {"domain": AXIAL}, "boundary.v.value", "symmetry"),
        (rule(value=1, where="x > 0") | {"domain": RADIAL}, "boundary.v.where", "symmetry"),
        ({"domain": {"shape": "box", "symmetry": "radial"}}, "domain.symmetry", "no meaning"),
        ({"domain": {"shape": "disk", "symmetry": "axial"}}, "domain.symmetry", "for a ball"),
    ],
)
def test_a_bad_case(changes, key, cause):
    causes = mistakes(two_fields(**{"u": "u_t = Δu"} | changes))
    assert list(causes) == [key]
    assert cause in causes[key]


def test_symmetric_flows_and_borrowed_letters_are_taken():
    load_case(two_fields("u_t = Δu − ∇·(u [−y, x, 1 + z])", domain=AXIAL))
    load_case(two_fields("u_t = u_xx + u_yy − ∇·(u [x, y]/r)", domain=RADIAL))
    case = typed({"e": "e_t = Δe + r e(1 − z)", "z": "z_t = e"}, {"e": 1}, parameters={"r": 2})
    assert system_of(load_case(case)).is_homogeneous


def test_a_comma_of_a_function_within_braces(tmp_path):
    text = """
    model: {equations: {u: u_t = Δu}}
    domain: {shape: interval}
    boundary: {u: {flux: max(0, min(u, 1 - u)), where: x < 0.5}}
    initial: {u: where(x < 0.5, 1, 0)}
    time: {end: 1}
    """
    case = load_case(write(tmp_path / "case.yaml", text))
    assert case.boundary.rules["u"][0].flux == "max(0, min(u, 1 - u))"
    assert case.initial.u == "where(x < 0.5, 1, 0)"


def test_numbered_names():
    reader = EquationReader(["u1", "u2", "w_1"], ["a1"])
    assert reader.formula("a₁u₁u₂ + w_{1x}") == reader.formula("a1*u1*u2 + (w_1)_x")


@pytest.mark.parametrize(
    ("v", "domain", "conditions"),
    [
        ("v_t + v_x = 0", "interval", {"value": 1, "where": "x == 0"}),
        ("v_t + [−y, x]·∇v = 0", "disk", []),
        ("v_t + [−y, x, 0]·∇v = 0", "ball", []),
        ("v_t + [x, y]·∇v = 0", RADIAL, []),
        ("v_t + ∇u·∇v + |∇v| = 0", "rectangle", []),
    ],
)
def test_an_advected_field_needs_a_dirichlet_condition_only_at_an_inflow(v, domain, conditions):
    assert (
        load_case(two_fields("u_t = Δu", v, domain, boundary={"v": conditions})).engine
        == "adaptive"
    )


def test_which_fields_are_nonnegative():
    equations = {
        "a": "a_t = Δa − a b",
        "b": "b_t = Δb − a",
        "c": "c_t = b",
        "d": "d_t = a",
        "f": "f_t = a",
    }
    system = system_of(load_case(typed(equations, {"a": 1, "f": "x - 0.5"})))
    assert [e.field for e in system.equations if e.nonnegative] == ["a", "d"]


def test_check_shows_the_conditions(tmp_path):
    conditions = {"u": [{"value": 1, "where": "x < 0.5"}, {"flux": "2*(1 - u)", "where": "y == 1"}]}
    text = describe(
        write(tmp_path / "c.yaml", two_fields("u_t = DΔu", "0 = Δv + u", boundary=conditions))
    )
    assert [line for line in text.splitlines() if "boundary" in line or "mean" in line] == [
        "0 = Δv − mean(u) + u",
        "u = 1 on the boundary where x < 0.5",
        "(D ∇u)·ν = 2 (1 − u) on the boundary where y == 1",
        "(D ∇u)·ν = 0 on the rest of the boundary",
        "∇v·ν = 0 on the boundary",
        "mean(v) = 0 since its equation leaves a constant free",
        "no linear stability: u has a nonzero Neumann or Robin condition, or a Dirichlet "
        "condition on only part of the boundary",
    ]


@pytest.mark.parametrize(
    ("inside", "beside", "key", "cause"),
    [
        ({"sweep": {"xi": [1]}}, {}, "experiments.a.sweep.xi", "unknown key"),
        ({"radial": True}, {}, "experiments.a.scheme.engine", "typed equations"),
        (
            {},
            {"figures": {"f": {"kind": "fields", "experiment": "a", "fields": ["n"]}}},
            "figures.f.fields",
            "no 'n'",
        ),
        (
            {},
            {"figures": {"f": {"kind": "history", "experiment": "a", "variable": "v_mas"}}},
            "figures.f.variable",
            "'v_mass'",
        ),
        (
            {},
            {
                "thresholds": {
                    "t": {"experiment": "a", "vary": "chi", "between": [1, 2], "engine": "radial"}
                }
            },
            "thresholds.t.experiment",
            "typed",
        ),
    ],
)
def test_a_bad_study(tmp_path, inside, beside, key, cause):
    study = {"experiments": {"a": two_fields("u_t = Δu") | inside}} | beside
    assert cause in mistakes(write(tmp_path / "study.yaml", study), load_study)[key]
