"""The stepper attains its orders, and its estimates see stiff and algebraic errors."""

import numpy as np
import pytest

from chemodg.engines.adaptive.rosenbrock import dense_output_error, rosenbrock_step


class Small:
    """The system M y′ = F(t, y) with a diagonal M, and with derivatives by complex steps."""

    def __init__(self, rhs, diagonal):
        self.rhs, self.diagonal = rhs, np.array(diagonal, float)

    def time_derivative(self, time, y, scale):
        return self.rhs(time + 1e-30j, y).imag / 1e-30

    def mass(self, y):
        return self.diagonal * y

    def linearise(self, time, y, shift):
        jacobian = np.array([self.rhs(time, y + 1e-30j * e).imag / 1e-30 for e in np.eye(len(y))]).T
        self.matrix = shift * np.diag(self.diagonal) - jacobian

    def solve(self, load):
        return np.linalg.solve(self.matrix, load)


def exact(t):
    return np.array([np.exp(np.sin(t)), 2 + np.cos(t)])


DAE = Small(
    lambda t, y: np.array([y[0] * (y[1] - 2), exact(t)[1] ** 3 * exact(t)[0] - y[1] ** 3 * y[0]]),
    [1, 0],
)


def test_the_orders_on_a_nonlinear_dae():
    errors = []
    for step in (0.04, 0.02):
        taken = rosenbrock_step(DAE, 0.3, exact(0.3), step)
        at_end, within = taken.end - exact(0.3 + step), taken.at(0.3) - exact(0.3 + 0.3 * step)
        errors.append([at_end[0], at_end[1], within[0], taken.error[0]])
    local_orders = np.log2(np.abs(np.divide(*errors)))
    assert (local_orders > [5.7, 4.7, 4.7, 4.7]).all(), local_orders


@pytest.mark.parametrize("stiffness", [1e3, 1e8])
def test_a_stiff_forced_solution_is_right_at_the_end_of_a_long_step_but_known_to_be_wrong_within(
    stiffness,
):
    """This is Prothero and Robinson's problem, whose solution is sin t."""
    problem = Small(lambda t, y: np.cos(t) - stiffness * (y - np.sin(t)), [1])
    taken = rosenbrock_step(problem, 0.0, np.zeros(1), 4.0)
    error = np.sin(2) - taken.at(0.5)
    assert abs(taken.end - np.sin(4)) < abs(error) / 10
    assert dense_output_error(problem, 0.0, 4.0, taken) == pytest.approx(error, rel=0.05)


def test_the_estimate_is_the_nonlinear_residual_of_an_algebraic_equation():
    problem = Small(lambda t, y: 2 + np.sin(t) - y**2, [0])
    taken = rosenbrock_step(problem, 0.0, np.sqrt([2.0]), 1.0)
    error = abs(taken.end - np.sqrt(2 + np.sin(1)))
    assert 1e-6 < error < abs(taken.error) < 30 * error
