"""A sequence of runs finds its tolerance, and estimates its errors honestly."""

import signal

import numpy as np
import pytest
from scipy.signal import find_peaks

import chemodg
from chemodg.results.history import read_netcdf
from chemodg.run.chaos import horizon, oscillations
from chemodg.run.comparison import PARTED
from chemodg.run.contraction import Convergence, stagnates
from chemodg.run.dense_rows import DenseRows
from chemodg.run.differences import Curve, distance_to_curve
from chemodg.run.outcome import Outcome
from chemodg.run.progress import Progress
from chemodg.run.symmetry_breaking import may_break_symmetry
from chemodg.run.threshold import Search, Trial
from chemodg.study.load import load_case
from helpers import HEAT, assert_same_history, call, typed, write
from survey.catalogue import PROBLEMS, QUICK
from survey.measure import measure

ESTIMATED = {"estimate": True}
FRONT = typed(
    "u_t = Δu + u*(1 - u)*(u - 0.49)",
    "1/(1 + exp((x - 20)/sqrt(2)))",
    1500,
    {"shape": "interval", "upper": [60]},
    scheme=ESTIMATED,
    time={"snapshots": [0, 700, 1500]},
    output={"quantities": {"centre": "integral(x*u)/integral(u)"}},
)


def converging(*differences, ratio=4):
    pairs = [None]
    for difference in differences:
        pairs.append(Convergence.of(ratio, difference, pairs[-1]))
    return pairs[1:]


@pytest.mark.parametrize("name", QUICK)
def test_the_estimate_bounds_the_true_error_in_the_survey(name):
    run = measure(PROBLEMS[name], accuracy=1e-2)
    assert run.accuracy_met
    assert run.worst.relative < 0.01
    assert run.worst.relative <= 2 * run.estimate


def test_errors_that_follow_the_tolerance_are_overestimated_a_little():
    errors = 0.3 / 4.0 ** np.arange(4)
    for error, pair in zip(errors[1:], converging(*-np.diff(errors)), strict=True):
        assert error < pair.error < 3.1 * error


def test_two_runs_that_agree_by_chance_are_not_believed():
    assert converging(0.5, 1e-4)[-1].error > 0.03
    assert converging(0.15, 0.15, 1e-4)[-1].error > 0.05
    assert stagnates(converging(0.03, 0.01, 0.025))
    assert not stagnates(converging(0.03, 0.04, 0.005))


def test_only_exponential_growth_gives_a_horizon():
    times = np.linspace(0, 100, 401)
    exponential = Curve(times, np.minimum(1e-6 * np.exp(0.2 * times), 1))
    assert horizon(exponential, 1, np.exp(10)) == pytest.approx(58.7 + 50, rel=0.03)
    assert horizon(Curve(times, times / 100), 1, np.exp(10)) == np.inf


def test_an_abrupt_event_differs_by_its_time_and_a_plateau_by_its_value():
    times = np.array([0, 100, 100.001, 300])
    points = Curve(np.array([50.0, 103, 200]), np.array([1.02, 1, 2]))
    distances = distance_to_curve(points, Curve(times, np.array([1.0, 1, 2, 2])), np.ones(3))
    assert distances == pytest.approx([0.02, 3 / 103, 0], rel=0.03)


def rows_of(function, start, stop, **time):
    case = load_case(typed(HEAT, time=time))

    def row_at(fraction):
        t = start + fraction * (stop - start)
        return {"time": t, "u_max": function(t), "u_min": 0, "u_mass": 1}

    rows = [row for _, row in DenseRows(case, 1).of_step(row_at(0), row_at)]
    return np.array([[row["time"], row["u_max"]] for row in [row_at(0), *rows]]).T


@pytest.mark.parametrize("function", [lambda t: 2 + np.sin(t), lambda t: 2 + abs(t - 1.1) / 9])
def test_the_rows_within_a_step_can_be_interpolated(function):
    times, values = rows_of(function, 0.5, 3)
    dense = np.linspace(0.5, 3, 999)
    assert np.interp(dense, times, values) == pytest.approx(function(dense), rel=0.005)
    assert len(times) < 20


def test_an_event_is_located_within_a_step():
    times, values = rows_of(lambda t: 1 / (1 - t), 0.98, 0.9999, stop_above=100)
    assert times[-1] == pytest.approx(0.99, abs=1e-9)
    assert values[-2] < 100 < values[-1]


def test_everything_that_a_user_reads_has_its_estimate():
    history = chemodg.solve(FRONT)
    facts = history.attrs
    assert facts["runs"] > 2
    assert (facts["accuracy_met"], facts["accurate_until"]) == (1, 1500)
    error = abs(history["u_mass"][-1] / (20 + np.sqrt(2) * 0.01 * 1500) - 1)
    assert error < 2 * history["u_mass"].attrs["error_estimate"] < 0.02
    assert 0 < history["centre"].attrs["error_estimate"] < facts["field_error_estimate"] < 0.01


@pytest.mark.parametrize(
    "quantity",
    [
        "integral((x - 0.5)*u)",
        "integral(u) - 1",
        "maximum(abs(u - 1 - exp(-4*pi^2*t)*cos(2*pi*x)))",
    ],
)
def test_a_quantity_that_is_0_does_not_keep_the_sequence_going(quantity):
    output = {"quantities": {"zero": quantity}}
    history = chemodg.solve(typed(HEAT, "1 + cos(2*pi*x)", 0.05, scheme=ESTIMATED, output=output))
    assert (history.attrs["accuracy_met"], history.attrs["runs"]) == (1, 2)
    assert history.sizes["time"] < 200


def test_with_no_effort_to_spare_a_run_says_until_when_it_holds():
    history = chemodg.solve(FRONT | {"scheme": ESTIMATED | {"max_effort": 1}})
    facts, held = history.attrs, history.sel(time=slice(None, history.attrs["accurate_until"]))
    assert (facts["runs"], facts["accuracy_met"]) == (2, 0)
    assert "scheme.max_effort" in facts["explanation"]
    exact = 20 + np.sqrt(2) * 0.01 * held["time"].values
    assert held["u_mass"].values == pytest.approx(exact, rel=0.01)


def test_a_limit_in_a_tighter_run_keeps_the_last_complete_one(tmp_path):
    whole = chemodg.solve(FRONT)
    limit = {"max_unknowns": int(whole["unknowns"].max()) - 1}
    history = chemodg.solve(FRONT | {"scheme": ESTIMATED | limit}, tmp_path)
    facts = history.attrs
    assert (facts["status"], facts["accuracy_met"]) == ("finished", 0)
    assert facts["tolerance"] > whole.attrs["tolerance"]
    assert facts["accurate_until"] < 1500
    assert "scheme.max_unknowns" in facts["explanation"]
    assert list(chemodg.open_run(tmp_path).times) == [0, 700, 1500]


@pytest.mark.parametrize("task", ["", "run 2: ", "run 3: "])
def test_a_sequence_resumes_from_any_of_its_runs(task, tmp_path, monkeypatch):
    def update(self, now, u_max):
        if self.task == task and now > 800:
            signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Progress, "update", update)
        chemodg.solve(FRONT, tmp_path)
    resumed, whole = chemodg.solve(FRONT, tmp_path), chemodg.solve(FRONT)
    assert_same_history(resumed, whole, 1e-12)
    for key in ("runs", "tolerance", "field_error_estimate", "explanation"):
        assert resumed.attrs[key] == pytest.approx(whole.attrs[key])
    assert not (tmp_path / ".partial").exists()


@pytest.mark.slow
def test_two_ranks_make_the_same_sequence(tmp_path):
    call(
        "mpiexec",
        "-n",
        2,
        "chemodg",
        "solve",
        write(tmp_path / "case.yaml", FRONT),
        "-o",
        tmp_path / "out",
    )
    parallel, serial = read_netcdf(tmp_path / "out/history.nc"), chemodg.solve(FRONT)
    assert_same_history(parallel, serial)
    for key in ("runs", "tolerance", "field_error_estimate"):
        assert parallel.attrs[key] == pytest.approx(serial.attrs[key], rel=1e-4)


def test_a_bracket_is_confirmed_at_a_tighter_tolerance(monkeypatch):
    """The critical value is 1/2, but runs at the loosest tolerance put it at 0.6."""

    def trial(self, value, limit, stop_early):
        passes = value > (0.5 if self.tightenings else 0.6)
        return Trial(limit * (2 if passes else 0.5), "finished", 1.0)

    monkeypatch.setattr(Search, "_try", trial)
    for estimate, critical in ((False, 0.6), (True, 0.5)):
        data = typed("u_t = Δu + a u", parameters={"a": 1}, scheme={"estimate": estimate})
        search = chemodg.threshold(data, "a", (0.11, 1), limit=10, precision=0.01)
        assert search["stays_below"] <= critical < search["passes"] < 1.02 * critical


@pytest.mark.parametrize(
    ("domain", "u", "source", "place", "expected"),
    [
        ("rectangle", "1 + x", "u^2", (1, 0), True),
        ("rectangle", "1 + x", "y*u^2", (1, 1), False),
        ("rectangle", "1 + r", "u^2", (1, 1), False),
        ("disk", "1 + r", "u^2", (0, 1), True),
        ("disk", "2 - r", "u^2", (0, 0), False),
        ("disk", "2 + x", "u^2", (1, 0), False),
        ("interval", 1, "u^2", (0,), False),
    ],
)
def test_which_blow_ups_may_have_broken_a_symmetry(domain, u, source, place, expected):
    case, outcome = load_case(typed(f"{HEAT} + {source}", u, 1, domain)), Outcome(density="u")
    outcome.status, outcome.peak_location = "stopped", place
    assert may_break_symmetry(case, outcome) == expected


def test_oscillations_are_counted_as_prominent_peaks():
    for seed in range(20):
        series = 3 + np.random.default_rng(seed).normal(0, 0.1, 200).cumsum()
        peaks, _ = find_peaks(series, prominence=PARTED * np.abs(series).mean())
        assert oscillations(series) == len(peaks)
