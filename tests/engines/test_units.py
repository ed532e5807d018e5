"""Other units of density, length and time change no result and no verdict."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import chemodg
from chemodg.config.engines import ENGINES
from chemodg.study.load import load_case
from helpers import DATA, RADIAL_DISK, case, mistakes, typed

FACTORS = st.floats(-9, 9).map(lambda power: 10**power)


def in_units(engine, U, L, T, shape="disk", tau=1, chi=5):
    """Return a case in which U, L and T scale the density, length and time.

    It has every term of the paper's model except those with u + 1, which fixes a unit of density.
    """
    D, rate = L**2 / T, U**-0.5 / T
    model = {"diffusion_u": D, "chi": chi * D / U, "xi": D / U, "lambda": 2 / T}
    model |= {"mu": 3 * rate, "k": 1.5, "c": 0.1 * rate * L**1.5 * (chi < 10), "gamma": 1.5}
    model |= {"tau": tau * T, "diffusion_v": L**2, "diffusion_w": 2 * L**2}
    size = {"size": {"disk": 0.08, "ball": 0.2}[shape] * L} if engine in ("fast", "ufl") else {}
    return {
        "model": model,
        "domain": {"shape": shape, "radius": L} | size,
        "initial": {"u": f"{U}*exp(-3*(r/{L})^2)", "v": f"{U}*exp(-(r/{L})^2)/10"},
        "time": {"end": 0.01 * T},
        "scheme": {"engine": engine, "estimate": False},
    }


def answer(data, U=1, L=1, T=1):
    history = chemodg.solve(data)
    end, volume = history.isel(time=-1), L ** history.attrs["dimension"]
    numbers = [end["u_max"] / U, end["mass"] / U / volume, end["time"] / T]
    return history.attrs["verdict"], [float(number) for number in numbers]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("engine", "options", "verdict"),
    [
        *((engine, {"tau": tau}, "bounded") for engine in ENGINES for tau in (0, 1)),
        ("fast", {"shape": "ball", "tau": 0}, "bounded"),
        ("fast", {"chi": 3000, "tau": 0}, "collapsed"),
        ("radial", {"shape": "ball", "chi": 3000, "tau": 0}, "blow-up"),
    ],
    ids=str,
)
def test_any_units(engine, options, verdict):
    unscaled_verdict, expected = answer(in_units(engine, 1, 1, 1, **options))
    assert unscaled_verdict == verdict

    @settings(max_examples=3)
    @given(FACTORS, FACTORS, FACTORS)
    @example(1e-9, 1e9, 1e-9)
    @example(1e9, 1e-9, 1e9)
    def check(U, L, T):
        data = in_units(engine, U, L, T, **options)
        if U > 1 and "scheme.epsilon" in ENGINES[engine].keys:  # by default, ε stays at 1e-5
            assert answer(data, U, L, T) == (verdict, pytest.approx(expected, rel=1e-3))
            data["scheme"]["epsilon"] = 1e-5 * U
        assert answer(data, U, L, T) == (verdict, pytest.approx(expected, rel=1e-7))

    check()


@pytest.mark.slow
@pytest.mark.parametrize(
    "signal", ["v_t = Δv − v + u*V/U", "0 = Δv − v^3/V^2 + u*V/U", "0 = Δv + u*V/U"]
)
def test_each_typed_field_has_units_of_its_own(signal):
    def blow_up(U, V):
        equations = {"u": "u_t = Δu − div(u*grad(v))/V", "v": signal}
        data = typed(equations, "U*1000*exp(-30*r^2)", 1, RADIAL_DISK, {"U": U, "V": V})
        return chemodg.solve(data).attrs["blow_up_time"]

    times = [blow_up(U, V) for U, V in ((1, 1), (1e-9, 1e9), (1e9, 1e-9))]
    np.testing.assert_allclose(times, times[0], rtol=1e-4)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize(
    ("supply", "condition", "maximum"),
    [
        (" + S*t", {}, 0.5),
        (" + S*(t > 0.9)", {}, 0.1),
        (" + S*(0.41 < t < 0.42)*10", {}, 0.1),
        ("", {"value": "S*sin(t)"}, np.sin(1)),
        ("", {"flux": "S*t"}, 1.1639),
    ],
)
def test_a_supply_that_starts_later_is_no_blow_up(unit, supply, condition, maximum):
    data = typed(f"u_t = Δu{supply}", 0, 1, "interval", {"S": unit})
    history = chemodg.solve(data | {"boundary": {"u": condition} if condition else {}})
    assert history.attrs["verdict"] == "bounded"
    assert history["u_max"][-1] / unit == pytest.approx(maximum, rel=1e-3)


def test_a_supply_that_waits_for_a_threshold_is_no_blow_up():
    equations = {"u": "u_t = Δu + u", "v": "v_t = Δv − v + max(1e9*u − 1.6, 0)"}
    history = chemodg.solve(typed(equations, {"u": 1e-9}))
    exact = (np.e - 1.6**2 / np.e) / 2 - 1.6 * (1 - 1.6 / np.e)
    assert history["v_max"][-1] == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("engine", ["radial", "adaptive"])
def test_a_thin_density_grows_to_its_capacity(engine):
    data = case(model={"lambda": 1, "mu": 1, "k": 2, "chi": 0}, initial={"u": 1e-9})
    data |= {"domain": {"shape": "disk"}, "time": {"end": 40}, "scheme": {"engine": engine}}
    history = chemodg.solve(data)
    assert (history.attrs["verdict"], history["u_max"][-1]) == ("bounded", pytest.approx(1, 1e-3))


def test_a_stopping_threshold_for_each_field():
    data = typed({"u": "u_t = Δu + u", "v": "v_t = Δv + v"}, {"u": 1, "v": 1e9}, 2)
    data["time"]["stop_above"] = {"u": "e", "v": 1e10}
    assert chemodg.solve(data)["time"][-1] == pytest.approx(1, rel=0.01)
    data["time"]["stop_above"] = {"w": 1}
    assert "no such field" in mistakes(data)["time.stop_above.w"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "variable", "value"),
    [
        ("small-density", "u_max", pytest.approx(3.92e-9, rel=2e-3)),
        ("small-heat", "u_max", pytest.approx(3.8e-8, rel=0.015)),
        ("nanometres", "mass", pytest.approx(2e-16, rel=1e-8, abs=0)),
        ("tiny-decay", "u_max", pytest.approx(13.63, abs=0.005)),
        ("level", "u_max", pytest.approx(1)),
    ],
)
def test_ordinary_cases_in_odd_units(name, variable, value):
    history = chemodg.solve(DATA / "faults" / f"{name}.yaml")
    assert (history.attrs["verdict"], float(history[variable][-1])) == ("bounded", value)


def test_epsilon_follows_only_a_small_density():
    def epsilon(u, **scheme):
        return load_case(case(initial={"u": u}, scheme=scheme)).scheme.epsilon

    assert [epsilon(u) for u in (0, 3e-4, 1, 500)] == [1e-5, 3e-9, 1e-5, 1e-5]
    assert epsilon(3e-4, epsilon=1e-5) == 1e-5


def test_a_density_that_dies_down_to_epsilon_is_not_trusted():
    model = {"chi": 0, "mu": 1000, "k": 1}
    facts = chemodg.solve(case(model=model, initial={"u": "2 + x"}, time={"end": 0.02})).attrs
    assert facts["verdict"] == "unresolved"
    assert "scheme.epsilon" in facts["explanation"]
