"""Formulas in `domain` and `time` follow the parameters wherever those change."""

import math
import pickle

import pytest
import yaml

import chemodg
from chemodg.config.case import Case
from chemodg.config.keys import with_parameter_values
from chemodg.run.identity import run_fingerprint
from chemodg.study.load import load_case, load_study, load_sweep
from helpers import HEAT, adaptive, mistakes, typed, write


def heat(domain=None, **time):
    domain = {"shape": "interval", "upper": ["L"]} | (domain or {})
    parameters = {"L": "2*k", "k": 2, "μ": 0.5}
    return typed(HEAT, "1 + cos(pi*x/L)", "10/μ", domain, parameters, time=time)


def test_every_numeric_key_takes_parameters():
    given = heat({"lower": "-L/2", "size": "L/40"}, snapshots=["linspace(0, L, 3)", "1/μ/4"])
    case = load_case(given | {"time": given["time"] | {"stop_above": {"u": "10^k"}}})
    assert case.domain.corners == ((-2,), (4,))
    assert case.domain.size == 0.1
    assert (case.time.end, case.time.snapshots) == (20, (0, 0.5, 2, 4))
    assert case.ceilings == {"u": 100}


def test_the_built_in_models_parameters_count_as_used():
    disk = {"shape": "disk", "radius": "sqrt(chi)", "size": "0.1*chi + r/10"}
    time = {"end": "1/gamma", "step": "1e-3/gamma", "stop_above": "1e3*chi"}
    data = {"model": {"chi": 4}, "domain": disk, "initial": {"u": 1}, "time": time}
    case = load_case(data)
    assert (case.domain.radius, case.domain.size) == (2, "0.1 * 4 + r / 10")
    assert (case.time.end, case.time.step, case.time.stop_above) == (0.5, 5e-4, 4e3)
    assert len(load_sweep(data, {"gamma": [1, 2]}).runs) == 2  # although c = 0


def test_r_in_a_size_stays_the_radius():
    case = typed(HEAT, 1, "1/r", {"shape": "disk", "size": "0.5 + r"}, {"r": 4})
    assert (load_case(case).domain.size, load_case(case).time.end) == ("0.5 + r", 0.25)


@pytest.mark.parametrize("is_loaded", [False, True])
@pytest.mark.parametrize(
    ("time", "snapshots"),
    [({}, [(0, 20), (0, 5)]), ({"snapshots": {"count": 3}}, [(0, 10, 20), (0, 2.5, 5)])],
)
def test_a_sweep_moves_them(is_loaded, time, snapshots):
    case = load_case(heat(**time)) if is_loaded else heat(**time)
    runs = load_sweep(case, {"k": [1, 3], "μ": [0.5, 2]}).runs.values()
    assert [run.domain.upper for run in runs] == [(2,), (2,), (6,), (6,)]
    assert [run.time.snapshots for run in runs] == 2 * snapshots


def test_a_swept_formula_is_one_value_along_other_keys():
    experiment = load_sweep(heat(), {"μ": [1, 2], "time.end": ["1/μ", "2/μ"]})
    assert experiment.sweep["time.end"] == ["1/μ", "2/μ"]
    assert [case.time.end for case in experiment.runs.values()] == [1, 2, 0.5, 1]


def test_an_override_moves_them(tmp_path):
    path = write(tmp_path / "s.yaml", {"experiments": {"a": heat()}})
    study = load_study(path, overrides={"experiments": {"a": {"model": {"parameters": {"L": 7}}}}})
    assert study.experiments["a"].base.domain.upper == (7,)


def test_a_copy_follows_its_model_until_a_key_is_set():
    case = pickle.loads(pickle.dumps(load_case(heat())))
    longer = case.model_copy(update={"model": case.model.replace(k=5, mu=1)})
    assert (longer.domain.upper, longer.time.snapshots) == ((10,), (0, 10))
    changed = with_parameter_values(case, {"time.end": 20, "mu": 2, "L": 3})
    assert (changed.domain.upper, changed.time.end, changed.time.snapshots) == ((3,), 20, ())
    assert with_parameter_values(changed, {"mu": 4}).time.end == 20
    assert with_parameter_values(case.with_fixed("time"), {"mu": 0}).time.end == 20


def test_a_stored_case_keeps_its_formulas():
    case = load_case(heat())
    stored = yaml.safe_load(case.to_yaml())
    assert stored["domain"]["upper"] == ["L"]
    assert Case.model_validate(stored).domain == case.domain
    assert run_fingerprint(load_case(stored)) == run_fingerprint(case)


@pytest.mark.parametrize(
    ("case", "key", "cause"),
    [
        (heat({"upper": ["LL"]}), "domain.upper", "unknown name 'LL'"),
        (heat({"upper": ["-L"]}), "domain.upper", "must be greater than lower"),
        (heat({"size": "h*x"}), "domain.size", "unknown name 'h'"),
        (heat(end="1/(k - 2)"), "time.end", "is not a finite number at k = 2"),
        (heat(end="-k"), "time.end", "must be greater than 0"),
        (heat(end="u"), "time.end", "unknown name 'u'"),
        (heat(snapshots="linspace(0, T, 3)"), "time.snapshots", "unknown name 'T'"),
        (typed(HEAT, 1, "a", parameters={"a": "a"}), "model.parameters.a", "in a circle"),
        (typed(HEAT, 1, "a", parameters={"a": [1]}), "model.parameters.a", "expected a number"),
    ],
)
def test_a_mistake_names_its_key(case, key, cause):
    [(found, text)] = mistakes(case).items()
    assert found == key
    assert cause in text


def test_e_stays_eulers_number_beside_a_parameter_of_that_name(capsys):
    case = load_case(typed(HEAT, 1, "1/e", parameters={"e": 0.1}))
    assert case.time.end == pytest.approx(0.36787944)
    assert "time.end: e is Euler's number here" in capsys.readouterr().err


def test_the_critical_length_of_linear_stability():
    """The first mode of the minimal model about u = 1 grows if χ > 1 + (π/L)²."""
    model = {"chi": 2, "tau": 0, "parameters": {"L": 1}}
    case = adaptive({"shape": "interval", "upper": "L"}, 1, 1, model=model)
    assert chemodg.stability(case, vary="L").attrs["critical"] == pytest.approx(math.pi)


@pytest.mark.slow
def test_a_threshold_search_finds_the_critical_patch_size():
    """With u = 0 at both ends, sin(πx/L) grows by e^(1 − π²/L²)t, which is 2 at the value below."""
    case = typed("u_t = Δu + u", "sin(pi*x/L)", 10, {"shape": "interval", "upper": "L"}, {"L": 1})
    case |= {"boundary": {"u": {"value": 0}}}
    found = chemodg.threshold(case, "L", (2, 5), limit=2, precision=0.003)
    exact = math.pi / math.sqrt(1 - math.log(2) / 10)
    assert found["passes"].item() == pytest.approx(exact, rel=0.01)
