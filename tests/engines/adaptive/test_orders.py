"""The method attains its orders of convergence on a manufactured solution with every term on."""

import numpy as np
import pytest
from mpi4py import MPI

from chemodg.discrete import problem as discrete
from chemodg.discrete.newton import consistent_state
from chemodg.engines.adaptive.rosenbrock import rosenbrock_step
from chemodg.fem import lagrange
from chemodg.fem.bisection import Forest
from chemodg.mesh.base import base_mesh
from chemodg.run.loop import march
from chemodg.run.solve import make_engine
from chemodg.study.load import load_case
from helpers import adaptive
from manufactured import EVERY_TERM, manufactured

KINDS = [{"tau": 0.5}, {"tau": 0}, {"kind": "nonlocal"}]


def set_up(kind, dimension, end, **scheme):
    initial, exact, forcing = manufactured(EVERY_TERM | kind, dimension)
    shape = "rectangle" if dimension == 2 else "box"
    data = adaptive(shape, 1, end, model=EVERY_TERM | kind, initial=initial, scheme=scheme)
    return load_case(data), exact, forcing


def errors(space, y, exact, time):
    """Return the L² error of each field."""
    places = lagrange.resample(space.forest.coordinates, space.element.quadrature.points)
    points = places.reshape(len(places), -1).T
    expected = np.array([field(points, time) for field in exact.values()]).reshape(
        3, *places.shape[1:]
    )
    squares = (space.on_cells(y) @ space.element.basis - expected) ** 2
    return np.sqrt((squares * space.weights).sum(axis=(1, 2)))


def uniform_run(kind, dimension, refinements, end, steps):
    """Return the fields after equal steps and their errors, with h halved `refinements` times."""
    case, exact, forcing = set_up(kind, dimension, end)
    forest = Forest.of(base_mesh(case.domain))
    mesh = forest.adapted(np.full(len(forest.leaves), refinements * dimension)).as_base()
    options = discrete.Options(forcing, conserved_field=0, krylov_tolerance=1e-8)
    problem = discrete.SemiDiscreteProblem.on_mesh(case.model.system(), mesh, options=options)
    space, layout = problem.space, problem.layout
    y = consistent_state(problem, 0, layout.state([f(space.points, 0) for f in exact.values()]))
    for n in range(steps):
        y = rosenbrock_step(problem, n * end / steps, y, end / steps).end
    return layout.fields(y), errors(space, layout.fields(y), exact, end)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "dimension"), [*((kind, 2) for kind in KINDS), (KINDS[2], 3)], ids=str
)
def test_fourth_order_in_space(kind, dimension):
    coarse, fine = (uniform_run(kind, dimension, n, 4e-3, 2)[1] for n in (1, 2))
    assert np.log2(coarse / fine).min() > 3.7


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_at_least_third_order_in_time(kind):
    """The errors in space are larger, so the reference is a run with short steps on that mesh."""
    *runs, reference = (uniform_run(kind, 2, 1, 1.0, steps)[0] for steps in (4, 8, 64))
    coarse, fine = (np.linalg.norm(fields - reference, axis=1) for fields in runs)
    assert np.log2(coarse / fine).min() > 3


@pytest.mark.slow
def test_the_engine_meets_each_accuracy():
    largest_errors = []
    for accuracy in (1e-2, 1e-3, 1e-4):
        case, exact, forcing = set_up(KINDS[0], 2, 0.5, accuracy=accuracy)
        engine = make_engine(case, base_mesh(case.domain), MPI.COMM_SELF, forcing)
        assert march(case, engine, MPI.COMM_SELF).status == "finished"
        largest_errors.append(errors(engine.problem.space, engine.values, exact, 0.5).max())
        assert largest_errors[-1] < accuracy
    assert largest_errors[2] < largest_errors[1] / 3 < largest_errors[0] / 9
