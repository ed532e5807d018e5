"""The semi-discrete problem, as a steady solver and an eigensolver use it."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.sparse.linalg import LinearOperator, eigs

from chemodg.discrete.eigenvalues import ritz_values
from chemodg.discrete.newton import newton
from chemodg.discrete.problem import SemiDiscreteProblem
from chemodg.mesh.base import base_mesh
from chemodg.study.load import load_case
from chemodg.study.system import system_of
from helpers import typed

BRATU = typed("u_t = Δu + λ exp(u)", 0, parameters={"λ": 1}, boundary={"u": {"value": 0}})


def discretised(data):
    case = load_case(data)
    return SemiDiscreteProblem.on_mesh(system_of(case), base_mesh(case.domain))


def test_bratus_problem_by_newtons_method_and_its_leading_eigenvalue():
    """u = 2 log(cosh a / cosh(a(2x − 1))), so that λ exp(u) is a Pöschl–Teller potential."""
    problem = discretised(BRATU)
    y = problem.layout.state(0)
    for _ in range(5):
        problem.linearise(0, y, shift=0)
        y += problem.solve(problem.rhs(0, y))
    inverse = LinearOperator((len(y),) * 2, lambda x: problem.solve(problem.mass(x)), dtype=float)
    [reciprocal] = eigs(inverse, 1, v0=np.ones(len(y)), return_eigenvectors=False)

    a, x = brentq(lambda a: 8 * a**2 - np.cosh(a) ** 2, 0, 1), problem.space.points[:, 0]
    k = brentq(lambda k: k * np.cos(k * a) - np.tanh(a) * np.sin(k * a), 1, np.pi / 2 / a)
    assert y == pytest.approx(2 * np.log(np.cosh(a) / np.cosh(a * (2 * x - 1))), abs=1e-7)
    assert -1 / reciprocal == pytest.approx(-((2 * a * k) ** 2), rel=1e-7)


def test_the_derivative_by_a_parameter_is_the_tangent_of_a_branch():
    problem = discretised(BRATU | {"boundary": {"u": {"value": "λ/10"}}})
    y = newton(problem, 0, problem.layout.state(0))
    problem.linearise(0, y, 0)
    tangent = problem.solve(problem.parameter_derivative(0, y, "lambda"))
    problem.set_parameters({"lambda": 1.0001})
    assert (newton(problem, 0, y) - y) / 1e-4 == pytest.approx(tangent, rel=1e-4)
    with pytest.raises(ValueError, match="cannot vary mu"):
        problem.set_parameters({"mu": 1})


def test_a_zero_mean_has_a_multiplier_and_a_state_passes_to_another_mesh():
    problem = discretised(typed({"u": "u_t = Δu", "v": "0 = Δv + u"}))
    x = problem.space.points[:, 0]
    y = newton(problem, 0, problem.layout.state([3 + x, 0 * x]), held=[0])
    assert problem.layout.scalars(y) == pytest.approx([3.5])  # the mean of the source

    finer = problem.with_space(problem.space.adapted(np.arange(len(problem.space.dofmap)) % 3))
    y, x = finer.transfer(y, problem), finer.space.points[:, 0]
    assert finer.layout.fields(y) == pytest.approx(np.array([3 + x, x**2 / 4 - x**3 / 6 - 1 / 24]))
    assert finer.rhs(0, y)[len(x) :] == pytest.approx(0, abs=1e-10)


def test_arnoldi_finds_the_eigenvalues_nearest_to_the_shift():
    problem = discretised(typed("u_t = Δu + 50*u"))
    problem.linearise(0, problem.layout.state(1), shift=60)
    start = np.random.default_rng(0).random(problem.layout.size)
    leading = np.sort(ritz_values(problem, start, 12, 1e-6).real)[::-1][:3]
    assert leading == pytest.approx(50 - (np.pi * np.arange(3)) ** 2, rel=1e-6)
