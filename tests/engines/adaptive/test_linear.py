"""The matrix of a step, and the methods that solve with it."""

import numpy as np
import pytest
from mpi4py import MPI

from chemodg.config.load import load_case
from chemodg.engines.adaptive import linear
from chemodg.engines.adaptive.frontal import Frontal
from chemodg.engines.adaptive.sparse import Sparse
from chemodg.run.solve import make_engine, mesh_of
from helpers import AXIAL, HEAT, typed, write

DATA = {"u": "2 + cos(x)", "v": "3 + sin(2*x)"}
NONLINEAR = {
    "u": "u_t = div(u^1.5*grad(u) - u/(1 + v^2)*grad(v)) - norm(grad(v))^1.5 + u*mean(v^2)",
    "v": "0 = laplace(v) - v - v^3 + u",
}
ROBIN = {"v": [{"flux": "u - v^2", "where": "x > 0.5"}, {"value": 3, "where": "x == 0"}]}
CASES = {
    "disk": (typed(NONLINEAR, DATA, domain="disk"), Frontal),
    "axial": (typed(NONLINEAR, {"u": "2 + z", "v": 1}, domain=AXIAL), Frontal),
    "values": (typed(NONLINEAR, DATA, domain="rectangle", boundary={"v": {"value": 3}}), Frontal),
    "no flux": (typed("u_t = u^2", DATA["u"], domain="rectangle"), Frontal),
    "robin": (typed(NONLINEAR, DATA, domain="rectangle", boundary=ROBIN), Sparse),
    "box": (typed(NONLINEAR, DATA, domain="box"), Sparse),
}


def posed(data):
    case = load_case(data)
    engine = make_engine(case, mesh_of(case), MPI.COMM_SELF)
    return engine.problem, engine.y


def assert_solves(problem, y, shift=50.0):
    """The load is shift·M x − F′x, by central differences of F."""
    x = np.random.default_rng(0).normal(size=y.shape)
    with np.errstate(all="ignore"):
        slope = (problem.rates(0, y + 1e-7 * x) - problem.rates(0, y - 1e-7 * x)) / 2e-7
        problem.linearise(0, y, shift)
        assert problem.solve(shift * problem.inertia(x) - slope) == pytest.approx(x, abs=1e-4)


@pytest.mark.parametrize(("data", "method"), CASES.values(), ids=CASES)
def test_a_solve_inverts_the_derivative_of_the_rates(data, method, monkeypatch):
    monkeypatch.setattr(linear, "ITERATED", 1e-11)
    problem, y = posed(data)
    assert_solves(problem, y + 0.3 * problem.space.points[:, -1])  # so that no gradient vanishes
    assert isinstance(problem.solver.method, method)
    assert not problem.solver.has_failed


def test_a_domain_in_pieces_with_a_mesh_large_enough_for_dissection(tmp_path):
    squares = "".join(f"Rectangle({n}) = {{{2 * n}, 0, 0, 1, 1}};" for n in (1, 2))
    file = write(tmp_path / "two.geo", f'SetFactory("OpenCASCADE");\n{squares}\n')
    problem, y = posed(typed(HEAT, DATA["u"], domain={"file": str(file), "size": 0.03}))
    assert len(problem.space.forest.vertices) > 3000
    assert_solves(problem, y)
    assert isinstance(problem.solver.method, Frontal)


def test_a_matrix_that_needs_pivoting_gets_it():
    equations = {"u": "u_t = laplace(v)", "v": "v_t = -laplace(u)"}
    problem, y = posed(typed(equations, DATA, domain="rectangle"))
    with np.errstate(all="ignore"):
        problem.linearise(0, y, 1e-3)
        x = problem.solve(load := np.random.default_rng(0).normal(size=y.shape))
    assert problem.solver.has_failed
    assert 1e-3 * problem.inertia(x) - problem.rates(0, x) == pytest.approx(load, abs=1e-7)
