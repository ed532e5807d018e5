"""Radial derivatives and matrices of diffusivities give the equations that they stand for."""

import numpy as np
import pytest

import chemodg
from chemodg.model.matrices import diagonal_of_diffusion
from chemodg.model.printing import lines
from chemodg.model.sampling import diffusivity_matrices, least_diffusivity
from chemodg.model.tex import SystemTeXPrinter
from chemodg.report.formulas import typeset
from chemodg.study.load import load_case
from chemodg.symbolic.evaluation import evaluate
from helpers import mistakes

DISK, BALL = ({"shape": shape, "symmetry": "radial"} for shape in ("disk", "ball"))
SQUARE = {"shape": "rectangle"}
MATRICES = {"A": [[1, 0.5], [0.5, 2]], "B": "[[n, 1], [0, 1 + u]]"}


def typed(u, domain, v="v_t = Δv", n=3, definitions=MATRICES, **sections):
    model = {"parameters": {"n": n}, "definitions": definitions, "equations": {"u": u, "v": v}}
    return {"model": model, "domain": domain, "initial": {"u": 1}, "time": {"end": 0.1}} | sections


@pytest.mark.parametrize(
    ("domain", "radial", "cartesian"),
    [
        (DISK, "u_t = u_rr + u_r/r - (r*u*v_r)_r/r", "Δu − ∇·(u ∇v)"),
        (DISK, "u_t = u_rr + u_r/r - u_r v_r - u v_rr - u v_r/r", "Δu − ∇·(u ∇v)"),
        (DISK, "r u_t = (r(u_r - u v_r))_r", "Δu − ∇·(u ∇v)"),
        (DISK, "∂u/∂t = ∂²u/∂r² + (1/r) ∂u/∂r", "Δu"),
        (DISK, r"u_t = \frac{1}{r}\partial_r\left(r \frac{\partial u}{\partial r}\right)", "Δu"),
        (DISK, "u_t = (u^n)_rr + (u^n)_r/r", "Δ(u^n)"),
        (DISK, "u_t = u*(u_rr + u_r/r)", "∇·(u ∇u) − ∇u·∇u"),
        (DISK, "u_t = (r*|u_r|*u_r)_r/r", "∇·(|∇u| ∇u)"),
        (DISK, "u_t = Δu - (r^2 u)_r/r", "−∇·(u [x, y]) + Δu"),
        (DISK, "u_t = Δu - (u*exp(-r))_r - u*exp(-r)/r", "−∇·(exp(−r) u ∇r) + Δu"),
        (BALL, "u_t = u_rr + 2u_r/r - (r^2 u v_r)_r/r^2", "Δu − ∇·(u ∇v)"),
        (BALL, "u_t = (r u)_rr/r", "Δu"),
        (BALL, "u_t = u_rr + (n - 1)/r*u_r - r^(1-n)*(r^(n-1)*u*v_r)_r", "Δu − ∇·(u ∇v)"),
        (BALL, "u_t = Δu - r^(1-n)*(r^n*u)_r", "−∇·(u [x, y, z]) + Δu"),
        (BALL, "u_t = u_rr + u_r/r", "Δu − ∇r·∇u/r"),
        (SQUARE, "u_t = Δu + u_r", "Δu + ∇r·∇u"),
    ],
)
def test_a_radial_form_becomes_the_cartesian_one(domain, radial, cartesian):
    assert next(lines(load_case(typed(radial, domain)).model.system())) == f"u_t = {cartesian}"


@pytest.mark.slow
def test_a_blow_up_has_one_time_whichever_domain_carries_the_radial_equations():
    radial = "u_t = r^(1-n)*(r^(n-1)*(u_r - u*v_r))_r", "0 = v_rr + (n-1)*v_r/r - v + u"
    cartesian = "u_t = Δu - ∇·(u∇v)", "0 = Δv - v + u"
    sections = {"initial": {"u": "500*exp(-20*r^2)"}, "scheme": {"estimate": False}}
    expected, in_ball, in_disk = (
        chemodg.solve(typed(u, domain, v, **sections))
        for domain, (u, v) in ((BALL, cartesian), (BALL, radial), (DISK, radial))
    )
    assert expected.attrs["verdict"] == "blow-up"
    assert in_ball.time[-1].item() == pytest.approx(expected.time[-1].item(), rel=1e-9)
    assert in_disk.time[-1].item() == pytest.approx(expected.time[-1].item(), rel=1e-3)
    np.testing.assert_allclose(in_ball.mass, in_ball.mass[0], rtol=1e-12)


def test_a_radial_drift_has_no_total_flux_through_the_boundary():
    output = {"quantities": {"ratio": "at(u, 1)/at(u, 0)"}}
    history = chemodg.solve(typed("u_t = Δu - (r u)_r/r", DISK, time={"end": 10}, output=output))
    assert history.ratio[-1] == pytest.approx(np.e, rel=1e-3)


@pytest.mark.parametrize(
    ("domain", "equation", "cause"),
    [
        ({"shape": "disk"}, "u_t = u_rr + u_r/r", "needs a disk or a ball with `symmetry: radial`"),
        (BALL | {"symmetry": "axial"}, "u_t = u_rr + u_r/r + u_zz", "`symmetry: radial`"),
        (DISK, "u_t = u_rr", "n = 1. For n < 2"),
        (BALL, "u_t = (r^0.5*u_r)_r/r^0.5", "n = 1.5."),
        (DISK, "u_t = u_rr^2", "not linear in its second derivatives"),
        (DISK, "u_t = div(A*grad(u))", "lacks the radial symmetry"),
        (BALL, "u_t = div(A*grad(u))", "a matrix needs 3 row(s) here, not 2"),
        (SQUARE, "u_t = div([[1, 2], [2, 1]]*grad(u))", "has the eigenvalue -1"),
        (SQUARE, "u_t = div([[1, 0], [0, x - 0.1]]*grad(u))", "diffuses backwards along"),
        (SQUARE, "u_t = -div(A*grad(u))", "diffuses backwards"),
        (SQUARE, "u_t = A*Δu", "is a matrix, where a scalar belongs"),
        (SQUARE, "u_t = div((A + 1)*grad(u))", "is a matrix. It can be scaled"),
        (SQUARE, "u_t = div([[1, 0], [0]]*grad(u))", "a matrix is square"),
        (SQUARE, f"u_t = div({'A*' * 40}grad(u))", "more than 5,000"),
    ],
)
def test_what_has_no_right_meaning_is_refused(domain, equation, cause):
    assert cause in mistakes(typed(equation, domain))["model.equations.u"]


A, B = np.array([[1, 0.5], [0.5, 2]]), np.array([[3, 1], [0, 3]])


@pytest.mark.parametrize(
    ("flux", "expected"),
    [
        ("A∇u", A),
        ("B·∇u", B),
        ("B@grad(u)", B),
        ("dot(grad(u), B)", B.T),
        ("(2A - B/n)*u*grad(u)", 2 * (2 * A - B / 3)),
        ("A*B*grad(u^2)", 4 * A @ B),
        ("[[1, 0], [0, 0]]*(∇u - u∇v)", np.diag([1, 0])),
    ],
)
def test_a_matrix_multiplies_a_gradient_and_is_printed_so(flux, expected):
    system = load_case(typed(f"u_t = ∇·({flux})", SQUARE)).model.system()
    printed = load_case(typed(next(lines(system)), SQUARE)).model.system()
    for equation in (system.expanded(2).equations[0], printed.expanded(2).equations[0]):
        np.testing.assert_allclose(
            diffusivity_matrices(equation, {"u": 2, "n": 3}, 1, 2), [expected]
        )
    assert typeset(SystemTeXPrinter(system).equation(system.equations[0]))


@pytest.mark.parametrize(
    ("flux", "diagonal", "least"),
    [
        ("n∇u", {3}, 3),
        ("A∇u", {1, 2}, 1.5 - 0.5**0.5),
        ("A∇u + ∇u", {1, 2, 3}, 1),  # the axis z, which the square lacks, has only the 1
        ("[[0, 0], [0, n]]*∇u", {3}, 3),
    ],
)
def test_the_diffusivities_that_the_error_control_uses(flux, diagonal, least):
    system = load_case(typed(f"u_t = ∇·({flux})", SQUARE)).model.system()
    equation, values = system.expanded(2).equations[0], {"n": 3.0}
    assert {
        float(evaluate(a, values)) for a in diagonal_of_diffusion(equation.flux, "u")
    } == diagonal
    np.testing.assert_allclose(least_diffusivity(equation, values), least)


@pytest.mark.slow
def test_a_front_along_the_slow_axis_moves_as_on_a_line():
    def mass(diffusion, domain, initial):
        sections = {"initial": {"u": initial}, "time": {"end": 30}, "scheme": {"estimate": False}}
        return (
            chemodg.solve(typed(f"u_t = {diffusion} + u(1 - u)", domain, **sections))
            .mass[-1]
            .item()
        )

    in_strip = mass("div([[1, 0], [0, 0.01]]*∇u)", SQUARE | {"upper": [1, 8]}, "exp(-100y^2)")
    on_line = mass("0.01*u_xx", {"shape": "interval", "upper": 8}, "exp(-100x^2)")
    assert in_strip == pytest.approx(on_line, rel=0.01)


def test_the_anisotropic_heat_kernel():
    kernel = "exp(-(2*x^2 - x*y + y^2)/(7*(t + 0.05)))/(t + 0.05)"
    history = chemodg.solve(
        typed(
            "u_t = div(A*grad(u))",
            {"shape": "rectangle", "lower": [-5, -5], "upper": [5, 5]},
            definitions=MATRICES | {"K": kernel},
            initial={"u": "K"},
            scheme={"estimate": False},
            output={"quantities": {"error": "sqrt(integral((u - K)^2)/integral(K^2))"}},
        )
    )
    assert history.error[-1] < 0.01
