"""An experiment's collected file opens alike in every reader, whichever library wrote it."""

import shutil
from functools import partial

import netCDF4
import numpy as np
import pytest
import xarray as xr

import chemodg
from chemodg import InputError, RunError
from chemodg.results import collect
from chemodg.results.histories import read_histories, write_histories
from chemodg.results.history import read_netcdf, write_netcdf
from chemodg.results.layout import Layout
from chemodg.results.study import Results
from chemodg.study.load import load_study
from helpers import DISK, assert_follows_cf, case, write

READERS = (read_histories, read_netcdf, xr.load_dataset, partial(xr.load_dataset, engine="scipy"))
MESHES = ["a.msh", "Ω é.msh"]
SWEEPS = {"one": {}, "many": {"c": [0, 0.1], "domain.file": MESHES}}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Return results solved in this process, by an engine that loads DOLFINx's HDF5 library."""
    folder = tmp_path_factory.mktemp("study é")
    for name in MESHES:
        shutil.copy(DISK["file"], folder / name)
    short = case(time={"end": 2e-5}, scheme={"engine": "ufl"})
    experiments = {name: short | {"sweep": sweep} for name, sweep in SWEEPS.items()}
    study = load_study(write(folder / "study.yaml", {"experiments": experiments}))
    results = Results(study, Layout(folder))
    for name, label in results.runs:
        output = results.layout.history(name, label).parent
        chemodg.solve(study.experiments[name].runs[label].resolved(), output)
    return results


@pytest.fixture
def path(results, tmp_path):
    write_histories(collect.collect(results, "many"), tmp_path / "histories.nc")
    return tmp_path / "histories.nc"


@pytest.mark.parametrize("most_padded", [collect.MOST_PADDED, 0])
@pytest.mark.parametrize("name", SWEEPS)
def test_readers_see_what_scipy_would_write(results, tmp_path, monkeypatch, name, most_padded):
    monkeypatch.setattr(collect, "MOST_PADDED", most_padded)
    old, new = tmp_path / "old.nc", results.layout.histories(name)
    write_netcdf(collect.collect(results, name), old)
    write_histories(collect.collect(results, name), new)
    assert_follows_cf(new)
    expected = read_netcdf(old)
    for loaded in (results.histories(name), *(read(p) for read in READERS for p in (old, new))):
        xr.testing.assert_identical(loaded, expected)
        assert all(loaded[key].dtype == expected[key].dtype for key in expected.variables)
    with netCDF4.Dataset(old) as before, netCDF4.Dataset(new) as after:
        assert before.data_model == after.data_model
        for key, variable in before.variables.items():
            assert (after[key].dtype, after[key].dimensions) == (
                variable.dtype,
                variable.dimensions,
            )
            np.testing.assert_array_equal(after[key][...], variable[...])


def test_text_keeps_its_letters(path):
    assert list(read_histories(path)["domain.file"].values) == MESHES


def test_an_open_file_can_be_replaced(results, path):
    with xr.open_dataset(path) as old:
        write_histories(collect.collect(results, "one"), path)
        assert old["u_max"].load().ndim == 3
    assert read_netcdf(path)["u_max"].ndim == 1


@pytest.mark.parametrize("length", [0, 3, 100, -200, -8])
def test_a_file_cut_short_is_refused(path, length):
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(InputError, match="not a whole history"):
        read_histories(path)


def test_a_file_that_cannot_be_written_is_named(results, tmp_path):
    (tmp_path / "histories.nc").mkdir()
    with pytest.raises(RunError, match=r"cannot write .*histories\.nc"):
        write_histories(collect.collect(results, "one"), tmp_path / "histories.nc")
