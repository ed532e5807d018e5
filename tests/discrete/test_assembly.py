"""Assembly on disjoint cells, and the reuse of compiled forms and of DOLFINx's meshes."""

from unittest import mock

import numpy as np
import pytest
from mpi4py import MPI

from chemodg.discrete import assembly
from chemodg.run.solve import make_engine, mesh_of
from chemodg.study.load import load_case
from helpers import RADIAL_DISK, typed

EQUATIONS = {
    "u": "(1 + r^2)*u_t = div(grad(u) - chi*u*grad(v)) + u*mean(v^2)",
    "v": "0 = laplace(v) - v + u",
}
BOUNDARY = {"u": {"flux": "-u*v"}, "v": {"value": 1}}


def problem_of(domain="interval", chi=2):
    case = load_case(typed(EQUATIONS, "1 + r^2", 1, domain, {"chi": chi}, boundary=BOUNDARY))
    return make_engine(case, mesh_of(case), MPI.COMM_SELF).problem


def state_of(problem):
    x = problem.space.points[:, 0]
    return np.array([2 + np.cos(3 * x), 1 + x**2])


def adapted(problem, seed, most=2):
    marks = np.random.default_rng(seed).integers(-most, most + 1, len(problem.space.dofmap))
    return problem.with_space(problem.space.adapted(marks))


def connected(problem):
    with mock.patch.object(assembly, "MOST_DISJOINT", 0):
        return assembly.Assembler(problem.compiled, problem.boundary)


@pytest.mark.parametrize("domain", ["interval", RADIAL_DISK], ids=str)
def test_disjoint_cells_give_the_right_hand_side_of_the_connected_mesh(domain):
    """The meshes grow and shrink, so that some reuse the spare cells and others outgrow them."""
    problem = problem_of(domain)
    for seed, most in enumerate((1, 1, 4, 1, 1)):
        problem.close()
        problem = adapted(problem, seed, most)
        values = state_of(problem)
        expected = connected(problem).rhs(0, values)
        assert problem.assembler.rhs(0, values) == pytest.approx(expected, rel=1e-9, abs=1e-10)


def test_only_a_closed_problem_gives_up_its_cells():
    first = problem_of()
    y = first.layout.state(state_of(first))
    before = first.rhs(0, y)
    adapted(first, 0).close()
    assert (first.rhs(0, y) == before).all()

    first.close()
    first.close()
    second, third = adapted(first, 1, 1), adapted(first, 2, 1)
    expected = connected(second).rhs(0, state_of(second))
    third.rhs(0, third.layout.state(state_of(third)))
    assert second.assembler.rhs(0, state_of(second)) == pytest.approx(expected, abs=1e-10)
    with pytest.raises(ValueError, match="closed"):
        first.rhs(0, y)


def test_runs_share_their_compiled_forms_but_not_their_parameters():
    weak, strong = problem_of(chi=1), problem_of(chi=3)
    assert weak.compiled is strong.compiled
    other = weak.with_space(strong.space)
    y = strong.layout.state(state_of(strong))
    assert other.rhs(0, y) != pytest.approx(strong.rhs(0, y))
    other.set_parameters({"chi": 3})
    assert other.rhs(0, y) == pytest.approx(strong.rhs(0, y))
