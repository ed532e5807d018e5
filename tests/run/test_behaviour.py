"""What a run settles into is told rightly, by any engine, on any ranks and across a checkpoint."""

import signal
import sys

import numpy as np
import pytest

import chemodg
from chemodg.results.behaviour import statistics
from chemodg.results.history import read_netcdf
from chemodg.run.behaviour.peaks import edges_of, prominences
from chemodg.run.behaviour.probes import ProbeGrid
from chemodg.run.progress import Progress
from helpers import call, near, typed, write
from known_behaviours import PROBLEMS, case_of, judged

QUICK = [name for name, problem in PROBLEMS.items() if problem.get("quick")]
SLOW = ["chaos-one-run", "roessler-2", "van-der-pol", "oblique", "circular-front", "ridge", "cube"]
RESULTS = "behaviour", "behaviour_since", "period", "speed", "speed_error", "peaks_error"


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def solved(name, folder=None, **sections):
    return chemodg.solve(case_of(PROBLEMS[name]) | sections, folder)


@pytest.mark.parametrize("name", [*QUICK, *map(slow, SLOW)])
def test_a_known_behaviour(name):
    assert judged(PROBLEMS[name], solved(name)) == "right"


@pytest.mark.parametrize(
    ("name", "rate"), [("ring", "speed"), ("slow-front", "speed"), slow("oscillation", "period")]
)
def test_a_speed_or_a_period_is_right_to_the_accuracy(name, rate):
    history, known = solved(name), PROBLEMS[name]["is"][rate]
    assert judged(PROBLEMS[name], history) == "right"
    assert history.attrs[rate] == near(known)
    assert history.attrs[f"{rate}_error"] < 0.01 * known
    if name == "ring":
        assert [history["u_max"][-1], history["mass"][-1]] == near([1.688, 9.609])


@pytest.mark.parametrize("end", [27, 30])
def test_decay_is_seen_although_long_steps_divide_the_run_unevenly(end):
    interval = {"shape": "interval", "upper": [2]}
    case = typed("u_t = 0.3*Δu", "1 + x^2", end, interval, scheme={"estimate": True})
    assert chemodg.solve(case).attrs["behaviour"] == "uniform"


@pytest.mark.parametrize("name", ["leftward", "forced", "source", "heat"])
def test_one_run_suffices(name):
    assert judged(PROBLEMS[name], solved(name, scheme={"estimate": False})) == "right"


def test_a_slow_flow_is_not_put_down_to_the_mesh():
    assert solved("carried-stripes").attrs["behaviour"] == "transient"


def test_a_steady_state_is_said_with_the_time_for_which_it_was_seen(capsys):
    since = solved("source").attrs["behaviour_since"]
    # The mean is 2(1 − exp(−t)), and the pattern has the range 2/(1 + 16π²).
    assert np.log(100 * (1 + 16 * np.pi**2)) <= since < 11
    assert f"steady pattern with 3 peaks, to within 1% from t = {since:.3g} to 30" in (
        capsys.readouterr().err
    )


def test_peaks_are_counted_over_time():
    """The second of two modes has the maxima, until it has decayed to a quarter of the first."""
    history = chemodg.solve(typed("u_t = Δu", "3 + cos(pi*x) + cos(2*pi*x)", 0.2))
    merged = np.log(4) / (3 * np.pi**2)
    assert (history["peaks"].sel(time=slice(0, merged / 2)) == 2).all()
    assert (history["peaks"].sel(time=slice(1.2 * merged, None)) == 1).all()


@pytest.mark.parametrize("engine", ["fast", "radial", slow("ufl")])
def test_the_other_engines(engine):
    data = {
        "model": {"chi": 0.5, "xi": 0, "tau": 0},
        "domain": {"shape": "disk", "size": 0.1},
        "initial": {"u": "1 + 0.5*exp(-5*r^2)"},
        "scheme": {"engine": engine},
    }
    early, late = (chemodg.solve(data | {"time": {"end": end}}) for end in (0.05, 2.5))
    assert (early.attrs["behaviour"], early["peaks"][-1]) == ("transient", 1)
    assert (late.attrs["behaviour"], late["peaks"][-1]) == ("uniform", 0)


@pytest.mark.parametrize(("name", "time"), [("leftward", 70), ("forced", 17)])
def test_a_resumed_run_has_the_same_behaviour(tmp_path, monkeypatch, name, time):
    whole, scheme = solved(name, scheme={"estimate": False}), {"estimate": False}

    def update(self, now, u_max):
        if now > time:
            signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch:
        patch.setattr(Progress, "update", update)
        with pytest.raises(KeyboardInterrupt):
            solved(name, tmp_path, scheme=scheme)
    resumed = solved(name, tmp_path, scheme=scheme)
    assert list(map(resumed.attrs.get, RESULTS)) == pytest.approx(
        list(map(whole.attrs.get, RESULTS))
    )
    np.testing.assert_array_equal(resumed["peaks"], whole["peaks"])


@pytest.mark.slow
def test_two_ranks_agree_with_one(tmp_path):
    fixed = {"domain": {"shape": "disk", "size": 0.1}, "initial": {"u": "1 + 0.5*exp(-5*r^2)"}}
    fixed |= {"model": {"chi": 0.5, "xi": 0, "tau": 0}, "time": {"end": 2.5}}
    cases = fixed, *(case_of(PROBLEMS[name]) for name in ("planar-front", "forced"))
    paths = [write(tmp_path / str(n), data) for n, data in enumerate(cases)]
    script = "import sys, chemodg\nfor path in sys.argv[1:]: chemodg.solve(path, path + '.out')"
    call("mpiexec", "-n", 2, sys.executable, "-c", script, *paths)
    for path, data, word in zip(paths, cases, ("uniform", "travelling", "periodic"), strict=True):
        one, two = (
            chemodg.solve(data).attrs,
            read_netcdf(tmp_path / f"{path.name}.out/history.nc").attrs,
        )
        assert one["behaviour"] == word
        assert list(map(two.get, RESULTS)) == pytest.approx(list(map(one.get, RESULTS)), rel=1e-3)


def test_statistics_weigh_each_row_by_its_duration():
    history = solved("uniform-cycle", time={"end": 8 * np.pi})
    assert statistics(history, "u_max") == pytest.approx((0, 0.5**0.5), abs=0.01)


def test_prominences_are_those_of_scipy():
    from scipy.signal import find_peaks

    values = np.random.default_rng(0).uniform(1, 2, 200)
    chain = np.column_stack([np.arange(199), np.arange(1, 200)])
    heights, computed = prominences(values, edges_of(chain, 1), 0)
    # Beyond the ends, SciPy needs a deep valley, through which no pass to a higher peak leads.
    rows, expected = find_peaks(np.r_[0, values, 0], prominence=0)
    np.testing.assert_array_equal(heights, values[rows - 1])
    np.testing.assert_allclose(computed, expected["prominences"])


def test_the_grid_interpolates_cubics_and_wraps_along_a_periodic_axis():
    grid = ProbeGrid.of(np.array([[0, 1], [2 * np.pi, 3]]), (2 * np.pi, 0))

    def field(points):
        return np.sin(points[:, 0]) * points[:, 1] ** 3

    points = np.random.default_rng(0).uniform([-9, 1], [9, 3], (100, 2))
    [values] = grid.interpolate(field(grid.points)[None], points)
    np.testing.assert_allclose(values, field(points), atol=1e-4)
    assert np.isnan(grid.interpolate(field(grid.points)[None], np.array([[1, 3.1]]))).all()
