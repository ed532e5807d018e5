"""A workflow that an earlier release's `chemodg init` copied still runs with this package."""

import tarfile

import numpy as np
import pytest
import xarray as xr

from helpers import DATA, call, planned

SMOKE = ("--configfile", "config/smoke.yaml")
# The engine of each run in the smoke studies, by the run's folder.
FIRST_RUNS = {
    "ball/runs/base": "fast",
    "disk/runs/c-0": "fast",
    "disk/runs/c-0.1": "fast",
}
RUNS = {"0db0edc": FIRST_RUNS, "71a8899": FIRST_RUNS | {"line/runs/base": "adaptive"}}


@pytest.mark.slow
@pytest.mark.parametrize("release", RUNS)
def test_the_smoke_study_of_a_released_workflow_leaves_every_result(release, tmp_path):
    with tarfile.open(DATA / f"workflow-{release}.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    output = call("snakemake", "--cores", 2, *SMOKE, cwd=tmp_path)
    results = tmp_path / "results/smoke"

    for name in ("half-ball", "max-u", "phase"):
        assert (results / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (results / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")

    for run, engine in RUNS[release].items():
        history = xr.load_dataset(results / run / "history.nc")
        assert history.attrs["engine"] == engine
        assert history.sizes["time"] > 1
        assert np.isfinite(history["u_max"]).all()
    assert list(xr.load_dataset(results / "disk/histories.nc")["c"]) == [0, 0.1]

    assert "The report is results/smoke/report.html" in output
    page = (results / "report.html").read_text()
    assert page.count("data:image/png") == 3
    assert "Damping prevents the collapse." in page
    assert planned(tmp_path, *SMOKE) == {}
