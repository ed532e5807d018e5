"""Rough and narrow data from outside are resolved or averaged, against independent solutions."""

import sys

import numpy as np
import pytest
from scipy.fft import dctn

import chemodg
from helpers import assert_same_history, call, last, near, typed, write

SQUARE = {"quantities": {"u2": "integral(u^2)"}}
NODES = np.linspace(0, 1, 1000)
FINE = np.linspace(0, 1, 100 * 999 + 1)


def with_food(folder, values, *arguments, **sections):
    """Return a typed case on the unit interval, square or cube, whose `food` has these values."""
    np.save(folder / "food.npy", values)
    shape = ["interval", "rectangle", "box"][values.ndim - 1]
    data = {"food": {"file": str(folder / "food.npy")}}
    return typed(*arguments, shape, data=data, output=SQUARE, **sections)


def white_noise(*shape):
    return np.random.default_rng(1).uniform(0.05, 1, shape)


def squared_norm(values, factor):
    """Return ∫u², where u has the multilinear data's cosine modes times `factor(|k|²)`."""
    intervals = len(values) - 1
    modes = np.indices(values.shape)
    amplitudes = dctn(values, 1) * (np.sinc(modes / intervals / 2) ** 2 / intervals / 2).prod(0)
    amplitudes *= factor(np.pi**2 * (modes**2).sum(axis=0))
    return (amplitudes**2 * np.where(modes, 2, 1).prod(axis=0)).sum()


SHAPES = [(1000,), pytest.param((256, 256), marks=pytest.mark.slow)]


@pytest.mark.parametrize("shape", SHAPES)
def test_noisy_initial_data_are_averaged_on_a_moderate_mesh(shape, tmp_path):
    values = white_noise(*shape)
    case = with_food(tmp_path, values, "u_t = 0.01*Δu", "food", 0.5, scheme={"estimate": True})
    history = chemodg.solve(case)
    assert history.attrs["accuracy_met"]
    assert history.u_min[0] >= -1e-14
    assert history.unknowns.max() < 2e5
    variance = squared_norm(values, lambda k2: (k2 > 0) * np.exp(-5e-3 * k2))
    assert float(history.u2[-1] - history.mass[-1] ** 2) == pytest.approx(variance, rel=0.03)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_noisy_source_is_averaged(shape, tmp_path):
    values = white_noise(*shape) + np.linspace(0, 3, shape[0])
    case = with_food(tmp_path, values, "u_t = 0.1*Δu + food - u", 0, 1)
    expected = squared_norm(values, lambda k2: -np.expm1(-1 - 0.1 * k2) / (1 + 0.1 * k2))
    assert last(case, "u2") == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("kind", ["noise", "wall"])
def test_a_rough_diffusivity_has_the_resistance_of_its_harmonic_mean(kind, tmp_path):
    values = white_noise(1000) if kind == "noise" else np.where(np.arange(1000) == 371, 1e-4, 1)
    through = {"u": [{"flux": 1, "where": "x == 0"}, {"value": 0, "where": "x == 1"}]}
    case = with_food(tmp_path, values, "u_t = div(food*grad(u))", 0, 50, boundary=through)
    a, b = values[:-1], values[1:] * (1 + 1e-9)
    assert last(case) == pytest.approx(np.mean(np.log(b / a) / (b - a)), rel=3e-3)


@pytest.mark.slow
def test_a_drift_up_a_noisy_potential_ends_in_boltzmanns_distribution(tmp_path):
    values = np.sin(3 * NODES) + 0.1 * white_noise(1000)
    case = with_food(tmp_path, values, "u_t = div(grad(u) - u*grad(food))", 1, 3)
    weights = np.exp(np.interp(FINE, NODES, values))
    expected = [weights.max() / weights.mean(), np.mean(weights**2) / weights.mean() ** 2]
    assert last(case, "u_max", "u2") == near(expected)


def test_one_value_in_a_large_file_is_not_missed(tmp_path):
    values = np.ones(100_001)
    values[37_123] = 3
    history = chemodg.solve(with_food(tmp_path, values, "u_t = 1e-4*Δu", "food", 1e-3))
    assert float(history.u_max[0]) == near(3)
    assert float(history.mass[0]) - 1 == near(2e-5)
    assert last(with_food(tmp_path, values, "u_t = food", 0, 1)) == near(3)


def test_constant_data_need_no_cells(tmp_path):
    plain = chemodg.solve(typed("u_t = Δu + 0.3", 0.3, 1))
    history = chemodg.solve(with_food(tmp_path, np.full(77, 0.3), "u_t = Δu + food", "food", 1))
    assert history.unknowns.max() == plain.unknowns.max()


@pytest.mark.slow
def test_the_same_results_on_two_ranks(tmp_path):
    """The flow has an interior penalty, whose facets need the data in ghost cells."""
    x, y = np.meshgrid(*[np.linspace(0, 1, 40)] * 2)
    equation = "u_t = div(0.1*food*grad(u) - u*grad(food)) + mean(food*u) - u"
    rules = {"u": [{"flux": "food", "where": "x == 0"}, {"value": "food", "where": "x == 1"}]}
    case = with_food(tmp_path, 2 + np.sin(3 * x + y**2), equation, "food", 0.1, boundary=rules)
    script = "import sys, chemodg; chemodg.solve(sys.argv[1], sys.argv[2])"
    path = write(tmp_path / "case.yaml", case)
    for ranks in (1, 2):
        call("mpiexec", "-n", ranks, sys.executable, "-c", script, path, tmp_path / f"{ranks}")
    assert_same_history(tmp_path / "1/history.nc", tmp_path / "2/history.nc")


@pytest.mark.slow
@pytest.mark.parametrize("pixels", [32, 512])
def test_a_black_and_white_image_as_initial_data(pixels, tmp_path):
    x, y = np.meshgrid(*[np.linspace(-0.5, 0.5, pixels)] * 2)
    values = 1.0 * (np.hypot(x, y) < 0.3)
    case = with_food(tmp_path, values, "u_t = 0.01*Δu", "food", 0.1, scheme={"estimate": True})
    history = chemodg.solve(case)
    assert history.attrs["accuracy_met"]
    assert history.u_min[0] >= -1e-14
    assert float(history.u2[-1]) == near(squared_norm(values, lambda k2: np.exp(-1e-3 * k2)))


@pytest.mark.parametrize("accuracy", [0.03, 0.009])
def test_a_smooth_peak_in_an_image_keeps_its_height(accuracy, tmp_path):
    x, y = np.meshgrid(*[np.linspace(-0.4, 0.6, 256)] * 2)
    values = np.round(255 * np.exp(-60 * (x**2 + y**2)))
    case = with_food(tmp_path, values, "u_t = Δu", "food", 1e-6, scheme={"accuracy": accuracy})
    assert float(chemodg.solve(case).u_max[0]) == near(255)


def test_a_formula_may_cut_data_off(tmp_path):
    history = chemodg.solve(with_food(tmp_path, NODES, "u_t = Δu", "food*(x < 0.37)", 0.1))
    assert history.unknowns[0] < 300
    assert float(history.mass[0]) == pytest.approx(0.37**2 / 2, rel=1e-3)
