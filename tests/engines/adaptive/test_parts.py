"""Each part of the time integrator is tested by itself, without solving a PDE."""

import numpy as np
import pytest
from chemodg.engines.adaptive.events import Crossing, time_to_rise
from chemodg.engines.adaptive.peak import PeakTracker

from chemodg.config.domain import Domain
from chemodg.discrete.elements import lagrange_element
from chemodg.engines.adaptive import adaptation, indicators, tuning
from chemodg.engines.adaptive.controller import StepSizeController
from chemodg.engines.interface import BudgetExhausted
from chemodg.fem.bisection import Forest
from chemodg.fem.space import FunctionSpace
from chemodg.mesh.base import base_mesh
from chemodg.results.singularity import FEWEST_ROWS, WINDOW_GROWTH


def test_the_controller_settles_at_the_step_that_a_third_order_error_allows():
    controller, steps = StepSizeController(1e-6), []
    for _ in range(15):
        steps.append(step := controller.next_step)
        controller.accept(step, (step / 0.1) ** 3)
    assert max(np.diff(np.log(steps))) == pytest.approx(np.log(4))
    assert max(steps) == pytest.approx(0.085) == steps[-1]


def test_the_controller_foresees_that_steps_must_shrink_towards_a_blow_up():
    """The allowed step is 0.3 of the time that is left, so the last error alone would mislead."""
    controller, time_left, rejections = StepSizeController(0.01), 1.0, 0
    while time_left > 1e-12:
        step = controller.next_step
        if (error := (step / (0.3 * time_left)) ** 3) > 1:
            controller.reject(step, error)
            rejections += 1
        else:
            controller.accept(step, error)
            time_left -= step
    assert rejections <= 1


def test_a_rejected_step_is_shortened_and_only_repeated_failures_end_a_run():
    controller = StepSizeController(1)
    for error, expected in ((8, 0.425), (1e9, 0.1), (np.nan, 0.1)):
        controller.reject(1, error)
        assert controller.next_step == pytest.approx(expected)
    assert not controller.has_failed
    for _ in range(tuning.MOST_FAILURES):
        controller.reject(1, np.inf)
    assert controller.has_failed


@pytest.mark.parametrize("accuracy", [1e-2, 1e-4])
def test_an_event_is_located_to_within_the_accuracy(accuracy):
    """max u = 1/(1 − t) passes 100 at t = 0.99. The first step goes far beyond that."""
    time, step, tries = 0.98, 0.0199, 0
    while (before := -np.log(100 * (1 - time))) <= 0:
        crossing = Crossing.of(
            time + step, step, before, -np.log(100 * (1 - time - step)), accuracy
        )
        time, step = (time, crossing.secant_step) if crossing.has_overshot else (time + step, step)
        tries += 1
    assert 100 < 1 / (1 - time) < 100 * (1 + accuracy / 3)
    assert tries < 25


def test_a_slow_crossing_is_located_in_time_and_not_only_in_height():
    assert Crossing.of(1, 0.5, -1e-3, 1e-3, 1e-2).has_overshot  # by a quarter of the time
    assert not Crossing.of(1, 1e-3, -1e-3, 1e-3, 1e-2).has_overshot


@pytest.mark.parametrize("power", [0.5, 1, 2])
def test_the_last_step_of_a_blow_up_is_aimed_at_the_threshold(power):
    left = 1e-6 * np.exp(-0.25 / power * np.arange(3))  # T − t, as log max u rises by 0.25
    first, second = -np.diff(left)
    history, exact = (first, 0.25 / first), left[2] * (1 - np.exp(-0.1 / power))
    assert time_to_rise(0.1, second, 0.25, *history) == pytest.approx(exact)
    assert time_to_rise(0.6, second, 0.25, *history) == np.inf
    assert time_to_rise(0.1, first, 0.2, *history) == np.inf


@pytest.mark.parametrize("accuracy", [1e-3, 1e-4])
def test_the_rows_of_a_blow_up_thin_out_only_where_that_is_a_slight_error_in_time(accuracy):
    """max u = 1/(1 − t), and the steps have no error of their own."""
    controller, peak, times = StepSizeController(0.01), PeakTracker(), [0.0]
    while times[-1] < 1 - 1e-9:
        step, last_step = controller.next_step, controller.last_step
        times.append(times[-1] + step)
        rise = np.log1p(step / (1 - times[-1]))
        controller.accept(step, 0)
        proposal = controller.next_step
        controller.limit(peak.longest_step(times[-1], step, rise, last_step, proposal, accuracy))
        peak.accept(step, rise, {"u_max": 1 / (1 - times[-1]), "u_min": 0}, "u")
    left = 1 - np.array(times[5:])
    rises = -np.diff(np.log(left))
    gaps, is_late = rises**2 / 8, left[1:] < accuracy / 100
    assert gaps[left[1:] > 0.1].max() < 0.1 * accuracy**0.5
    assert 0.15 < rises[is_late].min() <= rises.max() < WINDOW_GROWTH / (FEWEST_ROWS - 1)


def uniform_space(shape, bisections):
    base = base_mesh(Domain(shape=shape))
    forest = Forest.of(base).adapted(np.full(len(base.cells), bisections))
    return FunctionSpace(forest, lagrange_element(base.dimension, 3))


def indicators_of(function, space):
    polynomials = space.on_cells(function(*space.points.T)[None])
    scales = indicators.error_scales(space, polynomials, tuning.Tolerances.of(1e-2, 2))
    return indicators.error_indicators(space.element, polynomials, scales)


def test_the_indicator_of_a_cubic_is_its_legendre_coefficient():
    """On a cell of width h, x³ is a quadratic plus (h³/20) P₃, and its scale here is its range."""
    space = uniform_space("interval", 0)
    assert indicators_of(lambda x: 10 + x**3, space) == pytest.approx(16**-3 / 20, rel=1e-6)
    assert indicators_of(lambda x: 10 + x**2, space).max() < 1e-13


def test_the_indicator_is_of_third_order_and_ignores_units_and_a_uniform_background():
    def wave(x, y):
        return np.sin(3 * x + 2 * y)

    coarse, fine = (uniform_space("rectangle", bisections) for bisections in (2, 4))
    errors = indicators_of(lambda x, y: 5 + wave(x, y), coarse)
    assert errors.max() / indicators_of(lambda x, y: 5 + wave(x, y), fine).max() == pytest.approx(
        8, 0.05
    )
    assert indicators_of(lambda x, y: 1e-20 * (1e4 + wave(x, y)), coarse) == pytest.approx(
        errors, 1e-3
    )


def test_the_mean_of_an_error_counts_against_the_magnitude_and_the_rest_against_the_scales():
    space, magnitudes, scales = uniform_space("interval", 0), np.array([100.0]), np.array([[0.1]])
    for error, expected in ((np.ones(space.size), 0.01), (space.points[:, 0] - 0.5, 5)):
        assert indicators.error_norm(space, error[None], magnitudes, scales) == pytest.approx(
            expected
        )


def test_cells_are_marked_to_equidistribute_the_error():
    ratios = np.array([0, 0.2, 0.3, 1, 1.1, 2.9, 1e6])
    assert list(adaptation.mark_cells(lagrange_element(2, 3), ratios)) == [-2, -1, 0, 0, 1, 2, 2]


def test_the_refinement_loop_ends_when_resolved_or_at_a_limit():
    def estimate_and_mark(depth, is_last):
        return (depth, is_last), np.array([depth < 5])

    def refined(rounds, limit):
        def refine(depth, marks):
            if depth == limit:
                raise BudgetExhausted
            return depth + 1

        _, result, pending = adaptation.refine_until_resolved(0, estimate_and_mark, refine, rounds)
        return *result, len(pending)

    assert [refined(9, 9), refined(3, 9), refined(9, 1)] == [
        (5, False, 0),
        (2, True, 0),
        (1, False, 1),
    ]
