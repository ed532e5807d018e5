"""A run records profiles between its snapshots."""

import numpy as np
import pytest

import chemodg
from chemodg.results import profiles
from chemodg.run import folder
from chemodg.run.profiles import MOST_PROFILES
from helpers import BUMP, DATA, adaptive, call, case, typed, write

LINE = typed("u_t = Δu + u^2", "30*cos(pi*x/2)^2", 1)
PLANE = adaptive("disk", f"1000*{BUMP}", 0.01, model={"tau": 0}, time={"stop_above": 1e6})


def kept(data, path):
    chemodg.solve(data, path)
    return chemodg.open_run(path)


@pytest.mark.parametrize("data", [LINE, PLANE], ids=["line", "plane"])
def test_each_has_the_peak_of_its_row_and_the_last_is_the_end(data, tmp_path):
    run = kept(data, tmp_path)
    rows = run.history.isel(time=[profile.row for profile in run.profiles])
    assert [profile.time for profile in run.profiles] == rows["time"].values.tolist()
    tops = [np.nanmax(profile.values[0]) for profile in run.profiles]
    np.testing.assert_allclose(tops, rows["u_max"], rtol=1e-3)
    assert len(tops) > 5
    assert run.profiles[-1].row == run.history.sizes["time"] - 1


def test_a_long_run_is_thinned_evenly(tmp_path):
    run = kept(PLANE | {"scheme": {"engine": "radial"}}, tmp_path)
    rows = [profile.row for profile in run.profiles]
    assert rows[-1] > 2 * MOST_PROFILES
    assert MOST_PROFILES / 2 <= len(rows) <= MOST_PROFILES + 1
    assert len(set(np.diff(rows[:-1]))) == 1


def assert_same(ours, theirs):
    assert [profile.row for profile in ours] == [profile.row for profile in theirs]
    for one, other in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(one.values[0], other.values[0], atol=1e-4 * other.values[0, 0])


@pytest.mark.parametrize("data", [LINE, PLANE], ids=["line", "plane"])
def test_they_survive_an_interruption(data, tmp_path, monkeypatch):
    whole, save = kept(data, tmp_path / "whole"), folder.RunFolder.save_checkpoint

    def interrupt(self, engine, columns):
        save(self, engine, columns)
        if len(self.profiles) >= 3:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setenv("CHEMODG_CHECKPOINT_SECONDS", "0")
        patch.setattr(folder.RunFolder, "save_checkpoint", interrupt)
        chemodg.solve(data, tmp_path / "cut")
    assert_same(kept(data, tmp_path / "cut").profiles, whole.profiles)


@pytest.mark.slow
def test_two_ranks_keep_the_same(tmp_path):
    call(
        "mpiexec",
        "-n",
        2,
        "chemodg",
        "solve",
        write(tmp_path / "a.yaml", LINE),
        "-o",
        tmp_path / "two",
    )
    assert_same(chemodg.open_run(tmp_path / "two").profiles, kept(LINE, tmp_path / "one").profiles)


def test_they_go_with_their_run_and_replace_no_users_file(tmp_path):
    assert kept(LINE, tmp_path / "run").profiles
    assert kept(case(), tmp_path / "run").profiles == []
    own = write(tmp_path / "own/profiles.nc", "mine")
    with pytest.raises(chemodg.InputError, match="would replace your profiles"):
        chemodg.solve(LINE, own.parent)
    assert own.read_text() == "mine"


def test_stored_profiles_still_open():
    first, *_, last = profiles.read(DATA / "format-2-profiles")
    assert (first.time, last.time) == (0, 0.02)
    np.testing.assert_allclose(
        first.values, [1 + first.coordinates, 0 * first.coordinates], atol=1e-12
    )
