"""The method's orders, on a manufactured solution with every term on."""

import numpy as np
import pytest
from mpi4py import MPI

from chemodg.config.load import load_case
from chemodg.engines.adaptive import linear
from chemodg.engines.adaptive.assembly import compile_forms
from chemodg.engines.adaptive.forest import Forest
from chemodg.engines.adaptive.forms import Forms
from chemodg.engines.adaptive.pacing import Pacing
from chemodg.engines.adaptive.problem import Problem
from chemodg.engines.adaptive.rosenbrock import rosenbrock
from chemodg.engines.adaptive.space import Space
from chemodg.mesh import lagrange
from chemodg.mesh.base import base_mesh
from chemodg.results.singularity import FEWEST_ROWS, STRETCH
from chemodg.run.loop import march
from chemodg.run.solve import make_engine
from helpers import adaptive
from manufactured import EVERY_TERM, manufactured

KINDS = [{"tau": 0.5}, {"tau": 0}, {"kind": "nonlocal"}]


def set_up(kind, dimension, end, **scheme):
    initial, exact, forcing = manufactured(EVERY_TERM | kind, dimension)
    shape = "rectangle" if dimension == 2 else "box"
    data = adaptive(shape, 1, end, model=EVERY_TERM | kind, initial=initial, scheme=scheme)
    return load_case(data), exact, forcing


def errors(space, y, exact, time):
    """In L², for each field."""
    places = lagrange.resample(space.forest.places, space.element.points)
    points = places.reshape(len(places), -1).T
    expected = np.array([field(points, time) for field in exact.values()]).reshape(
        3, *places.shape[1:]
    )
    squares = (space.on_cells(y) @ space.element.at_points - expected) ** 2
    return np.sqrt((squares * space.weights).sum(axis=(1, 2)))


def uniform_errors(kind, dimension, level, end, steps):
    """On the base mesh with h halved `level` times, after equal steps."""
    case, exact, forcing = set_up(kind, dimension, end)
    forest = Forest.of(base_mesh(case.domain))
    space = Space(forest.adapted(np.full(len(forest.leaves), level * dimension)), 3)
    forms = Forms(case.model.system(), space.element, 1)
    problem = Problem(forms, compile_forms(forms, MPI.COMM_SELF), space, MPI.COMM_SELF, forcing)
    y = problem.settled(np.array([field(space.points, 0) for field in exact.values()]))
    for n in range(steps):
        y, _ = rosenbrock(problem, n * end / steps, y, end / steps)
    return errors(space, y, exact, end)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "dimension"), [*((kind, 2) for kind in KINDS), (KINDS[2], 3)], ids=str
)
def test_fourth_order_in_space(kind, dimension, monkeypatch):
    monkeypatch.setattr(linear, "ITERATED", 1e-8)
    coarse, fine = (uniform_errors(kind, dimension, n, 4e-3, 4) for n in (1, 2))
    assert np.log2(coarse / fine).min() > 3.7


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_at_least_third_order_in_time(kind):
    coarse, fine = (uniform_errors(kind, 2, 2, 1.0, steps) for steps in (4, 8))
    assert np.log2(coarse / fine).min() > 3


@pytest.mark.slow
def test_the_engine_meets_each_accuracy():
    found = []
    for accuracy in (1e-2, 1e-3, 1e-4):
        case, exact, forcing = set_up(KINDS[0], 2, 0.5, accuracy=accuracy)
        engine = make_engine(case, base_mesh(case.domain), MPI.COMM_SELF, forcing)
        assert march(case, engine, MPI.COMM_SELF).status == "finished"
        found.append(errors(engine.space, engine.y, exact, 0.5).max())
        assert found[-1] < accuracy
    assert found[2] < found[1] / 3 < found[0] / 9


@pytest.mark.parametrize("power", [0.5, 1, 2])
def test_the_last_step_of_a_blow_up_is_aimed_at_the_stop(power):
    left = 1e-6 * np.exp(-0.25 / power * np.arange(3))  # T − t, as log max u rises by 0.25
    first, second = -np.diff(left)
    pacing = Pacing(1, step=first, slope=0.25 / first)
    exact = left[2] * (1 - np.exp(-0.1 / power))
    assert pacing.time_to_rise(0.1, second, 0.25) == pytest.approx(exact)
    assert pacing.time_to_rise(0.6, second, 0.25) == pacing.time_to_rise(0.1, first, 0.2) == np.inf


@pytest.mark.parametrize("accuracy", [1e-3, 1e-4])
def test_the_rows_of_a_blow_up_thin_out_only_where_that_is_a_slight_error_in_time(accuracy):
    """max u = 1/(1 − t), and the steps have no error of their own."""
    pacing, times = Pacing(0.01), [0.0]
    while times[-1] < 1 - 1e-9:
        times.append(times[-1] + (step := pacing.limit))
        rise = np.log1p(step / (1 - times[-1]))
        pacing.accept(times[-1], step, 0, rise, accuracy, np.inf)
    left = 1 - np.array(times[5:])
    rises = -np.diff(np.log(left))
    gaps, is_late = rises**2 / 8, left[1:] < accuracy / 100
    assert gaps[left[1:] > 0.1].max() < 0.1 * accuracy**0.5
    assert 0.15 < rises[is_late].min() <= rises.max() < STRETCH / (FEWEST_ROWS - 1)
