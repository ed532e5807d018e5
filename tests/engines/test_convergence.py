"""The engines converge at the expected orders to closed forms and to manufactured solutions."""

import numpy as np
import pytest
from mpi4py import MPI

import chemodg
from chemodg.mesh.build import cached_mesh
from chemodg.mesh.simplices import centroids
from chemodg.run.loop import march
from chemodg.run.solve import make_engine
from chemodg.study.load import load_case
from helpers import BUMP, assert_same_history
from manufactured import EVERY_TERM, manufactured


def errors(data, exact, forcing=None):
    """Return the relative L¹ errors at the end. `exact` holds functions of points and time."""
    case = load_case(data)
    mesh = cached_mesh(case.domain)
    engine = make_engine(case, mesh, MPI.COMM_SELF, forcing)
    assert march(case, engine, MPI.COMM_SELF).status == "finished"
    relative_errors = {}
    for name, solution in exact.items():
        points, weights = mesh["points"], mesh["lumped"]
        if name == "u":
            points, weights = centroids(points, mesh["cells"]), mesh["volumes"]
        expected = solution(points, case.time.end)
        computed = engine.fields()[name].gather(MPI.COMM_SELF)
        relative_errors[name] = weights @ np.abs(computed - expected) / (weights @ np.abs(expected))
    return relative_errors


def heat_kernel(points, t):
    spread = 1 + 4 * 35 * t
    return 100 / spread * np.exp(-35 * (points**2).sum(axis=1) / spread)


def diffusion_error(size, end=3e-3, **time):
    data = {
        "model": {"chi": 0},
        "domain": {"shape": "disk", "size": size},
        "initial": {"u": f"100*{BUMP}"},
        "time": {"end": end, **time},
    }
    return errors(data, {"u": heat_kernel})["u"]


def test_first_order_to_the_heat_kernel():
    l1_errors = [diffusion_error(size, step=0.1 * size**2) for size in (0.04, 0.02, 0.01)]
    np.testing.assert_allclose(l1_errors, [3.3e-2, 1.6e-2, 7.5e-3], rtol=0.05)


def test_an_unstable_step_is_refused_and_auto_is_right():
    step = 0.6 * 0.02**2
    with pytest.raises(chemodg.InputError, match=r"time.step.*largest safe step is 0.0001"):
        diffusion_error(0.02, 60 * step, step=step)
    assert diffusion_error(0.02, 60 * step, step=step, allow_unstable=True) > 0.3
    assert diffusion_error(0.02, 60 * step) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dimension", "kind", "engine"),
    [
        (2, {"tau": 1}, "fast"),
        (2, {"tau": 0.5}, "ufl"),
        (2, {"tau": 0}, "fast"),
        (2, {"kind": "nonlocal"}, "fast"),
        (3, {"tau": 1}, "fast"),
        (3, {"kind": "nonlocal"}, "fast"),
    ],
    ids=str,
)
def test_first_order_to_a_manufactured_solution(dimension, kind, engine):
    """On tetrahedra, u carries cellwise noise that nears its order slowly: 0.85 on these meshes,
    with velocities large enough to settle it early. Its projection Π₁ʰu does not."""
    model = EVERY_TERM | kind | ({"chi": 12, "xi": 8} if dimension == 3 else {})
    shape, sizes = ("rectangle", (0.05, 0.025)) if dimension == 2 else ("box", (0.1, 0.05))
    initial, exact, forcing = manufactured(model, dimension)
    l1_errors, spacings = [], []
    for size in sizes:
        data = {
            "model": model,
            "domain": {"shape": shape, "size": size},
            "initial": initial,
            "time": {"end": 0.01 * (dimension - 1), "step": 0.05 * size**2},
            "scheme": {"engine": engine},
        }
        l1_errors.append(errors(data, exact | {"u_lumped": exact["u"]}, forcing))
        spacings.append(cached_mesh(load_case(data).domain).cells ** (-1 / dimension))
    for name in l1_errors[0]:
        order = np.log(l1_errors[0][name] / l1_errors[1][name]) / np.log(spacings[0] / spacings[1])
        assert order > (0.8 if (name, dimension) == ("u", 3) else 0.95), (name, l1_errors)


def test_the_engines_agree_with_every_term_on_in_3d():
    data = {
        "model": EVERY_TERM | {"f2": "u/(1 + u)"},
        "domain": {"shape": "box", "size": 0.1},
        "initial": {"u": "2 + x*y - z", "v": "1 + x", "w": "1 + z**2"},
        "time": {"end": 2e-3, "step": 2e-4},
    }
    assert_same_history(chemodg.solve(data), chemodg.solve(data | {"scheme": {"engine": "ufl"}}))


@pytest.mark.parametrize(("size", "expected"), [(1 / 20, 8.234), (1 / 40, 8.276)])
def test_the_growth_rate_of_the_cosine_mode(size, expected):
    """Linear theory gives −q + 20q/(1+q) = 8.290 for q = π²."""
    case = load_case(
        {
            "model": {"tau": 0, "chi": 20},
            "domain": {"shape": "rectangle", "size": size},
            "initial": {"u": "1 + 1e-3*cos(pi*x)"},
            "time": {"end": 0.05, "step": 0.1 * size**2},
        }
    )
    mesh = cached_mesh(case.domain)
    engine = make_engine(case, mesh, MPI.COMM_SELF)
    mode = mesh["volumes"] * np.cos(np.pi * centroids(mesh["points"], mesh["cells"])[:, 0])
    start = mode @ (engine.fields()["u"].values - 1)
    march(case, engine, MPI.COMM_SELF)
    rate = np.log(mode @ (engine.fields()["u"].values - 1) / start) / case.time.end
    assert rate == pytest.approx(expected, abs=0.02)
    assert rate == pytest.approx(8.290, abs=30 * size**2)
