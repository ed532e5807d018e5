import math

import pytest

from chemodg import theory
from chemodg.config.load import load_case
from chemodg.config.model import Model
from helpers import case

LOGISTIC = {"lambda": 1, "mu": 1, "k": 1.1, "c": 1}
TEST_3 = LOGISTIC | {"kind": "nonlocal", "xi": 1, "alpha": 1.5}


@pytest.mark.parametrize(
    ("model", "dimension", "unmet"),
    [
        ({"gamma": 1.75}, 3, []),
        ({"gamma": 1.5}, 3, ["1.5 < γ ≤ 2"]),
        ({"gamma": 2.1}, 3, ["1.5 < γ ≤ 2"]),
        (TEST_3 | {"gamma": "5/3"}, 2, ["1.667 < γ ≤ 2"]),
        ({"gamma": 1.75, "xi": 1, "beta": 1.4}, 3, ["1.8 < γ ≤ 2"]),
        ({"gamma": 1.75, "xi": 1, "beta": 1.4, "tau": 0}, 3, []),
        ({"c": 0}, 3, ["c > 0"]),
        ({"rho": 1.1}, 3, ["ρ < k"]),
        ({"mu": 0}, 3, ["χ, λ, μ > 0"]),
        ({"f1": "u/(1 + u)"}, 3, []),
        ({"f1": "u**2"}, 3, ["0 ≤ f₁(s) ≤ k₁(s+1)^α"]),
        ({"xi": 1, "f2": "sqrt(u)"}, 3, ["f₂(s) of the order of s^β"]),
    ],
)
def test_the_theorems_hypotheses(model, dimension, unmet):
    assert theory.boundedness(load_case(case(model=LOGISTIC | model)), dimension).unmet == unmet


def test_the_mass_bound():
    model = Model.model_validate({"lambda": 4, "mu": 1, "k": 3})
    assert theory.mass_bound(model, volume=3, mass=1) == pytest.approx(6)
    assert theory.mass_bound(model, volume=3, mass=7) == 7
    assert theory.mass_bound(model.replace(mu=0), volume=3, mass=7) is None


@pytest.mark.parametrize(
    ("model", "mass", "holds"),
    [({}, 9, True), ({}, 3, False), ({"c": 1}, 9, False), ({"alpha": 1.1}, 9, False)],
)
def test_the_criterion_for_blow_up(model, mass, holds):
    checked = load_case(case(model=TEST_3 | {"c": 0} | model))
    assert theory.blow_up_criterion(checked, 2, math.pi, mass).holds == holds
