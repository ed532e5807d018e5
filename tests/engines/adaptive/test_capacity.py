"""These tests cover capacities that vary, and partition coefficients that jump."""

import re

import numpy as np
import pytest

import chemodg
from chemodg.describe import describe
from chemodg.discrete.problem import SemiDiscreteProblem
from chemodg.equilibria.stability import Stability
from chemodg.mesh.base import base_mesh
from chemodg.model.printing import lines
from chemodg.results import frames
from chemodg.study.load import load_case
from chemodg.study.system import system_of
from helpers import AXIAL, RADIAL_BALL, RADIAL_DISK, last, mistakes, near, typed, write

slow = pytest.mark.slow


def close(expected):
    return pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("equation", "initial", "domain", "expected"),
    [
        ("where(x < 0.5, 1, 3)*u_t = Δu", "x", "interval", 0.625),
        ("where(x < 0.3, 1, 100)*u_t = Δu", "where(x < 0.3, 1, 0)", "interval", 0.3 / 70.3),
        ("(1 + u)*u_t = Δu", "x", "interval", (7 / 3) ** 0.5 - 1),
        pytest.param("Δu = u_t + x*u_t", "x", "interval", 5 / 9, marks=slow),
        pytest.param("(u + u^2/2)_t = Δu", "x", "interval", (7 / 3) ** 0.5 - 1, marks=slow),
        pytest.param("where(r < 0.5, 5, 1)*u_t = Δu", "r^2", RADIAL_BALL, 0.45, marks=slow),
        pytest.param("where(r < 0.5, 5, 1)*u_t = Δu", "r < 0.5", "disk", 0.625, marks=slow),
        pytest.param("(1 + 2*x)*u_t = Δu", "x", "box", 7 / 12, marks=slow),
    ],
)
def test_diffusion_keeps_the_content(equation, initial, domain, expected):
    assert last(typed(equation, initial, 500, domain), "u_min", "u_max") == close([expected] * 2)


def test_a_boundary_flux_is_not_changed_by_a_capacity_that_grows():
    case = typed(
        "where(x < 0.5, 1, 3)*(1 + t)*u_t = Δu",
        0,
        3,
        boundary={"u": {"flux": 1, "where": "x == 0"}},
        output={"quantities": {"content": "integral(where(x < 0.5, 1, 3)*u)"}},
    )
    assert last(case, "content") == close(np.log(4))


@slow
def test_the_graetz_problem_whose_capacity_vanishes_on_the_boundary():
    case = typed("(1 - r^2)*u_t = Δu", 1, 0.3, RADIAL_DISK, boundary={"u": {"value": 0}})
    assert last(case) == close(1.47644 * np.exp(-7.31359 * 0.3))


@pytest.mark.parametrize("domain", ["rectangle", pytest.param("box", marks=slow)])
def test_the_mass_matrix_is_that_of_the_linear_solver_and_of_the_transfer(domain):
    case = load_case(typed("2*(1 + y)*where(x + y < 0.7, 1, 9)*u_t = Δu", domain=domain))
    problem = SemiDiscreteProblem.on_mesh(system_of(case), base_mesh(case.domain))
    y = np.random.default_rng(0).uniform(1, 2, problem.layout.size)
    problem.linearise(0, y, 1e3)
    assert problem.solve(1e3 * problem.mass(y) - problem.rhs(0, y)) == near(y)
    finer = problem.with_space(problem.space.adapted(np.arange(len(problem.space.dofmap)) % 2))
    assert finer.mass(finer.transfer(y, problem)).sum() == pytest.approx(problem.mass(y).sum())
    assert finer.transfer(np.ones_like(y), problem) == pytest.approx(1, abs=1e-9)
    problem.close()
    finer.close()


def test_a_user_sees_the_field_that_jumps(tmp_path):
    case = typed(
        "u_t = Δ(u/where(x < 0.5, 1, 4))",
        end=5,
        time={"snapshots": [5]},
        output={"quantities": {"right": "integral(where(x < 0.5, 0, u))"}},
    )
    history = chemodg.solve(case, tmp_path / "run")
    assert history["mass"].values == pytest.approx(1, abs=1e-9)
    assert float(history["u_max"].max()) == close(2)  # that of two half-spaces in contact
    assert [float(history[name][-1]) for name in ("u_min", "u_max", "right")] == close(
        [0.4, 1.6, 0.8]
    )
    frame = frames.read(tmp_path / "run", len(frames.times(tmp_path / "run")) - 1)
    is_left = frame.points[frame.cells, 0].mean(axis=1, keepdims=True) < 0.5
    assert np.allclose(frame.fields["u"][frame.cells], np.where(is_left, 0.4, 1.6), rtol=1e-3)


@pytest.mark.parametrize(
    ("equation", "domain", "extremes"),
    [
        ("u_t = (where(x < 0.3, 1, 0.01)*u)_xx", "interval", [1 / 70.3, 100 / 70.3]),
        pytest.param("u_t = Δ(where(x < 0.4, 4, 1)*u^2)", "interval", [0.625, 1.25], marks=slow),
        pytest.param("u_t = Δ(where(x < 0.5, u, u/4))", "rectangle", [0.4, 1.6], marks=slow),
        pytest.param("u_t = Δ(u/where(r < 0.5, 4, 1))", "disk", [4 / 7, 16 / 7], marks=slow),
        pytest.param("u_t = Δ(u/where(z < 0, 1, 3))", AXIAL, [0.5, 1.5], marks=slow),
    ],
)
def test_the_equilibrium_of_a_partition(equation, domain, extremes):
    assert last(typed(equation, 1, 500, domain), "u_min", "u_max") == close(extremes)


def test_a_dirichlet_value_is_that_of_the_field():
    case = typed(
        "u_t = Δ(u/where(r < 0.5, 8, 2))", 0, 20, RADIAL_DISK, boundary={"u": {"value": 2}}
    )
    assert last(case, "u_min", "u_max") == close([2, 8])


@slow
def test_the_field_that_jumps_has_the_zero_mean():
    equations = {"u": "u_t = Δu", "v": "0 = Δ(v/where(x < 0.5, 1, 4)) + u"}
    mass, peak = last(typed(equations, "cos(pi*x)", 0.01), "v_mass", "v_max")
    assert abs(mass) < 1e-9
    # v/K is (cos πx + 6/(5π))/π² times the amplitude of u, and v is greatest just beyond x = 1/2.
    assert peak == close(4 * 1.2 / np.pi**3 * np.exp(-0.01 * np.pi**2))


def test_the_equation_is_shown_as_it_was_typed(tmp_path):
    text = "2 (1 + u) where(x < 0.5, 1, 3) u_t = Δu"
    assert list(lines(system_of(load_case(typed(text))))) == [text]
    text = "u_t = Δ(u/where(x < 0.5, 1, 4))"
    assert text in describe(write(tmp_path / "case.yaml", typed(text)))


def test_linear_stability_with_a_capacity_that_depends_on_the_field():
    logistic = Stability(load_case(typed("(1 + u)*u_t = Δu + u*(1 - u)"))).dispersion
    assert logistic.leading_eigenvalues(np.array([0, 1])) == pytest.approx([-0.5, -1])
    exchange = {"u": "(1 + u)*u_t = Δu - u + v", "v": "v_t = Δv + u - v"}
    state = Stability(load_case(typed(exchange, {"u": "2*x", "v": 3}))).dispersion.state
    assert state["u"] == close((40 / 3) ** 0.5 - 2)  # u + u²/2 + v keeps its mean


@pytest.mark.parametrize(
    ("equation", "sections", "cause"),
    [
        ("(x - 0.5)*u_t = Δu", {}, "must be positive, but is -0.5"),
        ("where(x < 0.5, 0, 1)*u_t = Δu", {}, "use `where(x < 0.5, 0, 1) + ε`"),
        ("(1 - 2*t)*u_t = Δu", {}, "and t = 1"),
        ("u*u_t = Δu", {"initial": 0}, "is 0 at"),
        ("u*u_t = Δu", {"boundary": {"u": {"value": 0}}}, "is 0 at (0)"),
        ("-(1 + x)*u_t = Δu", {}, "backwards in time"),
        ("(1 + u_x^2)*u_t = u_xx", {}, "gradient"),
        ("u_t = where(x < 0.5, 1, 4)*Δu", {}, "write u_t/a = laplace(u)"),
        ("u_t + u_x = Δ(u/where(x < 0.5, 1, 4))", {}, "only u/K may be differentiated"),
        ("u_t = Δ(u*where(x < 0.5, 0, 4))", {}, "must be positive and finite"),
    ],
)
def test_what_is_refused(equation, sections, cause):
    assert cause in mistakes(typed(equation, **sections))["model.equations.u"]


@slow
@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        ("where(u < 0.5, 10, 1)*u_t = Δu", 0.3875),
        ("where(x < 0.5, 1 + 1e-6*u, 3)*u_t = Δu", 0.625),
    ],
)
def test_the_smoothing_that_a_refusal_suggests(equation, expected):
    cause = mistakes(typed(equation, "x"))["model.equations.u"]
    old, new = re.search("replace `(.*)` by `(.*)`,", cause).groups()
    smooth = f"({new})*u_t = Δu"
    assert old.startswith("where")
    assert last(typed(smooth, "x", 50, parameters={"δ": 0.01})) == near(expected)
