"""The values of `output.quantities` agree with closed forms."""

import gc
import math
import tracemalloc

import numpy as np
import pytest

import chemodg
from chemodg.results.history import read_netcdf
from chemodg.study.load import load_case
from helpers import AXIAL, HEAT, RADIAL_BALL, adaptive, call, case, mistakes, typed, write

END = 3e-3
OF_THE_KERNEL = {
    "M": "∫u dx",
    "L2": "integral(u^2)^0.5",
    "moment": "integral(r^2*u)/M",
    "along_x": "integral(x^2*u)/M",
    "dirichlet": "integral(|∇u|^2)",
    "entropy": "integral(u*log(u))/M",
    "rim": "maximum(r*u)",
    "variance": "mean((u - mean(u))^2)",
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("engine", "domain", "error"),
    [
        ("fast", {"shape": "disk", "size": "0.015 + 0.05*r"}, 0.05),
        ("ufl", {"shape": "disk", "size": "0.02 + 0.1*r"}, 0.1),
        ("radial", {"shape": "ball"}, 0.002),
        ("adaptive", {"shape": "disk"}, 0.01),
        ("adaptive", RADIAL_BALL, 0.01),
        ("adaptive", AXIAL, 0.01),
    ],
)
def test_those_of_the_heat_kernel(engine, domain, error):
    data = case(model={"chi": 0}, domain=domain, time={"end": END, "step": "auto"})
    data |= {"scheme": {"engine": engine}, "output": {"quantities": OF_THE_KERNEL}}
    history = chemodg.solve(data)
    d, a = history.attrs["dimension"], 35 / (1 + 140 * END)  # u = height·exp(−a r²)
    height, volume = 100 * (a / 35) ** (d / 2), {2: math.pi, 3: 4 * math.pi / 3}[d]
    mass, square = height * (math.pi / a) ** (d / 2), height**2 * (math.pi / 2 / a) ** (d / 2)
    exact = {
        "M": mass,
        "L2": square**0.5,
        "moment": d / 2 / a,
        "along_x": 1 / 2 / a,
        "dirichlet": d * a * square,
        "entropy": math.log(height) - d / 2,
        "rim": height / math.sqrt(2 * a * math.e),
        "variance": square / volume - (mass / volume) ** 2,
    }
    assert {name: float(history[name][-1]) for name in exact} == pytest.approx(exact, rel=error)
    np.testing.assert_allclose(history["M"], history["mass"], rtol=1e-6)
    assert history["L2"].attrs["formula"] == OF_THE_KERNEL["L2"]


def test_the_free_energy_falls_all_the_way_into_the_corner():
    square = {"shape": "rectangle", "lower": [-0.5, -0.5], "upper": [0.5, 0.5]}
    energy = {"F": "integral(u*log(u) - u*v + (|∇v|^2 + v^2)/2)"}
    data = adaptive(square, "1000*exp(-100*((x - 1/4)^2 + (y - 1/4)^2))", 0.1)
    history = chemodg.solve(
        data | {"time": {"end": 0.1, "stop_above": 1e9}, "output": {"quantities": energy}}
    )
    assert history.attrs["verdict"] == "blow-up"
    values = history["F"].values
    assert (values - np.minimum.accumulate(values) <= 0.01 * np.abs(values)).all()
    assert values[0] == pytest.approx(10 * math.pi * (math.log(1000) - 1), rel=0.01)
    assert values[-1] < -100


def test_parameters_the_time_a_jump_and_no_value():
    quantities = {"late": "k*t + min(u)", "area": "integral(u > 0.3)", "none": "1/(0*max(u))"}
    data = typed("u_t = 0*Δu", "x", 2, parameters={"k": 3}, output={"quantities": quantities})
    end = chemodg.solve(data).isel(time=-1)
    assert [float(end[name]) for name in ("late", "area")] == pytest.approx([6, 0.7], rel=1e-3)
    assert np.isnan(end["none"])


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["fast", "adaptive"])
def test_on_two_ranks(tmp_path, engine):
    data = case(scheme={"engine": engine, "estimate": False}, output={"quantities": OF_THE_KERNEL})
    call(
        "mpiexec",
        "-n",
        2,
        "chemodg",
        "solve",
        write(tmp_path / "c.yaml", data),
        "-o",
        tmp_path / "o",
    )
    alone, shared = chemodg.solve(data), read_netcdf(tmp_path / "o/history.nc")
    for name in OF_THE_KERNEL:
        assert float(shared[name][-1]) == pytest.approx(float(alone[name][-1]), rel=1e-4), name


def test_they_make_the_adaptive_engine_the_default():
    assert load_case(case(output={"quantities": {"M": "integral(u)"}})).engine == "adaptive"


@pytest.mark.parametrize(
    ("name", "formula", "cause"),
    [
        ("E", "u^2", "inside integral"),
        ("E", "x*integral(u)", "inside integral"),
        ("E", "integral(q)", "q"),
        ("E", "integral(laplace(u))", "no other derivative"),
        ("E", "integral(grad(u))", "vector"),
        ("E", "integral(y*u)", "no y"),
        ("E", "E + 1", "E"),
        ("E", "__import__('os')", ""),
        ("mass", "integral(u)", "already use"),
        ("u", "integral(u)", "already use"),
        ("a/b", "integral(u)", "a name"),
    ],
)
def test_mistakes(name, formula, cause):
    causes = mistakes(typed(HEAT, output={"quantities": {name: formula}}))
    assert cause in causes[f"output.quantities.{name}"]


def test_a_step_leaves_no_arrays_to_the_garbage_collector():
    """The command line hardly ever collects garbage, so such arrays would add up to gigabytes."""
    quantities = {"a": "integral(u^2)", "b": "maximum(norm(grad(u)))"}
    data = typed(HEAT, "1 + x", 0.1, "rectangle", output={"quantities": quantities})
    chemodg.solve(data)  # what is loaded or remembered once
    gc.collect()
    gc.disable()
    tracemalloc.start()
    try:
        chemodg.solve(data)
        left, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        gc.enable()
    assert left < 5e6


def test_a_maximum_is_undefined_if_its_formula_is_undefined_somewhere():
    quantities = {"top": "maximum(sqrt(u - 1.5))"}
    history = chemodg.solve(typed(HEAT, "1 + x", 1e-3, output={"quantities": quantities}))
    assert np.isnan(history["top"]).all()


def test_only_the_field_in_a_logarithm_is_clipped():
    equations = {"u": "u_t = Δu", "v": "v_t = Δv"}
    output = {"quantities": {"a": "integral(v*log(u))", "b": "integral(v)"}}
    initial = {"u": math.e, "v": "max(0, 1 - 100*x^2)"}
    history = chemodg.solve(typed(equations, initial, 1e-5, output=output))
    assert history["v_min"].min() < -1e-6
    assert history["a"].values == pytest.approx(history["b"].values, rel=1e-10)
