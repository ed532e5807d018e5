"""Data from outside as nodes of expression trees."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest

from chemodg.model.sampling import coordinate_values
from chemodg.symbolic.calculus import expanded
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import AXES, Name, call, grad, substitute
from chemodg.symbolic.intervals import bounding_boxes, tight_bounds
from chemodg.symbolic.overflow import without_overflow
from chemodg.symbolic.printing import Printer
from chemodg.symbolic.tabulated import tabulated
from chemodg.symbolic.tex import TeXPrinter

POINTS = np.random.default_rng(0).uniform(1, 2, (12, 2))
X, Y = POINTS.T


@dataclass(frozen=True)
class Saddle:
    """The interpolant a·x·y, for positive a, x and y."""

    a: float
    spacing = 1.0
    integral = None

    def values(self, points):
        return self.a * points.prod(axis=1)

    def gradients(self, points):
        return self.a * points[:, ::-1]

    def bounds(self, lower, upper):
        return self.values(lower), self.values(upper)


def food(a=3.0):
    return tabulated("food", Saddle(a), [Name(axis) for axis in AXES[:2]])


def test_data_survive_rewriting_and_pickling():
    formula = call("exp", food() * Name("k")) / (call("exp", food()) + 1)
    rewritten = pickle.loads(pickle.dumps(without_overflow(substitute(formula, {"k": 1.0}))))
    expected = 1 / (1 + np.exp(-3 * X * Y))
    assert evaluate(rewritten, coordinate_values(POINTS)) == pytest.approx(expected)


def test_data_are_equal_only_if_their_values_are():
    assert len({food(1.0), food(1.0), food(2.0)}) == 2


def test_the_chain_rule_reaches_the_gradient_of_data():
    gradient = expanded(grad(food() ** 2), [], 2)
    expected = 18 * X * Y * np.array([Y, X, 0 * X])
    assert evaluate(gradient, coordinate_values(POINTS)) == pytest.approx(expected)


def test_a_second_derivative_is_refused():
    with pytest.raises(ValueError, match="second derivative of food"):
        expanded(call("div", grad(food())), [], 2)


def test_bounds_enclose_a_formula_of_data():
    groups = POINTS.reshape(4, 3, 2)
    low, high = tight_bounds(-food(), bounding_boxes(groups, {}))
    assert low == pytest.approx(-3 * groups.max(axis=1).prod(axis=1))
    assert high == pytest.approx(-3 * groups.min(axis=1).prod(axis=1))


def test_data_are_printed_by_their_name():
    assert Printer().text(food() ** 2 * grad(food())) == "food^2 ∇food"
    assert Printer().text(expanded(grad(food()), [], 1)) == "food_x [1]"
    assert TeXPrinter().text(food()) == r"\mathit{food}"
