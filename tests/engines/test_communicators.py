"""MPI ranks are given different cases, by mistake or each with a communicator of its own."""

import json
import re
import sys

import pytest
from mpi4py import MPI

import chemodg
from helpers import adaptive, assert_same_history, call, case, write

START = """
import json, sys, chemodg
from mpi4py import MPI
world, rank, given = MPI.COMM_WORLD, MPI.COMM_WORLD.rank, json.loads(sys.argv[1])
"""


def on_ranks(ranks, script, given, folder, *flags):
    launcher = ("timeout", 600, "mpiexec", *flags, "-n", ranks)
    return call(*launcher, sys.executable, "-c", START + script, json.dumps(given), cwd=folder)


@pytest.mark.slow
def test_ranks_must_agree_and_all_hear_of_it(tmp_path):
    script = """
with open(f"outcomes-{rank}", "w") as outcomes:
    for pair in given:
        try:
            print(chemodg.solve(*pair[rank]).attrs["status"], file=outcomes)
        except chemodg.InputError as error:
            print(error.problems[0].key, file=outcomes)
"""
    (tmp_path / "link").symlink_to(tmp_path)
    one = case()
    pairs = [
        ("case", [one], [case(model={"chi": 2})]),
        ("case", [one], [case(scheme={"engine": "ufl"})]),
        ("case", [one], [case(time={"snapshots": [1e-4]})]),
        ("output", [one, "a"], [one, "b"]),
        ("output", [one], [one, "b"]),
        ("time.end", [one], [case(time={"end": -1})]),
        ("time.end", [case(time={"end": -1})], [one]),
        ("finished", [one, "a"], [write(tmp_path / "c.yaml", one).name, f"{tmp_path}/link/a/"]),
    ]
    on_ranks(2, script, [pair for _, *pair in pairs], tmp_path)
    for rank in (0, 1):
        assert (tmp_path / f"outcomes-{rank}").read_text().split() == [key for key, *_ in pairs]
    assert not (tmp_path / "b").exists()


CASES = {
    "fast": case(model={"tau": 0}),
    "ufl": case(scheme={"engine": "ufl"}),
    "adaptive": adaptive("interval", "2 + cos(pi*x)", 0.01),
    "radial": case(domain={"shape": "disk"}, scheme={"engine": "radial"}),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ranks", "work"),
    [(2, [[], list(CASES)]), (3, [list(CASES), ["radial", "ufl"]])],
    ids=["one rank idles", "a pair and a single rank"],
)
def test_each_communicator_solves_its_own(tmp_path, ranks, work):
    script = """
cases, work = given
group = int(rank == world.size - 1)
comm = world.Split(group)
for name in work[group]:
    assert chemodg.solve(cases[name], f"{group}/{name}", comm).attrs["ranks"] == comm.size
chemodg.solve(cases["fast"], "all/fast")
"""
    on_ranks(ranks, script, [CASES, work], tmp_path)
    histories = list(tmp_path.glob("*/*/history.nc"))
    assert len(histories) == len(work[0]) + len(work[1]) + 1
    for path in histories:
        assert_same_history(path, chemodg.solve(CASES[path.parent.name]), 1e-5)


@pytest.mark.slow
def test_a_solve_leaves_nothing_behind_on_the_ranks(tmp_path):
    """A solve leaves no matrices, and a solve on one rank does not keep MPI from finalising."""
    script = """
import gc
chemodg.solve(given, comm=MPI.COMM_SELF)
chemodg.solve(given)
gc.collect()
from petsc4py import PETSc
PETSc.garbage_view(chemodg.parallel.choose_communicator(None))
"""
    output = on_ranks(2, script, CASES["fast"], tmp_path, "-verbose")
    assert re.findall(r"Total entries: (\d+)", output) == ["0", "0"]
    assert len(re.findall(r"cmd=finalize\b", output)) == 2


@pytest.mark.parametrize("comm", [MPI.COMM_NULL, 2])
def test_what_is_no_communicator_is_refused(comm):
    with pytest.raises(chemodg.InputError, match="comm: expected an mpi4py communicator"):
        chemodg.solve(case(), comm=comm)


def test_importing_the_package_loads_no_mpi():
    script = "import sys, chemodg; print('mpi4py' in sys.modules)"
    assert call(sys.executable, "-c", script) == "False\n"
