"""A damaged cache entry is rebuilt."""

import pytest

from chemodg.cache import cache_entry
from helpers import DISK, assert_same_history, call, case, typed, write

DAMAGES = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "zeros": lambda content: bytes(len(content)),
}


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CHEMODG_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def filled(name="entry"):
    """Fill an entry, and return the names of the files that it had already."""
    with cache_entry("kind", name) as folder:
        had = sorted(path.name for path in folder.rglob("*.txt"))
        for file in ("a.txt", "inner/b.txt"):
            write(folder / file, f"the content of {file}")
    return had


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("file", ["entry/a.txt", "entry/inner/b.txt", "entry.checksums"])
def test_a_damaged_entry_is_emptied_and_others_are_kept(cache, file, damage):
    assert filled() == filled("other") == []
    path = cache / "kind" / file
    path.write_bytes(DAMAGES[damage](path.read_bytes()))
    assert filled() == []
    assert filled() == filled("other") == ["a.txt", "b.txt"]


def test_a_missing_file_empties_its_entry(cache):
    filled()
    (cache / "kind/entry/a.txt").unlink()
    assert filled() == []


def test_what_a_failed_block_wrote_is_deleted():
    filled()
    with pytest.raises(KeyboardInterrupt), cache_entry("kind", "entry") as folder:
        write(folder / "half.txt", "")
        raise KeyboardInterrupt
    assert filled() == ["a.txt", "b.txt"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "kinds"),
    [
        (case(scheme={"engine": "ufl"}), {"forms", "kernels", "meshes", "surveys"}),
        (typed("u_t = Δu + u", end=0.01, domain=DISK), {"forms", "kernels", "bases"}),
    ],
    ids=["ufl", "adaptive"],
)
def test_a_run_keeps_a_sound_cache_and_mends_one_that_is_cut_short(tmp_path, cache, data, kinds):
    def solved(name):
        call("chemodg", "solve", write(tmp_path / "case.yaml", data), "-o", tmp_path / name)
        files = (path for path in cache.rglob("*") if path.is_file() and path.suffix != ".lock")
        return {path: path.stat().st_mtime_ns for path in files}

    files = solved("first")
    assert {path.relative_to(cache).parts[0] for path in files} >= kinds
    assert solved("second") == files
    for path in files:
        if path.suffix != ".checksums":
            path.write_bytes(DAMAGES["cut short"](path.read_bytes()))
    solved("third")
    assert_same_history(tmp_path / "first/history.nc", tmp_path / "third/history.nc", 1e-12)
