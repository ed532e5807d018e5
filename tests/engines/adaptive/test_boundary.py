"""Solutions with Dirichlet, Neumann and Robin conditions agree with closed forms."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import jn_zeros

import chemodg
from helpers import AXIAL, HEAT, RADIAL_BALL, RADIAL_DISK, adaptive, last, near, typed, write


@pytest.mark.parametrize("domain", [RADIAL_DISK, "disk"], ids=str)
def test_a_boundary_value_that_the_data_do_not_meet(domain):
    zeros, case = jn_zeros(0, 50), typed(HEAT, 1, 0.05, domain, boundary={"u": {"value": 0}})
    history = chemodg.solve(case)
    assert history["mass"][-1] == near(4 * np.pi * (np.exp(-0.05 * zeros**2) / zeros**2).sum())
    assert history["u_max"].max() < 1.02


@pytest.mark.parametrize("domain", [RADIAL_BALL, AXIAL], ids=str)
def test_a_flux_that_depends_on_the_field(domain):
    k = brentq(lambda k: 1 - k / np.tan(k) - 2, 0.1, 3)
    u = f"sin({k}*(r + 1e-9))/({k}*(r + 1e-9))"
    case = typed(HEAT, u, 0.1, domain, boundary={"u": {"flux": "-2*u"}})
    assert last(case) == near(np.exp(-0.1 * k**2))


@pytest.mark.parametrize(
    ("domain", "where", "measure"),
    [
        ("interval", "x == 1", 1),
        ("rectangle", "y == 0 and abs(x - 0.3) < 0.013", 0.026),
        ("disk", "y > 0.5 and r >= 1", 2 * np.pi / 3),
        (AXIAL, "z > 0.3", 1.4 * np.pi),
    ],
    ids=str,
)
def test_an_inflow_through_a_part_of_the_boundary(domain, where, measure):
    case = typed(HEAT, 0, 0.5, domain, boundary={"u": {"flux": 4, "where": where}})
    assert last(case, "mass") == near(2 * measure)


def test_dirichlet_and_robin_conditions_in_3d():
    conditions = [{"value": "z^2", "where": "z < 1"}, {"flux": "2*u", "where": "z == 1"}]
    case = typed(f"{HEAT} - 2", "z^2", 0.1, "box", boundary={"u": conditions})
    assert last(case, "mass", "u_max") == pytest.approx([1 / 3, 1], rel=1e-3)


def test_dirichlet_data_that_jump_at_a_corner():
    conditions = [{"value": 0}, {"value": 1, "where": "x == 0"}]
    mass_and_maximum = last(
        typed(HEAT, 0, 1, "rectangle", boundary={"u": conditions}), "mass", "u_max"
    )
    assert mass_and_maximum == near([0.25, 1])


def test_a_dirichlet_condition_on_half_of_a_side():
    """The solution u = Im √(x + iy) has a singularity like that of Motz's problem."""
    exact = "sqrt(max(r - x, 0)/2)"
    conditions = [{"value": exact}, {"flux": 0, "where": "y == 0 and x < 0"}]
    domain = {"shape": "rectangle", "lower": [-0.7, 0], "upper": [1, 1]}
    history = chemodg.solve(typed(HEAT, exact, 2, domain, boundary={"u": conditions}))
    assert history["mass"][-1] == pytest.approx(float(history["mass"][0]), rel=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".geo", ".msh"])
def test_boundary_conditions_on_physical_groups(tmp_path, suffix):
    file = write(
        tmp_path / "ring.geo",
        'SetFactory("OpenCASCADE"); Circle(1) = {0,0,0,1}; Circle(2) = {0,0,0,2};\n'
        "Curve Loop(1) = {2}; Curve Loop(2) = {1}; Plane Surface(1) = {1, 2};\n"
        'Physical Curve("inner wall") = {1}; Physical Curve("outer", 7) = {2};\n'
        "Physical Surface(1) = {1};\n"
        f'Mesh.MeshSizeMax = 0.15; Mesh 2; Save "{tmp_path}/ring.msh";\n',
    )
    chemodg.solve(typed(HEAT, domain={"file": file}))  # makes the .msh
    conditions = [{"flux": 1, "where": "inner wall"}, {"value": 0, "where": 7}]
    case = typed(HEAT, 0, 8, {"file": file.with_suffix(suffix)}, boundary={"u": conditions})
    assert last(case) == near(np.log(2))


def test_boundary_conditions_beside_the_papers_keys():
    """With a Dirichlet condition, a signal that does not decay is not shifted to zero mean."""
    model = {"chi": 0, "tau": 0, "a": 0, "f1": "s*u", "parameters": {"s": "2*m", "m": 4}}
    case = adaptive(RADIAL_DISK, "m", 1, model=model, boundary={"v": {"value": "m/4"}})
    assert last(case, "v_max") == near(1 + 32 / 4)


@pytest.mark.parametrize("domain", ["interval", "rectangle"])
def test_a_value_that_jumps_in_time(domain):
    condition = {"value": "t > 0.3", "where": "x == 0"}
    assert last(typed(HEAT, 0, 0.35, domain, boundary={"u": condition}), "mass") == near(
        2 * (0.05 / np.pi) ** 0.5
    )


@pytest.mark.slow
def test_a_jump_in_time_is_as_good_as_a_start():
    """This holds also with nonlinear diffusion, where a long first step would drive u below 0."""
    masses = []
    for jump in (0, 0.02):
        condition = {"value": f"1 + (t >= {jump})", "where": "x < -0.5"}
        history = chemodg.solve(
            typed("u_t = Δu²", 1, jump + 0.02, "disk", boundary={"u": condition})
        )
        assert history["u_min"].min() > 0.9
        masses.append(float(history["mass"][-1]) - np.pi)
    assert masses[1] == near(masses[0])


@pytest.mark.slow
@pytest.mark.parametrize("domain", ["interval", "rectangle"])
@pytest.mark.parametrize(
    ("condition", "mass"),
    [
        ({"flux": "t^6"}, 0.05**7 / 7),
        ({"flux": "sin(20*pi*t)^2"}, 0.025),
        ({"value": "t"}, 0.05**1.5 / math.gamma(2.5)),
        ({"value": "t^2"}, 2 * 0.05**2.5 / math.gamma(3.5)),
    ],
    ids=str,
)
def test_a_field_that_rises_from_0_as_a_power_of_t(domain, condition, mass):
    case = typed(HEAT, 0, 0.05, domain, boundary={"u": condition | {"where": "x == 0"}})
    assert last(case, "mass") == pytest.approx(mass, rel=0.01, abs=0)


@pytest.mark.parametrize("width", [0.05, 0.001])
def test_a_window_within_a_flux(width):
    condition = {"flux": f"where(0.4 < y < 0.4 + {width}, 1/{width}, 0)", "where": "x == 1"}
    history = chemodg.solve(typed(HEAT, 0, 1, "rectangle", boundary={"u": condition}))
    assert history["mass"][-1] == near(1)
    assert history["unknowns"].max() < 20_000


def test_a_nearly_uniform_signal_keeps_its_dirichlet_value():
    """The signal's mean is 1e9 times its variation, which usually asks for mean splitting."""
    equations = {"u": "u_t = Δu - div(u*grad(v))", "v": "v_t = 1e8*Δv + u"}
    data = typed(equations, {"u": "1 + cos(pi*x)", "v": 1}, 0.1, boundary={"v": {"value": 1}})
    history = chemodg.solve(data)
    assert history["v_max"].values == pytest.approx(1, abs=1e-8)
    assert history["u_max"][-1] == near(1 + np.exp(-0.1 * np.pi**2))
