"""Many tests share these cases and commands."""

import os
import re
import subprocess
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import yaml

import chemodg
from chemodg import InputError
from chemodg.config.documents import merge
from chemodg.results.history import read_netcdf
from chemodg.study.load import load_case

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
BUMP = "exp(-35*r**2)"
DISK, BALL = {"file": str(DATA / "disk.msh")}, {"file": str(DATA / "ball.msh")}


def case(**sections):
    """Return a small case on the reference disk.

    A given domain replaces the disk. Other sections are merged with the defaults.
    """
    base = {"initial": {"u": f"100*{BUMP}"}, "time": {"end": 2e-4, "step": 2e-5}}
    return merge(base, {"domain": DISK} | sections)


def adaptive(domain, u, end, **sections):
    """Return a case for the adaptive engine, on a shape or domain, with no error estimate."""
    base = {
        "domain": {"shape": domain} if isinstance(domain, str) else domain,
        "initial": {"u": u},
        "time": {"end": end},
        "scheme": {"engine": "adaptive", "estimate": False},
    }
    return merge(base, sections)


def write(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(data if isinstance(data, str) else yaml.safe_dump(data, sort_keys=False))
    return path


def mistakes(source, load=load_case):
    """Load invalid input, and return the cause of each mistake by its key."""
    with pytest.raises(InputError) as caught:
        load(source)
    return dict(caught.value.problems)


def call(*command, cwd=None, status=0, timeout=900, **environment):
    """Run a command, check its exit status, and return all that it printed."""
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=os.environ | environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=timeout,
    )
    assert done.returncode == status, done.stdout[-5000:]
    return done.stdout


def planned(folder, *arguments, **environment):
    """Return the number of jobs that Snakemake would run for each rule."""
    output = call("snakemake", "--dry-run", "--cores", "2", *arguments, cwd=folder, **environment)
    rules = "mesh|solve|radial|verify|threshold|collect|figure|summary|report"
    return dict(Counter(re.findall(rf"^(?:local)?rule ({rules}):", output, re.MULTILINE)))


def wait_until(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def assert_same_history(one, other, tolerance=1e-6):
    """Assert that each variable agrees to within `tolerance` times its field's magnitude."""
    one, other = (h if isinstance(h, xr.Dataset) else read_netcdf(h) for h in (one, other))
    np.testing.assert_allclose(one["time"], other["time"], rtol=tolerance)
    for name in {"mass", "u_lumped_max"} | {n for n in other if re.fullmatch("[uvw]_m..", n)}:
        size = np.abs(other[name.replace("min", "max")].values)
        assert (np.abs(one[name].values - other[name].values) <= tolerance * size).all(), name


def assert_follows_cf(path):
    """Assert that all variables have long names, and gapless coordinates have no fill value."""
    dataset = xr.load_dataset(path, engine="scipy")
    for name, variable in dataset.variables.items():
        assert variable.attrs.get("long_name"), (path, name)
        if name in dataset.coords:
            assert ("_FillValue" in variable.encoding) == variable.isnull().any(), (path, name)


def typed(equations, initial=None, end=1, domain="interval", parameters=None, **sections):
    """Return a case of typed equations, with no error estimate. A string is the equation for u."""
    equations = {"u": equations} if isinstance(equations, str) else equations
    base = {
        "model": {"equations": equations, "parameters": parameters},
        "domain": {"shape": domain} if isinstance(domain, str) else domain,
        "initial": initial
        if isinstance(initial, dict)
        else {"u": 1 if initial is None else initial},
        "time": {"end": end},
        "scheme": {"estimate": False},
    }
    return merge(merge({}, base), sections)


PARAMETERS = {"chi": 2, "gamma": 1.5, "D": 0.1, "m": 2, "chi_1": 3, "lambda": 1}
SIGNAL = "v_t = laplace(v) - v + u"


def two_fields(u, v=SIGNAL, domain="rectangle", **sections):
    return merge(typed({"u": u, "v": v}, {"u": 1, "v": 1}, 1, domain, PARAMETERS), sections)


HEAT = "u_t = Δu"
RADIAL_DISK, RADIAL_BALL = ({"shape": shape, "symmetry": "radial"} for shape in ("disk", "ball"))
AXIAL = {"shape": "ball", "symmetry": "axial"}


def last(case, *names):
    history = chemodg.solve(case)
    assert history.attrs["verdict"] == "bounded"
    final_values = [float(history[name][-1]) for name in names or ["u_max"]]
    return final_values if len(final_values) > 1 else final_values[0]


def near(expected):
    return pytest.approx(expected, rel=0.01)
