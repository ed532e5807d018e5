import math

import pytest

from chemodg import theory
from chemodg.config.model import Model
from chemodg.study.load import load_case
from helpers import case, typed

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


def minimal(u="u_t = Δu − ∇·(u∇v)", v="v_t = Δv − v + u", domain="disk", data="exp(-r^2)"):
    return typed({"u": u, "v": v}, {"u": data}, domain=domain)


@pytest.mark.parametrize(
    ("data", "angle"),
    [
        (case(domain={"shape": "disk"}, model={"chi": 2, "diffusion_v": 3, "tau": 0}), 3),
        (case(domain={"shape": "disk"}, model={"kind": "nonlocal", "f1": "4*u"}), 1 / 2),
        (minimal(), 2),
        (minimal(data="1 + x"), 1),
        (minimal(domain="rectangle"), 1 / 2),
        (minimal("2u_t = 3Δu − ∇·(u∇v)", "−Δv = u − mean(u)"), 6),
        (minimal(domain="ball"), None),
        (minimal(data="x"), None),
        (minimal("u_t = Δu + ∇·(u∇v)"), None),
        (minimal("u_t = Δu − ∇·(u∇v) − 1e-6 u^2"), None),
        (minimal("u_t = Δu − ∇·(u(1 + x^2)∇v)"), None),
        (minimal(v="v_t = Δv − v + min(u, 1e4)"), None),
        (minimal(v="v_t = Δv − u v"), None),
        (minimal() | {"boundary": {"v": {"value": 0}}}, None),
        (case(domain={"shape": "disk"}, model={"xi": 1}), None),
    ],
)
def test_the_critical_mass_is_four_times_an_angle(data, angle):
    checked = load_case(data)
    prediction = theory.critical_mass(checked, checked.domain.dimension, mass=1)
    assert prediction.get("critical_mass") == (angle and pytest.approx(4 * math.pi * angle))


@pytest.mark.parametrize(
    ("model", "mass", "topics"),
    [
        ({}, 12, ["bounded if no corner"]),
        ({}, 13, ["some data blow up"]),
        (LOGISTIC | {"c": 0}, 1, ["mass stays"]),
        (LOGISTIC | {"gamma": 1.2}, 1, ["1.333 < γ", "mass stays"]),
        (LOGISTIC | {"rho": 2}, 1, []),
        (TEST_3 | {"c": 0}, 9, ["mass stays", "criterion for blow-up"]),
    ],
)
def test_only_what_bears_on_a_case_is_said(model, mass, topics):
    checked = load_case(case(model=model))
    said = theory.statements(checked, 2, theory.findings(checked, 2, math.pi, mass))
    assert all(topic in sentence for topic, sentence in zip(topics, said, strict=True))
