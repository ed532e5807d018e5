"""Each tuned rule of the error control has a check that passes with the rule, and fails without it.

The arguments of `rule` are its constants in `tuning`. Each has a value that switches the rule off,
or None if it only shapes the rule. Costs are counts of steps, meshes and unknowns, never times.
"""

from collections import Counter
from contextlib import suppress
from math import erf, inf, pi
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import pytest
from mpi4py import MPI

import chemodg
from chemodg.engines.adaptive import tuning
from chemodg.engines.adaptive.controller import StepSizeController
from chemodg.engines.adaptive.engine import AdaptiveEngine
from chemodg.engines.adaptive.growing_modes import ModeLimiter
from chemodg.engines.interface import StepRejected
from chemodg.errors import InputError, RunError
from chemodg.run.solve import make_engine, mesh_of, with_default_stop
from chemodg.study.load import load_case
from helpers import DATA, HEAT, RADIAL_DISK, near, typed, write

RULES = {}
# These constants are the tolerances and the limits of rounding themselves, and no special rules.
CALIBRATION = {
    *("REFERENCE_ACCURACY", "SPACE_TOLERANCE", "TIME_TOLERANCE", "JUMP_ERROR", "BOUNDARY_ERROR"),
    *("STEP_ERROR", "SMALLEST_CELL", "INSTANT"),
}
KELLER_SEGEL = {"u": "u_t = Δu − ∇·(u∇v)", "v": "0 = Δv − v + u"}
MINIMAL = KELLER_SEGEL | {"v": "v_t = Δv − v + u"}
COLLAPSE = typed(KELLER_SEGEL, "300*exp(-20*r^2)", 0.2, RADIAL_DISK)
BRUSSELATOR = {"u": "u_t = Δu + 1 - 3.2*u + u^2*v", "v": "v_t = Δv + 2.2*u - u^2*v"}
COLD_BOUNDARY = {"u": {"value": 0}}


def rule(**constants):
    def register(check):
        RULES[check] = constants
        return check

    return register


def everywhere(value):
    return dict.fromkeys((1, 2, 3), value)


def line(length):
    return {"shape": "interval", "upper": [length]}


def solved(case, most_tries=1000, **scheme):
    """Return the history of a run that ends resolved, with its counts of tries and meshes."""
    counts, advance, sizes = Counter(), AdaptiveEngine.advance, []

    def counted(engine, time, step):
        before = engine.problem
        try:
            return advance(engine, time, step)
        finally:
            counts.update(tries=1, meshes=engine.problem is not before)
            sizes.append(engine.values.size)
            assert counts["tries"] <= most_tries

    with patch.object(AdaptiveEngine, "advance", counted):
        history = chemodg.solve(case | {"scheme": case["scheme"] | scheme})
    assert history.attrs["verdict"] != "unresolved"
    return history.assign_attrs(counts, effort=sum(sizes)).isel(time=-1)


def engine_of(data):
    case = load_case(data)
    return make_engine(case, mesh_of(case), MPI.COMM_SELF)


@rule(LOOSEST_SPACE_TOLERANCE=inf)
def the_mesh_of_a_loose_run_still_resolves_a_collapse():
    initial = {"u": "840*exp(-84*r^2)", "v": "420*exp(-42*r^2)"}
    square = {"shape": "rectangle", "lower": [-0.5, -0.5], "upper": [0.5, 0.5]}
    case = typed(MINIMAL, initial, 1e-3, square, time={"stop_above": 1e9})
    assert solved(case, accuracy=0.1, estimate=True).runs == 2


@rule(DENSE_OUTPUT_TOLERANCE=inf)
def an_elliptic_field_is_right_within_the_steps():
    equations = {"w": "w_t = Δw + 1", "u": "0 = Δu - u + 2 + tanh(50*(w - 0.5))"}
    history = chemodg.solve(typed(equations, {"w": 0}))
    exact = 2 + np.tanh(50 * (history["time"].values - 0.5))
    assert history["u_max"].values == pytest.approx(exact, abs=0.005)


@rule(LONGEST_STEP=inf)
def a_tighter_run_takes_other_steps_even_if_it_sees_no_error():
    loose, tight = (solved(typed(f"{HEAT} + 1"), accuracy=x).tries for x in (0.1, 0.01))
    assert tight > 1.8 * loose


@rule(KRYLOV_FRACTION=100)
def the_errors_of_gmres_are_below_those_of_the_steps():
    end = solved(typed(HEAT, "2 + cos(pi*x)", 0.1, "box"), 40)
    assert end["u_max"] - 2 == pytest.approx(np.exp(-0.1 * pi**2), rel=1e-3)


@rule(REGULARISED_MASS=0)
def degenerate_diffusion_is_regularised():
    end = solved(typed("u_t = Δu²", "max(0, 0.004 - x^2/12)", 9), 200)
    assert end["u_max"] == near(0.004 * 10 ** (-1 / 3))


@rule(TAIL_SPEED=1e9)
def its_tail_does_not_pull_a_slow_front_along():
    """This is Kawasaki's bacterial colony. The mass is from finite volumes on two grids."""
    equations = {"u": "u_t = div(u*n*grad(u)) + u*n", "n": "n_t = Δn - u*n"}
    case = typed(equations, {"u": "max(1 - x^2/4, 0)", "n": 1}, 100, line(100))
    assert solved(case, 3000, accuracy=0.1)["mass"] == near(30.22)


@rule(SINK_THRESHOLD=1e-12)
def an_abrupt_sink_is_regularised():
    end = solved(typed(f"{HEAT} - 8*u/(1e-9 + u)", "1 + cos(pi*x)/2", 0.5), 600)
    assert end["u_max"] == pytest.approx(0, abs=1e-6)


@rule(UNIFORM=1e-30)
def the_rounding_errors_of_a_uniform_field_do_not_count():
    solved(typed(HEAT, 1, 0.05, boundary=COLD_BOUNDARY), 200, max_unknowns=1000)


@rule(EXACTLY_UNIFORM=0)
def an_unstable_uniform_state_stays_uniform():
    equations = KELLER_SEGEL | {"u": "u_t = Δu − 50∇·(u∇v) + u"}
    assert solved(typed(equations, 2), 200)["u_max"] == near(2 * np.e)


@rule(MOST_LENIENCE=1, LENIENCE_EXPONENT=0)
def errors_count_less_far_below_a_peak():
    assert solved(COLLAPSE).effort < 15_000


@rule(FARTHEST_TRAVEL=0)
def a_single_run_takes_shorter_steps_in_a_flow():
    inflow = {"u": {"value": 0, "where": "x == 0"}}
    end = solved(typed("u_t + u_x = 0", "exp(-(x - 2)^2/0.04)", 16, line(20), boundary=inflow))
    assert end["u_max"] == pytest.approx(1, rel=0.003)


@rule(ELLIPTIC_ROUNDING=0)
def an_elliptic_field_may_decay_into_rounding_errors():
    solved(typed({"u": HEAT, "v": "0 = Δv - v + u - 1"}, "1 + cos(pi*x)", 10), 200)


@rule(FIRST_CHANGE_FACTOR=0, FIRST_TRY_FACTOR=1)
def a_field_may_rise_from_0_as_a_power_of_t():
    case = typed(HEAT, 0, 0.05, boundary={"u": {"flux": "t^6", "where": "x == 0"}})
    assert solved(case, 400)["mass"] / 0.05**7 == near(1 / 7)


@rule(DIAMETER_AT_JUMP=everywhere(1e-30))
def refinement_ends_at_a_jump_in_dirichlet_data():
    condition = {"value": "x < 0.37", "where": "y == 0"}
    solved(typed(HEAT, 0, 1, "rectangle", boundary={"u": condition}))


@rule(MOST_RISE=inf)
def even_a_loose_run_follows_a_blow_up_step_by_step():
    end = solved(typed(f"{HEAT} + u^1.1", 10, 100, time={"stop_above": 1e12}), accuracy=0.1)
    assert end.tries > np.log(1e12 / 10)


@rule(ENTHALPY_SAMPLES=0)
def no_step_passes_over_a_latent_heat():
    equation = "(1 + 5*exp(-((u - 1)/1e-4)^2)/1e-4/sqrt(pi))*u_t = Δu + 1"
    assert chemodg.solve(typed(equation, 0, 8))["u_max"][-1] == near(3)


@rule(THICKEST_LAYER=inf, LAYER_FINENESS=everywhere(1e3), LAYER_SPREAD=None)
def a_boundary_layer_has_cells_from_the_start():
    history = chemodg.solve(typed(HEAT, 1, 0.5, RADIAL_DISK, boundary=COLD_BOUNDARY))
    assert history["mass"][0] == near(pi)


@rule(THINNEST_LAYER=inf)
def a_boundary_layer_may_stay_infinitely_thin():
    end = solved(typed("u_t = 1e-30*Δu", 1, boundary=COLD_BOUNDARY), 100)
    assert end["mass"] == near(1)


@rule(LAYER_LIFETIME=0, LAYER_WAIT=inf)
def a_boundary_layer_is_not_resolved_while_it_is_too_thin():
    solved(typed(HEAT, 1, 0.05, "disk", boundary=COLD_BOUNDARY), 60, max_unknowns=30_000)


@rule(LAYER_LIFETIME=0)
def nor_is_the_layer_at_a_jump_in_the_data():
    assert solved(typed(HEAT, "r < 0.4", 0.01, "rectangle")).effort < 250_000


@rule(SMOOTHING_ERROR=tuning.JUMP_ERROR)
def a_jump_in_the_data_is_smoothed_little():
    end = solved(typed(HEAT, "r < 0.2", 0.01, "rectangle"))
    assert end["u_max"] == pytest.approx(1 - np.exp(-1), rel=1e-3)


@rule(MARGIN=1)
def a_new_mesh_lasts_for_some_steps():
    assert solved(COLLAPSE).meshes < 15


@rule(WORTH_COARSENING=0)
def the_mesh_does_not_change_to_spare_a_few_cells():
    assert solved(typed(HEAT, "x < 0.37", 0.01)).meshes < 19


@rule(REJECTED_INDICATOR=inf)
def a_step_that_outruns_the_mesh_is_retried():
    engine = engine_of(
        typed({"u": "u_t = tanh(1e3*v)", "v": "v_t = 0*Δv"}, {"u": "x", "v": "x - 0.37"})
    )
    with suppress(StepRejected):
        engine.advance(0.5, 0.5)
    assert engine.time == 0 < engine.marks.max()


@rule(FAINT=0)
def the_tails_of_a_pulse_are_not_followed():
    end = solved(typed(f"{HEAT} + 100*exp(-((t - 0.7)/0.002)^2)"), 100)
    assert end["u_max"] == near(1 + 0.2 * pi**0.5)


@rule(BETWEEN_TIMES=0)
def a_moving_jump_is_resolved_no_better_in_space_than_in_time():
    assert solved(typed(f"{HEAT} + (x < 0.2 + 0.6*t)", 1, 0.1), accuracy=1e-3).effort < 50_000


@rule(UNMARKED=0.99)
def the_cells_along_a_jump_are_even():
    forest = engine_of(typed(f"{HEAT} + (r < 0.37)", 1, 1, "rectangle")).problem.space.forest
    is_inside = np.linalg.norm(forest.coordinates, axis=0) < 0.37
    diameters = forest.diameters[is_inside.any(axis=1) & ~is_inside.all(axis=1)]
    assert diameters.max() < 1.5 * diameters.min()


@rule(HIDDEN_RANGE=0)
def a_smooth_function_may_exceed_its_samples():
    case = typed(f"{HEAT} + 100*exp(-((x - 0.2 - t)/0.002)^2)", 1, 0.05)
    assert solved(case).effort < 7000


@rule(STALLED=1e9, SEARCH_WIDTH=None)
def a_feature_that_the_search_loses_is_reported():
    assert engine_of(typed(f"{HEAT} + (abs(x - 0.37) < 5e-15)")).unresolved


@rule(WIDEST_SEARCH=0)
def a_wider_search_settles_a_doubt():
    source = "(abs(sin(4000*x)) < 2e-6)*(abs(sin(4001*x + 1)) < 2e-6)"
    assert not engine_of(typed(f"{HEAT} + {source}")).unresolved


@rule(GAP_VOLUME=0)
def a_jump_along_facets_is_resolved():
    end = solved(typed(HEAT, "(x < 0.5)*(y < 0.25)", 0.01, "rectangle"))
    assert end["u_max"] == near(erf(2.5) * erf(1.25))


@rule(GAIN=1, SAFETY=1)
def few_steps_are_rejected_on_the_way_to_a_blow_up():
    solved(typed(f"{HEAT} + u^2", "20*exp(-30*x^2)"), 65)


@rule(MOST_STEP_FACTOR=inf, LEAST_ERROR=None)
def an_error_of_0_lets_the_step_grow_only_a_little():
    controller = StepSizeController(1)
    controller.accept(1, 0)
    assert controller.next_step <= 4


@rule(LEAST_PREDICTION=0)
def a_deep_cut_of_the_step_is_not_predicted_to_recur():
    controller = StepSizeController(1)
    controller.accept(1, 0.3)
    controller.accept(1e-3, 0.3)
    assert controller.next_step > 0.4e-3


@rule(LEAST_STEP_FACTOR=1e-9)
def a_step_is_not_cut_far_below_what_a_layer_needs():
    solved(typed(HEAT, 0, 0.5, boundary={"u": {"flux": 4, "where": "x == 1"}}), 100)


@rule(MOST_FAILURES=inf, FAILURE_MEMORY=inf)
def only_failures_in_quick_succession_end_a_run():
    for step, fails in ((1e-9, True), (0.01, False)):
        controller = StepSizeController(1)
        for n in range(100):
            controller.reject(1, np.nan)
            controller.accept(step, 1, 1 + n * step)
        assert controller.has_failed == fails


@rule(QUENCHING_STEP=0, QUENCHING_STEPS=1)
def a_pole_that_a_few_tiny_steps_reach_is_quenching():
    case = load_case(DATA / "faults/quenching.yaml").resolved()
    assert solved(case, 200, estimate=False).attrs.get("behaviour") == "quenching"


@rule(PHASE_TOLERANCE=inf, RITZ_TOLERANCE=0, ARNOLDI_ITERATIONS=1)
def a_tiny_oscillation_grows():
    """The field w only keeps the state from being uniform. The value is the ODE's, by DOP853."""
    case = typed(BRUSSELATOR | {"w": "w_t = 0*Δw"}, {"u": "1 + 1e-7", "v": 2.2, "w": "x"}, 200)
    assert solved(case)["u_max"] == near(0.62297)


@rule(PHASE_TOLERANCE=inf)
def so_does_one_of_a_uniform_state():
    assert solved(typed(BRUSSELATOR, {"u": "1 + 1e-7", "v": 2.2}, 200))["u_max"] == near(0.62297)


@rule(SEARCH_AFTER_GROWTH=inf, SEARCH_AFTER_STEPS=inf)
def modes_are_sought_again_when_steps_have_grown_or_time_has_passed():
    for steps in ([1, 2, 4], [1] * 20):
        modes = ModeLimiter()
        for step in steps[:-1]:
            modes.accept(step)
        assert modes.is_due(steps[-1], steps[-2])


@rule(TAIL=0, TAIL_INDICATOR=0, NEGLIGIBLE=0, NOISY_UNDERSHOOT=inf)
def a_pulled_front_keeps_its_speed():
    end = solved(typed("u_t = Δu + u(1 - u)", "exp(-x^2)", 100, line(300)), 300)
    assert end["mass"] == pytest.approx(191.5, rel=0.002)
    assert end.effort < 60_000


def slowly_decaying(decay, initial, domain="interval", time_factor=0):
    equations = KELLER_SEGEL | {"v": f"{time_factor}*v_t = Δv − {decay}*v + u"}
    return typed(equations, initial, 0.1, domain)


@rule(SPLITTING_PAYS=inf)
def a_large_mean_does_not_destroy_a_gradient():
    slow, slower = (solved(slowly_decaying(a, "9 + 5*cos(pi*x)"), 100) for a in (1e-4, 1e-16))
    assert slower["u_max"] == near(float(slow["u_max"]))


@rule(LEAST_SPLIT_MEAN=1e-300)
def nor_does_the_reduced_mean_of_the_initial_data_get_lost():
    initial = {"u": "9 + 5*cos(pi*x)", "v": "1 + cos(pi*x)"}
    assert engine_of(slowly_decaying(0, initial, time_factor=1e-20)).measure()["v_mass"] == near(1)


@rule(SPLITTING_NEEDED=inf)
def a_mean_that_cannot_be_split_off_is_refused():
    disks = 'SetFactory("OpenCASCADE");\nDisk(1) = {0, 0, 0, 1};\nDisk(2) = {3, 0, 0, 1};\n'
    refusal = ""
    with TemporaryDirectory() as folder:
        domain = {"file": str(write(Path(folder, "apart.geo"), disks))}
        try:
            engine_of(slowly_decaying(1e-14, "9 + x", domain))
        except InputError as error:
            refusal = str(error)
    assert "hardly decays" in refusal


@rule(OVERSHADOWED=inf)
def a_density_in_small_units_has_its_own_threshold():
    case = load_case(typed({"u": HEAT, "w": "w_t = Δw"}, {"u": 1e-9, "w": 1}))
    ceilings = with_default_stop(case, mesh_of(case)).ceilings
    assert ceilings["u"] < ceilings["w"]


def from_image(image, equation="u_t = 0.01*Δu", initial="image", end=0.1):
    source = {"file": image, "axes": ["y", "x"], "centred": True}
    return typed(equation, initial, end, "rectangle", data={"image": source})


@rule(NOISE_CELLS=everywhere(1e9), NOISE_HEIGHT=0, NOISE_OUTLIER=0, LOCAL_NOISE=None)
def noise_that_diffusion_removes_is_averaged():
    noise = np.random.default_rng(0).uniform(0.5, 1.5, (256, 256))
    end = solved(from_image(noise), accuracy=0.03, max_unknowns=24_000)
    assert end["mass"] == near(noise.mean())


@rule(EDGE_WIDTH=1e9)
def an_edge_in_an_image_is_smoothed_as_a_jump_is():
    x = (np.arange(512) + 0.5) / 512 - 0.5
    disk = 1.0 * (np.hypot(*np.meshgrid(x, x)) < 0.3)
    assert solved(from_image(disk), accuracy=0.1, max_unknowns=12_000)["mass"] == near(disk.mean())


@rule(POTENTIAL_ERROR=inf)
def taxis_up_data_reaches_their_exponential():
    x = (np.arange(24) + 0.5) / 24
    food = 2 * np.cos(3 * x)[:, None] * np.sin(5 * x)
    fine = np.array([np.interp((np.arange(240) + 0.5) / 240, x, row) for row in np.eye(24)])
    end = solved(from_image(food, "u_t = div(grad(u) - u*grad(image))", 1, 3), estimate=True)
    exact = np.exp(food.max()) / np.exp(fine.T @ food @ fine).mean()
    assert end["u_max"] == pytest.approx(exact, rel=0.007)


def name(check):
    return getattr(check, "__name__", None)


def test_every_constant_belongs_to_a_rule():
    assert set(filter(str.isupper, vars(tuning))) - {"DEGREE"} == CALIBRATION.union(*RULES.values())


@pytest.mark.slow
@pytest.mark.parametrize("check", RULES, ids=name)
def test_with_the_rule(check):
    check()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("check", "constant"),
    [(check, key) for check, off in RULES.items() for key in off if off[key] is not None],
    ids=name,
)
def test_without_the_rule(check, constant, monkeypatch):
    monkeypatch.setattr(tuning, constant, RULES[check][constant])
    with pytest.raises((AssertionError, RunError)):
        check()
