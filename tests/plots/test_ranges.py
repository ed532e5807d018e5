"""No colour range or axis range magnifies noise, and none hides what a run has resolved."""

import numpy as np
import pytest
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import chemodg
from chemodg.plots.curves import choose_scale
from chemodg.plots.overview import draw_variable
from chemodg.plots.ranges import norms
from helpers import BUMP, adaptive, case, typed


def filled(run, name):
    """Return the fraction of its colour range that a field spans at the final time."""
    triangles = chemodg.plot(run, name, run.times[-1]).axes[0].collections[0]
    return np.ptp(triangles.norm(triangles.get_array()))


def drawn(history, variable):
    """Return the fraction of its axis that a variable of the history spans."""
    draw_variable(axes := Figure().subplots(), history, variable)
    return np.ptp(history[variable].values) / np.ptp(axes.get_ylim())


@pytest.mark.parametrize("magnitude", [1e-6, 1, 1e4])
@pytest.mark.parametrize(("perturbation", "is_seen"), [(1e-9, False), (1e-2, True)])
def test_noise_is_flat_in_any_units(solved, magnitude, perturbation, is_seen):
    u = f"{magnitude}*(1 + {perturbation}*noise)"
    run = solved(case(model={"kind": "nonlocal", "chi": 1 / magnitude}, initial={"u": u}))
    for name in ("u", "v"):  # v has zero mean, and so no size of its own
        assert filled(run, name) > 0.9 if is_seen else filled(run, name) < 0.01


def test_a_finer_accuracy_shows_a_smaller_perturbation(solved):
    perturbed = typed("u_t = Δu", "1 + 1e-5*cos(pi*x)", 1e-3, "rectangle")
    assert filled(solved(perturbed), "u") < 0.01
    assert filled(solved(perturbed | {"scheme": {"accuracy": 1e-5, "estimate": False}}), "u") > 0.9


def test_what_is_conserved_is_drawn_flat():
    history = chemodg.solve(adaptive("disk", f"100*{BUMP}", 1e-3, model={"kind": "nonlocal"}))
    for variable in ("mass", "v_mass", "peak_x"):
        assert drawn(history, variable) < 0.1
    for variable in ("u_max", "v_max"):
        assert drawn(history, variable) > 0.8


def test_a_blow_up_does_not_dim_the_snapshots_before_it():
    fields = [np.array([0.1, top]) for top in (500, 800, 2000, 1e10)]
    *before, last = norms(fields, [0] * 4, "auto", 10, share=True)
    assert {(type(norm), norm.vmax) for norm in before} == {(LogNorm, 2000)}
    assert last.vmax == 1e10


def test_a_plateau_is_linear():
    assert not isinstance(norms([np.array([1e-9, 3])], [0], "auto", 1, False)[0], LogNorm)


@pytest.mark.parametrize(
    ("curve", "scale"), [(lambda t: 5 - 1 / (1 + 1e-6 - t), "symlog"), (np.sin, "linear")]
)
def test_a_signed_curve_that_surges_gets_a_symmetric_log_scale(curve, scale):
    times, axes = np.linspace(0, 1, 200), Figure().subplots()
    axes.plot(times, curve(times))
    choose_scale([axes], "auto")
    assert axes.get_yscale() == scale


def test_an_error_that_starts_at_rounding_does_not_stretch_its_axis():
    (axes := Figure().subplots()).plot([1e-16, 1e-4, 1e-3, 1e-2])
    choose_scale([axes], "auto")
    assert (axes.get_yscale(), axes.get_ylim()) == ("log", (5e-5, 2e-2))
