"""Each tuned rule of a sequence of runs has a check that passes with it, and fails without it.

No PDE is solved. Each run is a uniform field whose value is a given function of the time and the
tolerance. The arguments of `rule` are a module's constants, with values that switch the rule off.
"""

import sys
from math import exp, inf, log, sin

import numpy as np
import pytest
from mpi4py import MPI

from chemodg.run import chaos, contraction, dense_rows, differences, field_samples, sequence
from chemodg.run.comparison import SENSITIVE, Run
from chemodg.run.field_samples import FieldSample, FieldSamples
from chemodg.run.outcome import Outcome
from chemodg.study.load import load_case
from helpers import HEAT, typed

RULES = []
TIMES = np.linspace(0, 1, 201)


def rule(module, **constants):
    def register(check):
        RULES.append((check, module, constants))
        return check

    return register


def row(time, u):
    return {"time": time, "u_max": u, "u_min": u, "u_mass": u}


def runs_of(u, stop=None, times=TIMES, effort=lambda tolerance: 1e3, **scheme):
    """Return the sequence whose runs are u(t, tolerance), and its result's attributes.

    If `stop` is given, each run blows up at the time stop(tolerance).
    """
    case = load_case(typed(HEAT, 1, 1, scheme={"estimate": True, **scheme}))

    def solve(number, tolerance, samples, should_stop):
        assert number < 30
        outcome = Outcome(status="stopped" if stop else "finished")
        for step, time in enumerate(times * (stop(tolerance) if stop else 1)):
            while samples.next_time <= time:
                earlier, value = (
                    samples.earlier[len(samples.series)],
                    u(samples.next_time, tolerance),
                )
                samples.series.append([value, value])
                samples.distances.append(np.abs([[value], value - earlier.values[0]]))
            value = u(time, tolerance)
            outcome.append(row(time, value) | {"unknowns": effort(tolerance) / len(times)})
            samples.own.append(FieldSample(time, step, None, None, np.array([[value]])))
            if should_stop(outcome):
                break
        return Run(case, outcome, {"volume": 1}, None, tolerance, [])

    runs = sequence.RunSequence(case, solve, MPI.COMM_SELF)
    return runs, runs.best_run()[1].attributes


def off_by(error):
    """Return the function of runs that have this relative error at each tolerance."""
    return lambda t, tolerance: 1 + error(tolerance)


def in_turn(*values):
    """Return a function that gives each new tolerance the next of these values, or the last."""
    seen = {}
    return lambda tolerance: seen.setdefault(tolerance, values[min(len(seen), len(values) - 1)])


@rule(sequence, FIRST_TOLERANCE=1)
def an_easy_case_needs_no_tolerance_below_its_accuracy():
    assert runs_of(off_by(lambda tolerance: tolerance / 50))[1]["tolerance"] > 0.01


@rule(sequence, TIGHTEST_TOLERANCE=1e-300)
def no_run_is_made_at_the_level_of_rounding_errors():
    facts = runs_of(off_by(lambda tolerance: 100 * tolerance**0.7), accuracy=1e-4)[1]
    assert "rounding" in facts.get("accuracy_obstacle", "")


@rule(sequence, EFFORT_ORDER=0)
def the_effort_of_the_next_run_is_foreseen():
    u, effort = off_by(lambda tolerance: 30 * tolerance), lambda tolerance: 1e4 / tolerance**0.75
    assert runs_of(u, effort=effort, max_effort=5e5)[0].effort <= 5e5


@rule(sequence, PATIENCE=0)
def cheap_runs_go_on_though_their_blow_up_times_are_far_apart():
    facts = runs_of(off_by(abs), stop=in_turn(0.2, 0.4, 0.8, 0.8001))[1]
    assert facts["accuracy_met"]


@rule(sequence, CONFIRMATIONS=0)
def blow_up_times_that_agree_after_a_slow_contraction_are_not_believed_at_once():
    stop = in_turn(0.6, 0.7, 0.76, 0.7601, 0.7602, 0.7603, 0.7604)
    assert runs_of(lambda t, tolerance: 1, stop=stop)[1]["runs"] > 5


@rule(contraction, LEAST_RATIO=1.05)
def an_error_that_stays_put_over_a_small_change_of_the_tolerance_is_seen():
    """The mesh, and so the error, changes only by steps."""
    runs, _ = runs_of(off_by(lambda tolerance: 0.05 if tolerance > 0.05 else 0))
    assert runs.runs[-1].tolerance <= 0.05


def ratio_after_a_wild_run(unknowns):
    u = off_by(lambda tolerance: 9 if tolerance > 0.05 else 0)
    runs = runs_of(u, effort=lambda tolerance: unknowns * len(TIMES))[0].runs
    assert len(runs) > 2
    return runs[1].tolerance / runs[2].tolerance


@rule(contraction, MOST_RATIO=inf, FEW_UNKNOWNS=inf, MOST_RATIO_OF_FEW=inf)
def one_wild_run_does_not_call_for_a_needlessly_tight_tolerance():
    assert ratio_after_a_wild_run(5000) < 10.1
    assert ratio_after_a_wild_run(100) < 101


@rule(contraction, FEW_UNKNOWNS=0, MOST_RATIO_OF_FEW=10)
def a_small_case_needs_one_run_after_a_wild_one():
    facts = runs_of(off_by(lambda tolerance: 0.6 if tolerance > 0.05 else tolerance))[1]
    assert (facts["runs"], facts["accuracy_met"]) == (3, 1)


@rule(contraction, MOST_RATIO=inf)
def a_large_ratio_does_not_excuse_two_runs_that_are_far_apart():
    error = in_turn(0.9, 0.25, 0.1, 0)
    assert error(runs_of(off_by(error))[1]["tolerance"]) < 0.01


@rule(contraction, UNKNOWN_ORDER=1)
def the_first_pair_allows_for_errors_that_fall_slowly():
    runs, facts = runs_of(off_by(lambda tolerance: 0.04 * tolerance**0.5))
    assert len(runs.runs) == 2
    assert facts["field_error_estimate"] > 0.95 * 0.04 * facts["tolerance"] ** 0.5


@rule(contraction, MOST_ORDER=5)
def a_sudden_contraction_is_not_extrapolated():
    error = in_turn(0.5, 0.035, 0.03, 0.01, 0.002, 0.0005, 0)
    assert error(runs_of(off_by(error), effort=lambda tolerance: 1e6)[1]["tolerance"]) < 0.01


@rule(contraction, LEAST_ORDER=-inf)
def differences_that_grow_give_no_negative_estimate():
    first = contraction.Convergence.of(4, 0.02, None)
    assert contraction.Convergence.of(4, 0.05, first).error > 0.05


@rule(contraction, AIM=2)
def the_third_run_is_meant_to_be_the_last():
    assert runs_of(off_by(lambda tolerance: 0.8 * tolerance))[1]["runs"] == 3


def chaotic(t, tolerance):
    """Errors grow as exp(100t), until they are as large as the oscillation."""
    return (
        2 + sin(300 * t) + min(1e-3 * tolerance * exp(100 * t), 1) * sin(200 * t + log(tolerance))
    )


@rule(chaos, FEWEST_OSCILLATIONS=inf, GROWTH=2)
def chaos_ends_the_sequence_early():
    facts = runs_of(chaotic, effort=lambda tolerance: 1e6)[1]
    assert facts["accuracy_obstacle"] == SENSITIVE


@rule(chaos, FEWEST_OSCILLATIONS=0)
def the_choice_between_two_steady_states_is_not_chaos():
    side = in_turn(1, -1, 1)

    def u(t, tolerance):
        return 10 + side(tolerance) * min(1e-5 * exp(100 * t), 1)

    assert runs_of(u, effort=lambda tolerance: 1e6)[1]["accuracy_met"]


@rule(differences, BEFORE_BLOW_UP=0)
def values_do_not_count_just_before_a_blow_up():
    def stop(tolerance):
        return 0.5 + tolerance / 1000

    def u(t, tolerance):
        return 1 / (stop(tolerance) + 1e-9 - t)

    runs, _ = runs_of(u, stop=stop)
    assert runs.comparisons[0].differences.fields_throughout.largest < 0.01


@rule(differences, START_UP=0)
def the_first_instants_do_not_count():
    times = np.r_[0, np.geomspace(1e-3, 1, 100)]
    assert (
        runs_of(lambda t, tolerance: 1 + (t < 5e-3) * tolerance**0.1, times=times)[1]["runs"] == 2
    )


@rule(differences, ROUNDING=0)
def a_field_that_is_rounding_error_does_not_count():
    samples = FieldSamples([FieldSample(1.0, 0, None, None, None)])
    samples.distances.append(np.array([[1, 1e-16], [1e-3, 1e-16]]))
    case = load_case(typed({"u": HEAT, "w": "w_t = Δw"}, {"u": 1, "w": 0}))
    assert differences.field_differences(case, samples).largest < 0.01


def rows_of(u, start, stop):
    def row_at(fraction):
        return row(time := start + fraction * (stop - start), u(time))

    rows = dense_rows.DenseRows(load_case(typed(HEAT)), 1).of_step(row_at(0), row_at)
    return [start, *(row["time"] for _, row in rows)]


def interpolation_error(u, times):
    dense = np.linspace(times[0], times[-1], 999)
    return np.abs(np.interp(dense, times, u(np.array(times))) / u(dense) - 1).max()


@rule(dense_rows, INTERPOLATION_ERROR=1)
def interpolation_between_rows_leaves_room_for_the_error_of_the_run():
    assert interpolation_error(np.cosh, rows_of(np.cosh, 0, 0.55)) < 0.004


@rule(dense_rows, STEEP_INTERPOLATION_ERROR=inf)
def a_blow_up_has_enough_rows_to_fit_its_law():
    def u(t):
        return 1 / (1 - t)

    assert interpolation_error(u, rows_of(u, 0.999, 0.9995)) < 0.02


@rule(dense_rows, SHORTEST_FRACTION=1e-9)
def a_jump_within_a_step_gets_few_rows():
    assert len(rows_of(lambda t: 1 + (t > 0.3), 0, 1)) < 10


def samples_after(steps):
    samples = FieldSamples()
    for _ in range(steps):
        if samples.count_step():
            samples.own.append(FieldSample(0, samples.steps, None, None, None))
    return len(samples.own)


@rule(field_samples, FEW_SAMPLES=1, MOST_SAMPLES=10**9)
def short_runs_keep_few_samples_and_long_ones_a_bounded_number():
    assert 8 <= samples_after(100) <= 16
    assert 64 <= samples_after(10_000) <= 128


@pytest.mark.parametrize(
    "check", [check for check, _, _ in RULES], ids=lambda check: check.__name__
)
def test_with_the_rule(check):
    check()


@pytest.mark.parametrize(
    ("check", "module", "constant", "value"),
    [
        pytest.param(check, module, constant, value, id=f"{check.__name__}-{constant}")
        for check, module, constants in RULES
        for constant, value in constants.items()
    ],
)
def test_without_the_rule(check, module, constant, value, monkeypatch):
    original = getattr(module, constant)
    for name, user in sys.modules.items():
        if name.startswith("chemodg.run.") and vars(user).get(constant) is original:
            monkeypatch.setattr(user, constant, value)
    with pytest.raises(AssertionError):
        check()
