"""At default settings, hard problems give their right values or say that they miss the accuracy.

The right values are closed forms, or come from finite volumes on two grids.
"""

import numpy as np
import pytest

import chemodg
from accuracy import CASES
from chemodg.results.divergence import diverging_field
from chemodg.results.singularity import leading_field
from chemodg.run.solve import mesh_of, with_default_stop
from chemodg.study.load import load_case
from helpers import AXIAL, DATA, HEAT, RADIAL_BALL, near, typed

ESTIMATED = {"estimate": True}


def solved(name, **time):
    case = load_case(DATA / "faults" / f"{name}.yaml").resolved()
    return chemodg.solve(case | {"time": {"end": case["time"]["end"]} | time} if time else case)


def accurate(name):
    history = solved(name)
    assert (history.attrs["verdict"], history.attrs["accuracy_met"]) == ("bounded", 1)
    assert history.attrs["accurate_until"] == history["time"][-1]
    return history


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def passing_time(history, name, level):
    values, times = history[name].values, history["time"].values
    after = np.argmax((values - level) * (values[0] - level) < 0)
    pair = sorted([after - 1, after], key=values.__getitem__)
    return np.interp(level, values[pair], times[pair])


@pytest.mark.parametrize(
    ("name", "variable", "value"),
    [
        ("monod", "mass", 1 / 6),
        ("membrane", "u_max", 2),
        ("thin-source", "u_max", 1.1),
        ("regrowth", "w_max", 0.1935),
        ("switch", "u_max", 0.5),
        ("capacity", "T_max", 0.625),
        slow("slow-front", "mass", 76.569),
        slow("drift", "mass", 0.035449),
        slow("irregular", "v_max", 1.071),
        slow("oscillation", "u_max", 1.944),
        slow("barenblatt", "u_max", 0.6444),
    ],
)
def test_the_final_value(name, variable, value):
    series = accurate(name)[variable]
    assert series[-1] == near(value)
    assert series.attrs.get("error_estimate", 0) <= 0.01


@pytest.mark.parametrize(
    ("name", "variable", "exact"),
    [
        ("elliptic-forced", "v_max", lambda t: np.sqrt(2 + np.sin(2 * np.pi * t))),
        ("stiff-forced", "u_max", lambda t: 2 + np.sin(20 * t)),
        ("log-sensitivity", "b_max", np.ones_like),
    ],
)
def test_every_row(name, variable, exact):
    history = accurate(name)
    assert history[variable].values == near(exact(history["time"].values))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "variable", "level", "time"),
    [("plateau", "X", 2.5, 1.735e5), ("kinks", "mass", 40, 2.01e6)],
)
def test_the_time_of_an_event_between_the_snapshots(name, variable, level, time):
    assert passing_time(accurate(name), variable, level) == near(time)


@pytest.mark.slow
def test_a_spike_that_drifts_slowly_is_not_pinned_by_the_mesh():
    places = accurate("slow-spike")["peak_x"].sel(time=[5000, 10000])
    assert places.values == pytest.approx([4.671, 3.228], abs=0.002)


@pytest.mark.slow
def test_a_sharp_front_keeps_its_speed_on_a_small_mesh():
    history = solved("sharp-front")
    assert history["mass"][-1] - history["mass"][0] == pytest.approx(50 / np.sqrt(2), rel=0.005)
    assert history.attrs["accuracy_met"]
    assert history["unknowns"].max() < 1000


@pytest.mark.slow
def test_a_step_in_the_data_runs_as_a_smooth_one_does():
    history, case = accurate("step-data"), load_case(DATA / "faults/step-data.yaml").resolved()
    smooth = "0.75 + 0.25*tanh((y - 0.499 + 0.01*sin((x - 0.5)*pi))/0.01)"
    reference = chemodg.solve(
        case | {"initial": {"n": smooth, "c": 1}, "scheme": {"estimate": False}}
    )
    assert history["n_max"][-1] == near(float(reference["n_max"][-1]))
    assert history["unknowns"].max() < 100_000


@pytest.mark.slow
def test_a_blow_up_that_the_errors_seed_is_not_called_one():
    history, case = solved("wide-strip"), load_case(DATA / "faults/wide-strip.yaml").resolved()
    facts, until = history.attrs, history.attrs["accurate_until"]
    on_a_line = chemodg.solve(case | {"domain": {"shape": "interval"}, "time": {"end": until}})
    assert (facts["verdict"], facts["accuracy_met"]) == ("unresolved", 0)
    assert until > 0.5
    assert history["u_max"].interp(time=until) == near(float(on_a_line["u_max"][-1]))
    assert "may be unstable" in facts["explanation"]


@pytest.mark.slow
def test_nor_is_one_on_which_the_first_two_runs_agree_by_chance():
    case = load_case(DATA / "faults/wide-strip.yaml").resolved()
    facts = chemodg.solve(case | {"domain": {"shape": "rectangle", "upper": [1, 0.3]}}).attrs
    assert (facts["verdict"], facts["accuracy_met"]) != ("blow-up", 1)


@pytest.mark.slow
def test_chaos_is_followed_for_a_while_and_called_irregular():
    facts = solved("chaos").attrs
    assert (facts["verdict"], facts["behaviour"], facts["accuracy_met"]) == (
        "bounded",
        "irregular",
        0,
    )
    assert 10 < facts["accurate_until"] < 100
    assert "amplifies errors so fast" in facts["accuracy_obstacle"]


@pytest.mark.parametrize("domain", [RADIAL_BALL, slow(AXIAL)], ids=str)
def test_a_loose_run_of_test_1_has_the_rate_of_its_blow_up(domain):
    case = CASES["test1"][0] | {"domain": domain, "scheme": {"accuracy": 0.1}}
    assert chemodg.solve(case).attrs["blow_up_rate"] == pytest.approx(1, rel=0.1)


def test_quenching_ends_with_its_time_and_place():
    facts = solved("quenching").attrs
    assert (facts["behaviour"], facts["accuracy_met"]) == ("quenching", 1)
    assert facts["blow_up_time"] == pytest.approx(0.7789, rel=1e-3)
    assert facts["blow_up_x"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("source", "start", "time"),
    [
        ("1/(1 - u)^2", 0, 1 / 3),
        ("-u^-0.5", 1, 2 / 3),
        ("1 + 1e-9/(1 - u)^2", 0, 1),
        ("-1/u", 1, 0.5),
    ],
)
def test_no_step_crosses_a_pole(source, start, time):
    history = chemodg.solve(typed(f"{HEAT} + {source}", start, 2))
    assert history.attrs["behaviour"] == "quenching"
    assert history["time"][-1] == pytest.approx(time, rel=2e-3)
    assert 0 <= history["u_min"].min() <= history["u_max"].max() <= 1 + 1e-12


def test_a_removable_singularity_is_no_pole():
    history = chemodg.solve(typed(f"{HEAT} + 1 + 1e-3*sin(u)/u", -0.7, 2))
    assert history["u_max"][-1] == near(1.3)


@pytest.mark.parametrize("sink", ["8*u/(1e-9 + u)", "8*(u > 0)", "8*tanh(1e6*u)"])
def test_a_nutrient_that_vanishes_feeds_its_consumer_exactly(sink):
    equations = {"u": f"{HEAT} - {sink}", "n": f"n_t = Δn + {sink}"}
    history = chemodg.solve(typed(equations, {"u": "1 + cos(pi*x)/2", "n": 0}, 0.5))
    assert history["u_min"].min() > -0.01
    assert history.sel(time=slice(0.15, None)).sizes["time"] < 100  # nothing is left to follow
    assert [history["u_max"][-1], history["n_mass"][-1]] == pytest.approx([0, 1], abs=1e-6)


@pytest.mark.parametrize("text", ["u_t = (2*u*u_x)_x", "u_t = Δu²"])
def test_degenerate_diffusion_in_either_notation(text):
    history = chemodg.solve(typed(text, "max(0, 0.004 - x^2/12)", 9))
    assert history["u_max"][-1] == pytest.approx(0.004 * 10 ** (-1 / 3), rel=1e-3)
    assert history.sizes["time"] < 300


def test_an_elliptic_field_of_both_signs_whose_equation_is_singular_at_0():
    history = chemodg.solve(typed({"u": HEAT, "v": "0 = Δv - v^3 + u - 1"}, 9))
    assert history["v_max"][-1] == near(2)


def test_a_field_that_starts_at_0_is_not_measured_against_its_first_change_for_good():
    history = chemodg.solve(typed(f"{HEAT} + 1e6*(2 + sin(20*t) - u^3)", 0, scheme=ESTIMATED))
    late = history.sel(time=slice(0.1, None))
    assert late["u_max"].values == near(np.cbrt(2 + np.sin(20 * late["time"].values)))


def test_a_term_that_needs_a_regularisation_is_named(capsys):
    equations = {"u": "u_t = u_xx - (u*sign(S_x))_x", "S": "S_t = S_xx - u*S"}
    case = typed(equations, {"u": 1, "S": "2 + cos(3*pi*x)"}, scheme={"max_steps": 20})
    explanation = chemodg.solve(case).attrs["explanation"]
    assert "at its pace" in explanation
    assert "sign" in explanation
    assert "tanh" in explanation
    assert "notice: In model.equations.u" in capsys.readouterr().err


def test_a_formula_that_cannot_be_resolved_ends_the_accuracy():
    source = "1e15*(abs(x - 0.37) < 1e-15)"
    facts = chemodg.solve(typed(f"{HEAT} + {source}", scheme=ESTIMATED)).attrs
    assert (facts["accuracy_met"], facts["accurate_until"]) == (0, 0)
    assert "in the equation for u" in facts["explanation"]


@pytest.mark.parametrize("width", [5e-3, slow(3e-4)])
def test_a_uniform_field_takes_up_its_latent_heat(width):
    equation = f"(u + 2.5*tanh((u - 1)/{width}))_t = Δu + 1"
    history = chemodg.solve(typed(equation, "0.1*cos(pi*x)", 8, scheme=ESTIMATED))
    assert history["u_max"][-1] == near(3)


@pytest.mark.parametrize(
    ("growth", "peak"), [("s*i - 0.2*i", 0.8 - 0.2 * np.log(5)), ("i*(1 - i)", 1)]
)
def test_growth_from_a_tiny_seed_is_no_blow_up(growth, peak):
    equations = {"i": f"i_t = Δi + {growth}", "s": "s_t = Δs - s*i", "v": "v_t = Δv - v + i"}
    history = chemodg.solve(typed(equations, {"i": "1e-12*(1 + cos(pi*x))", "s": 1, "v": 0}, 45))
    assert history.attrs["verdict"] == "bounded"
    assert history["i_max"].max() == near(peak)


@pytest.mark.parametrize(
    "source",
    [
        "exp(-((x - 0.5*cos(4*t))^2 + (y - 0.5*sin(4*t))^2)/0.02^2)",
        "exp(-(x - 0.43)^2/1e-4 - (y - 20*(t - 0.37))^2/1e-4)",
    ],
)
def test_the_stopping_level_allows_for_a_moving_source_between_the_cells(source):
    square = {"shape": "rectangle", "lower": [-1, -1], "upper": [1, 1]}
    case = load_case(typed(f"{HEAT} + {source}", 0, 1, square))
    assert with_default_stop(case, mesh_of(case)).ceilings["u"] > 1  # which bounds u


@pytest.mark.parametrize(("sign", "field"), [("+", "v"), ("-", "−v")])
def test_a_logarithmic_blow_up_has_its_time(sign, field):
    equations = {"u": HEAT, "v": f"v_t = Δv {sign} exp({sign}v)"}
    history = chemodg.solve(typed(equations, {"u": 1e3, "v": 0}, 2, scheme=ESTIMATED))
    facts = history.attrs
    assert (facts["verdict"], facts["accuracy_met"]) == ("blow-up", 1)
    assert facts["blow_up_time"] == pytest.approx(1, rel=2e-3)
    assert leading_field(history) == field
    assert "stop_above" not in facts["explanation"]


def test_a_field_that_is_switched_on_just_before_the_end_does_not_diverge():
    times, maxima = [0, 1, 1 + 1e-10], [1e-9, 1e-9, 1]
    assert not diverging_field({"time": times, "u_max": maxima, "u_min": maxima}, ["u"])


def test_fast_diffusion_to_a_cold_boundary():
    cold = {"u": {"value": 0}}
    case = typed("u_t = laplace(sqrt(u))", "sin(pi*x)", 0.15, boundary=cold, scheme=ESTIMATED)
    history = chemodg.solve(case)
    assert [history["u_max"][-1], history["mass"][-1]] == near([0.04821, 0.02292])
    assert history.attrs["runs"] <= 3


@pytest.mark.slow
def test_barenblatts_solution_starts_from_its_cusp_in_the_plane():
    data = "sqrt(max(0.02 - r^2/18/0.1^(1/3), 0))/0.1^(1/3)"
    history = chemodg.solve(typed("u_t = Δu³", data, 0.1, "rectangle", scheme={"accuracy": 0.03}))
    assert history["u_max"][-1] == near(0.02**0.5 / 0.2 ** (1 / 3))


@pytest.mark.slow
def test_a_curved_jump_of_a_partition_coefficient_is_named_with_the_estimate():
    K = "where(r < 0.4, 3, 1)"
    history = chemodg.solve(typed(f"u_t = laplace(u/{K})", f"{K}*r^2", 3, "disk", scheme=ESTIMATED))
    assert history["u_max"][-1] == near(1.5 * (1 + 2 * 0.4**4) / (1 + 2 * 0.4**2))
    assert history.attrs["accuracy_met"]
    assert 0 < history.attrs["interface_fraction"] < 0.05
    assert "cuts the cells" in history.attrs["explanation"]


@pytest.mark.parametrize("start", [0, 0.3, 17])
def test_a_dose_that_one_sample_of_the_run_meets_is_resolved(start):
    dose = f"{HEAT} + (t >= {start})*(t < {start + 1})"
    history = chemodg.solve(typed(dose, 0, 40, scheme=ESTIMATED))
    assert (history.attrs["accuracy_met"], history["u_max"][-1]) == (1, near(1))


@pytest.mark.parametrize(
    ("equations", "initial", "end", "field", "mass"),
    [
        (
            {"m": "m_t = m_xx - m + p", "p": "p_t = p*(1 - p - m) + m - p"},
            {"m": "exp(-x^2)", "p": 0},
            150,
            "m",
            71.08,
        ),
        slow(
            {"S": "S_t = -2*S*J", "E": "E_t = 2*S*J - E", "J": "J_t = J_xx + E - 0.5*J"},
            {"S": 1, "E": 0, "J": "0.01*exp(-x^2)"},
            120,
            "S",
            152.3,
        ),
    ],
    ids=["go or grow", "rabies"],
)
def test_a_front_of_fields_that_grow_only_together(equations, initial, end, field, mass):
    case = typed(equations, initial, end, {"shape": "interval", "upper": [300]})
    assert chemodg.solve(case)[f"{field}_mass"][-1] == near(mass)


def test_a_tail_with_next_to_no_diffusion_needs_no_fine_cells():
    """This is Gatenby and Gawlinski's tumour, which cannot move where the tissue n is intact."""
    equations = {
        "n": "n_t = n*(1 - n) - 12.5*a*n",
        "a": "a_t = a_xx + 70*(m - a)",
        "m": "m_t = (4e-5*(1 - n)*m_x)_x + m*(1 - m)",
    }
    edge = "tanh((x - 0.1)/0.01)"
    history = chemodg.solve(
        typed(equations, {"n": f"(1 + {edge})/2", "a": 0, "m": f"(1 - {edge})/2"}, 20)
    )
    assert history["m_mass"][-1] == near(0.3192)
    assert history["unknowns"].max() < 2000


def test_extinction_by_fast_diffusion_is_no_quenching():
    """Finite volumes give max u = 0.0152 at t = 1.5, and extinction at t = 1.706."""
    domain, cold = {"shape": "interval", "upper": [np.pi]}, {"u": {"value": 0}}
    history = chemodg.solve(typed("u_t = laplace(sqrt(u))", "sin(x)^2", 3, domain, boundary=cold))
    assert history.attrs["verdict"] == "bounded"
    assert passing_time(history, "u_max", 0.0152) == near(1.5)
    assert passing_time(history, "u_max", 1e-8) == near(1.706)


def test_a_narrow_pulse_drifts_into_a_large_cell():
    outflow = {"u": [{"value": 0, "where": "x == 0"}, {"flux": "-8.3*u", "where": "x == 8"}]}
    data, domain = "exp(-((x - 0.213)/0.01)^2)", {"shape": "interval", "upper": [8]}
    case = typed("u_t + ((0.3 + x)*u)_x = 0", data, 0.1, domain, boundary=outflow)
    history = chemodg.solve(case | {"scheme": {"estimate": False, "accuracy": 0.003}})
    assert history["u_max"][-1] == near(np.exp(-0.1))


def test_an_undershoot_that_stays_below_the_peak_does_not_diverge():
    times, minima = 1 - np.array([1, 1e-3, 1e-6, 1e-9, 0]), [0, -1e-5, -1e-4, -1e-3, -1e-2]
    assert not diverging_field({"time": times, "u_max": np.ones(5), "u_min": minima}, ["u"])


def test_a_far_end_time_does_not_loosen_the_start_of_a_uniform_field(tmp_path):
    """The first step that is tried grows with the end time, and u has no scale but its change."""
    case = load_case(DATA / "faults/chaos.yaml").resolved()

    def pattern(end, **scheme):
        time, scheme = {"end": end, "snapshots": [16]}, {"estimate": False, **scheme}
        chemodg.solve(case | {"time": time, "scheme": scheme}, tmp_path / str(end))
        return chemodg.open_run(tmp_path / str(end)).sample("u", np.linspace(0, 50, 999), 16)

    exact, loose = pattern(16, accuracy=2e-3), pattern(500, accuracy=0.03, max_steps=150)
    assert np.linalg.norm(loose - exact) < 1.5e-3 * np.linalg.norm(exact)
