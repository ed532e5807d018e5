"""A run that is split in two by a restart agrees with the whole one, and keeps its mass."""

import pytest

import chemodg
from chemodg.errors import InputError
from helpers import RADIAL_DISK, typed

SQUARE = {"quantities": {"u2": "integral(u^2)"}}
COLLAPSE = {"u": "u_t = Δu - div(u*grad(v))", "v": "0 = Δv - v + u"}
PATTERN = {"u": "u_t = Δu - 6*div(u*grad(v)) + u*(1 - u)", "v": "v_t = Δv - v + u"}
DISK = {"domain": {"shape": "disk"}}
slow = pytest.mark.slow


def estimated(*arguments):
    return typed(*arguments, output=SQUARE, scheme={"estimate": True})


def line(length, **keys):
    return {"shape": "interval", "upper": [length], **keys}


def paper(engine, domain=DISK["domain"]):
    """Return a case of the paper's model that every engine can solve."""
    is_fixed = engine in ("fast", "ufl")
    return {
        "model": {"chi": 1, "xi": 0, "tau": 0},
        "domain": domain | ({"size": 0.04} if is_fixed else {}),
        "initial": {"u": "20*exp(-8*r^2)"},
        "time": {"end": 0.01} | ({"step": 2e-5} if is_fixed else {}),
        "scheme": {"engine": engine},
        "output": SQUARE,
    }


def second_half(case, split, folder, changes):
    """Solve a case until the time `split`, and return the rest, solved with these `changes`."""
    first = chemodg.solve(case | {"time": case["time"] | {"end": split}}, output=folder)
    rest = case | changes
    rest["time"] = rest["time"] | {"end": case["time"]["end"] - split}
    rest["data"] = {f"old_{k}": {"run": str(folder), "field": k} for k in case["initial"]}
    second = chemodg.solve(rest | {"initial": {k: f"old_{k}" for k in case["initial"]}})
    assert float(second.mass[0]) == pytest.approx(float(first.mass[-1]), rel=1e-8)
    assert second.u_min[0] >= -1e-14 * second.u_max[0]
    assert second.attrs.get("accuracy_met", 1)
    return second


WAVES = {"u": "1 + 0.1*cos(x) + 0.05*cos(0.3*x)", "v": 1}
SPOT = {"u": "1 + 0.5*exp(-(x - 1)^2 - y^2)", "v": 1}
CASES = {
    "pattern": (estimated(PATTERN, WAVES, 20, line(10)), 8, {}),
    "periodic": (estimated(PATTERN, WAVES, 10, line(10, periodic=True)), 4, {}),
    "pulled front": (estimated("u_t = Δu + u*(1 - u)", "exp(-x^2)", 60, line(150)), 30, {}),
    "capacity": (estimated("(1 + x)*u_t = 0.1*Δu", "exp(-30*x^2)", 1), 0.1, {}),
    "partition": (estimated("u_t = 0.1*Δ(u/where(x < 0.4, 1, 3))", "exp(-30*x^2)", 1), 0.3, {}),
    "disk": (estimated(PATTERN, SPOT, 3, {"shape": "disk", "radius": 3}), 1, {}),
    "radial to 2D": (estimated(COLLAPSE, "30*exp(-8*r^2)", 0.1, RADIAL_DISK), 0.03, DISK),
    "fast to adaptive": (paper("fast"), 0.004, paper("adaptive")),
    "adaptive to fast": (paper("adaptive"), 0.004, paper("fast")),
    "adaptive to ufl": (paper("adaptive"), 0.004, paper("ufl")),
    "adaptive to radial": (paper("adaptive", RADIAL_DISK), 0.004, paper("radial")),
    "radial to adaptive": (paper("radial"), 0.004, paper("adaptive")),
}
QUICK = ("pattern", "partition")


@pytest.mark.parametrize("name", [k if k in QUICK else pytest.param(k, marks=slow) for k in CASES])
def test_a_split_run_agrees_with_the_whole_one(name, tmp_path):
    case, split, changes = CASES[name]
    whole, second = chemodg.solve(case), second_half(case, split, tmp_path / "first", changes)
    # The paper's scheme is of first order, and has an error of 1% on this mesh.
    tolerance = 0.02 if "fast" in name or "ufl" in name else 2e-3
    for variable in ("u_max", "mass", "u2"):
        assert float(second[variable][-1]) == pytest.approx(float(whole[variable][-1]), tolerance)


@slow
def test_a_fixed_mesh_continues_exactly(tmp_path):
    whole, second = chemodg.solve(paper("fast")), second_half(paper("fast"), 0.004, tmp_path, {})
    assert float(second.u2[-1]) == pytest.approx(float(whole.u2[-1]), rel=1e-9)


@slow
def test_a_restart_shortly_before_a_blow_up_keeps_its_time(tmp_path):
    case = estimated(COLLAPSE, "150*exp(-8*r^2)", 1, RADIAL_DISK)
    end = float(chemodg.solve(case).time[-1])
    second = second_half(case, 0.99 * end, tmp_path / "first", {})
    assert second.attrs["verdict"] == "blow-up"
    assert 0.99 * end + float(second.time[-1]) == pytest.approx(end, rel=1e-3)


@slow
def test_a_fixed_mesh_that_misses_a_peak_is_refused(tmp_path):
    narrow = typed("u_t = Δu", "1e9*exp(-1e9*r^2)", 1e-12, RADIAL_DISK)
    chemodg.solve(narrow, output=tmp_path / "first")
    rest = paper("fast") | {"data": {"old": {"run": str(tmp_path / "first")}}}
    with pytest.raises(InputError, match="too coarse"):
        chemodg.solve(rest | {"initial": {"u": "old"}})
