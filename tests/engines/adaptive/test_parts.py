"""Each part of the time integrator is tested by itself, without solving a PDE."""

import numpy as np
import pytest

from chemodg.config.domain import Domain
from chemodg.discrete.elements import lagrange_element
from chemodg.engines.adaptive import adaptation, indicators, tuning
from chemodg.engines.adaptive.controller import StepSizeController
from chemodg.fem.bisection import Forest
from chemodg.fem.space import FunctionSpace
from chemodg.mesh.base import base_mesh


def test_the_controller_settles_at_the_step_that_a_fifth_order_error_allows():
    controller, steps = StepSizeController(1e-6), []
    for _ in range(40):
        steps.append(step := controller.next_step)
        controller.accept(step, (step / 0.1) ** 5)
    assert max(np.diff(np.log(steps))) == pytest.approx(np.log(4))
    # Errors are rounded to two digits, and the step goes with their fifth root.
    assert [max(steps), steps[-1]] == pytest.approx([0.1 * 0.85 ** (1 / 0.7)] * 2, rel=0.005)


def test_rounding_errors_do_not_change_the_steps():
    controllers = StepSizeController(1), StepSizeController(1)
    for controller, noise in zip(controllers, (1, 1 + 1e-7), strict=True):
        controller.reject(1, 2.718 * noise)
        controller.accept(controller.next_step, 0.3141 * noise)
    assert controllers[0] == controllers[1]


def test_the_controller_foresees_that_steps_must_shrink_towards_a_blow_up():
    """The allowed step is 0.3 of the time that is left, so the last error alone would mislead."""
    controller, time_left, rejections = StepSizeController(0.01), 1.0, 0
    while time_left > 1e-12:
        step = controller.next_step
        if (error := (step / (0.3 * time_left)) ** 5) > 1:
            controller.reject(step, error)
            rejections += 1
        else:
            controller.accept(step, error)
            time_left -= step
    assert rejections <= 1


def test_a_rejected_step_is_shortened_and_only_repeated_failures_end_a_run():
    for errors, expected in (([32], 0.425), ([1e9], 0.1), ([32, 2], 0.1), ([np.nan], 0.1)):
        controller = StepSizeController(1)
        for error in errors:
            controller.reject(1, error)
        assert controller.next_step == pytest.approx(expected)
    assert not controller.has_failed
    for _ in range(tuning.MOST_FAILURES):
        controller.reject(1, np.nan)
    assert controller.has_failed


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
        assert indicators.error_norms(space, error[None], magnitudes, scales) == pytest.approx(
            expected
        )


def test_cells_are_marked_to_equidistribute_the_error():
    ratios = np.array([0, 0.3, 0.4, 1, 1.1, 2.9, 1e6])
    assert list(adaptation.mark_cells(lagrange_element(2, 3), ratios)) == [-2, -1, 0, 0, 1, 2, 2]
