"""The fit of a blow-up gives its singular time, its rate and its location."""

import pytest

import chemodg
from chemodg.results.history import read_netcdf
from chemodg.results.words import with_error
from helpers import BUMP, DATA, HEAT, RADIAL_BALL, typed

TEST_1 = {
    "model": {"chi": 5, "lambda": 1, "mu": 1, "k": 1.1},
    "initial": {"u": f"500*{BUMP}", "v": f"10*{BUMP}"},
    "time": {"end": 3e-3},
}
RADIALLY = [{"domain": RADIAL_BALL}, {"domain": {"shape": "ball"}, "scheme": {"engine": "radial"}}]


@pytest.mark.slow
@pytest.mark.parametrize(("power", "start"), [(3, 2), (3, 0.1), (2, 1), (5, 1), (1.5, 4)])
def test_uniform_data_follow_the_ode(power, start):
    time, rate = start ** (1 - power) / (power - 1), 1 / (power - 1)
    history = chemodg.solve(
        typed(f"u_t = Δu + u^{power}", start, 2 * time, scheme={"estimate": True})
    )
    facts = history.attrs
    assert facts["singular_time"] == pytest.approx(time, rel=0.005)
    assert facts["blow_up_rate"] == pytest.approx(rate, rel=0.01)
    assert abs(facts["singular_time"] - time) < facts["singular_time_error"] < 0.01 * time
    assert abs(facts["blow_up_rate"] - rate) < facts["blow_up_rate_error"] < 0.03 * rate
    assert chemodg.blow_up(history).place == ()


def test_the_singular_time_lies_beyond_an_early_stop():
    fit = chemodg.blow_up(chemodg.solve(typed("u_t = Δu + u^2", 1, 2, time={"stop_above": 20})))
    assert (fit.time, fit.rate) == pytest.approx((1, 1), rel=0.005)  # it stops at t = 0.95


@pytest.mark.parametrize("how", RADIALLY, ids=["adaptive", "radial"])
def test_the_papers_first_test(how, tmp_path):
    chemodg.solve(TEST_1 | how, tmp_path)
    fit = chemodg.blow_up(history := read_netcdf(tmp_path / "history.nc"))
    assert history.attrs["singular_time"] == fit.time == pytest.approx(3.909e-4, rel=0.005)
    assert 1 < history.attrs["blow_up_rate"] == fit.rate < 1.1
    assert fit.place == pytest.approx((0, 0, 0), abs=1e-6)


@pytest.mark.parametrize("how", RADIALLY, ids=["adaptive", "radial"])
def test_a_peak_that_is_about_to_level_off_gets_no_fit(how):
    damped = {"model": TEST_1["model"] | {"c": 1e-3, "gamma": 1.75}}
    history = chemodg.solve(TEST_1 | how | damped | {"time": {"end": 3e-3, "stop_above": 2e5}})
    assert not {"singular_time", "blow_up_rate"} & history.attrs.keys()
    assert "about to level off" in history.attrs["explanation"]
    rows = range(1, history.sizes["time"], 1 + history.sizes["time"] // 40)
    assert not any(chemodg.blow_up(history.isel(time=slice(n))).fits for n in rows)


@pytest.mark.parametrize(
    ("source", "threshold", "why"),
    [
        ("u", 1e7, "exponential or slower"),
        ("sqrt(u)*1e3", 1e7, "exponential or slower"),
        ("t*u", 1e7, "for ever"),
        ("u*log(u)", 1e12, "for ever"),
        ("exp(u)", 20, "not settled"),  # it blows up, but as −log(T − t)
        ("u^2", 3.1, "too few steps"),
    ],
)
def test_other_growth_gets_no_fit(source, threshold, why):
    fit = chemodg.blow_up(
        chemodg.solve(typed(f"u_t = Δu + {source}", 3, 30, time={"stop_above": threshold}))
    )
    assert not fit.fits
    assert why in str(fit)


def test_the_field_that_blows_up_is_the_one_that_is_fitted():
    equations = {"u": HEAT, "v": "v_t = Δv + v^3"}
    data = {"u": "1 + x", "v": "-20*exp(-50*(x - 0.4)^2)"}
    fit = chemodg.blow_up(chemodg.solve(typed(equations, data, time={"stop_above": 1e4})))
    assert "max −v" in str(fit)
    assert fit.rate == pytest.approx(0.5, rel=0.01)
    assert fit.place == pytest.approx((0.4,), abs=1e-3)


def test_a_place_is_given_without_the_noise_of_the_mesh():
    history = chemodg.solve(typed({"u": "u_t = Δu + u^3"}, {"u": "1"}))
    history.attrs |= {"blow_up_x": 2e-3, "blow_up_y": -1e-7}
    assert chemodg.blow_up(history).place == (2e-3, 0)
    history.attrs["volume"] *= 1e-6
    assert chemodg.blow_up(history).place == (2e-3, -1e-7)


def test_a_run_that_did_not_blow_up_says_so():
    assert "no blow-up" in str(chemodg.blow_up(read_netcdf(DATA / "format-1/history.nc")))


def test_an_error_decides_the_digits():
    assert with_error(1.0312, 0.0123) == "1.03 ± 0.02"
    assert with_error(3.90891e-4, 1.5e-7) == "(3.909 ± 0.002)×10⁻⁴"
    assert with_error(0, 0.25) == "0.0 ± 0.3"


def test_each_field_that_grows_has_its_rate(tmp_path):
    """With u = 1/(1 − t), each of the other equations has a solution in closed form."""
    sources = {
        "u": "u^2",
        "a": "u*a/4",
        "d": "-u^1.5",
        "h": "u^1.1",
        "b": "u",
        "c": "sqrt(u)",
        "g": "0",
    }
    equations = {name: f"{name}_t = Δ{name} + {source}" for name, source in sources.items()}
    initial = dict.fromkeys(sources, 1) | {"h": 1000}
    history = chemodg.solve(typed(equations, initial, 2), tmp_path)
    for name, rate in {"u": 1, "a": 1 / 4, "d": 1 / 2, "h": 1 / 10}.items():
        law = chemodg.blow_up(history, field=name)
        assert abs(law.rate - rate) < law.rate_error < 0.03 * rate + 0.002
        assert law.time == chemodg.blow_up(history).time
    for name, words in {"b": "logarithm", "c": "no unbounded", "g": "no unbounded"}.items():
        law = chemodg.blow_up(history, field=name)
        assert not law.fits
        assert words in law.explanation
    with pytest.raises(chemodg.InputError, match="field: there is no 'z'"):
        chemodg.blow_up(history, field="z")

    overview = chemodg.plot(tmp_path, kind="overview")
    rates = [text.get_text().partition(" ±")[0] for text in overview.axes[2].get_legend().texts]
    assert [rate.partition(":")[0] for rate in rates] == ["u", "a", "−d", "h"]
    assert {"u", "a", "−d", "h"} <= {axes.get_ylabel() for axes in overview.axes}


def test_a_rate_ignores_times_that_only_rounding_tells_from_the_singular_time():
    """u grows like (T − t)^−½, so it passes 3e8 within rounding of T."""
    equations = {"u": "u_t = Δu + u^3", "v": "v_t = Δv + u^2"}
    history = chemodg.solve(typed(equations, {"u": "20 + 10*cos(pi*x)"}))
    assert "logarithm" in chemodg.blow_up(history, field="v").explanation
