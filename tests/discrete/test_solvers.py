"""The Jacobian of the semi-discrete problem, and the solvers for σM − J."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

from chemodg.discrete.banded import BandedSolver
from chemodg.discrete.multifrontal import MultifrontalSolver
from chemodg.discrete.petsc_solvers import PetscSolver
from chemodg.run.solve import make_engine, mesh_of
from chemodg.study.load import load_case
from helpers import AXIAL, HEAT, typed, write

DATA = {"u": "2 + cos(x)", "v": "3 + sin(2*x)"}
NONLINEAR = {
    "u": "u_t = div(u^1.5*grad(u) - u/(1 + v^2)*grad(v)) - norm(grad(v))^1.5 + u*mean(v^2)",
    "v": "0 = laplace(v) - v - v^3 + u",
}
BORDERED = {"u": "u_t = div(grad(u) - u*grad(v)) + mean(u*mean(u^2))", "v": "0 = laplace(v) + u^2"}
ROBIN = {"v": [{"flux": "u - v^2", "where": "x > 0.5"}, {"value": 3, "where": "x == 0"}]}
DIRICHLET = {"v": {"value": 3}}
CASES = {
    "a line with terms on facets": (
        typed(
            {"u": "u_t = u_xx - u_x*v", "v": "0 = v_xx + u - v"},
            "1 + x^2",
            boundary={"u": {"flux": "-u*v"}, "v": {"value": 1, "where": "x == 0"}},
        ),
        BandedSolver,
    ),
    "disk": (typed(NONLINEAR, DATA, domain="disk"), MultifrontalSolver),
    "axial": (typed(NONLINEAR, {"u": "2 + z", "v": 1}, domain=AXIAL), MultifrontalSolver),
    "Dirichlet": (
        typed(NONLINEAR, DATA, domain="rectangle", boundary=DIRICHLET),
        MultifrontalSolver,
    ),
    "no flux": (typed("u_t = u^2", DATA["u"], domain="rectangle"), MultifrontalSolver),
    "Robin": (typed(NONLINEAR, DATA, domain="rectangle", boundary=ROBIN), PetscSolver),
    "box": (typed(NONLINEAR, DATA, domain="box"), PetscSolver),
    "zero mean and nested means": (typed(BORDERED, DATA), BandedSolver),
}


def discretised(data):
    case = load_case(data)
    engine = make_engine(case, mesh_of(case), MPI.COMM_SELF)
    return engine.problem, engine.values


def assert_inverts_the_jacobian(problem, values, shift=50.0):
    """J x is found by central differences of F."""
    y = problem.layout.state(values)
    x = np.random.default_rng(0).normal(size=y.shape)
    with np.errstate(all="ignore"):
        product = (problem.rhs(0, y + 1e-7 * x) - problem.rhs(0, y - 1e-7 * x)) / 2e-7
        problem.linearise(0, y, shift)
        assert problem.jacobian(0, y) @ x == pytest.approx(product, abs=1e-6 * abs(product).max())
        assert problem.solve(shift * problem.mass(x) - product) == pytest.approx(x, abs=1e-4)


@pytest.mark.parametrize(("data", "solver"), CASES.values(), ids=CASES)
def test_a_solve_inverts_the_shifted_jacobian(data, solver):
    problem, values = discretised(data)
    problem.options = replace(problem.options, krylov_tolerance=1e-11)
    tilted = values + 0.3 * problem.space.points[:, -1]  # so that no gradient vanishes
    assert_inverts_the_jacobian(problem, tilted)
    assert isinstance(problem.solver.sparse, solver)
    assert not problem.solver.has_failed


def test_a_domain_in_pieces_with_a_mesh_large_enough_for_dissection(tmp_path):
    squares = "".join(f"Rectangle({n}) = {{{2 * n}, 0, 0, 1, 1}};" for n in (1, 2))
    file = write(tmp_path / "two.geo", f'SetFactory("OpenCASCADE");\n{squares}\n')
    problem, values = discretised(typed(HEAT, DATA["u"], domain={"file": str(file), "size": 0.03}))
    assert len(problem.space.forest.vertices) > 3000
    assert_inverts_the_jacobian(problem, values)
    assert isinstance(problem.solver.sparse, MultifrontalSolver)


def test_a_matrix_that_needs_pivoting_gets_it():
    equations = {"u": "u_t = laplace(v)", "v": "v_t = -laplace(u)"}
    problem, values = discretised(typed(equations, DATA, domain="rectangle"))
    with np.errstate(all="ignore"):
        problem.linearise(0, problem.layout.state(values), 1e-3)
        x = problem.solve(load := np.random.default_rng(0).normal(size=values.size))
    assert problem.solver.has_failed
    assert 1e-3 * problem.mass(x) - problem.rhs(0, x) == pytest.approx(load, abs=1e-7)
