"""Studies on a real Slurm cluster of two nodes, which each test starts for itself. Needs root."""

import re
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

from chemodg.results.history import read_netcdf
from helpers import assert_same_history, call, case, typed, wait_until, write
from system.cluster import NODES, Cluster

pytestmark = pytest.mark.system

ON_SLURM = (
    *("--profile", "profiles/slurm", "--slurm-status-command", "squeue", "--slurm-no-account"),
    *("--slurm-init-seconds-before-status-checks", 2, "--seconds-between-status-checks", 2),
)
SMOKE = ("--configfile", "config/smoke.yaml")
BOTH_NODES = "node[1-2]"
with_each_mpi_default = pytest.mark.parametrize("cluster", ["none", "pmi2"], indirect=True)


@pytest.fixture
def cluster(request, tmp_path_factory):
    with Cluster() as cluster:
        cluster.start(tmp_path_factory.mktemp("cluster"), mpi=getattr(request, "param", "none"))
        yield cluster


@pytest.fixture(scope="module")
def local_smoke(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    call("chemodg", "init", folder)
    call("snakemake", "ball", "disk", "line", "--cores", 2, *SMOKE, cwd=folder)
    return folder


def assert_same_histories(folder, local, count):
    histories = [path.relative_to(local) for path in local.rglob("history.nc")]
    assert len(histories) == count
    for path in histories:
        assert_same_history(folder / path, local / path, 1e-12)
        assert read_netcdf(folder / path).attrs["ranks"] == read_netcdf(local / path).attrs["ranks"]


@pytest.mark.parametrize("launcher", ["srun --mpi=pmi2", "salloc --quiet -n 2 mpiexec"])
def test_ranks_on_two_nodes_communicate_over_the_network(cluster, launcher):
    program = """from chemodg.loading import load_mpi
load_mpi()
from mpi4py import MPI
world = MPI.COMM_WORLD
# As in PETSc's assembly, a message arrives before a receive from any source is posted.
sent = world.isend("early", 1 - world.rank)
world.probe()
world.irecv(source=MPI.ANY_SOURCE).wait()
sent.wait()
world.alltoall([bytes(10**7)] * world.size)
sharing_memory = world.Split_type(MPI.COMM_TYPE_SHARED).size
received = int(open("/sys/class/net/eth0/statistics/rx_bytes").read())
facts = world.gather((MPI.Get_processor_name(), sharing_memory, received > 10**7))
if world.rank == 0:
    print(facts)
"""
    said = cluster.call(*launcher.split(), "-n", 2, sys.executable, "-c", program, timeout=60)
    assert said == f"{[(node, 1, True) for node in NODES]}\n"


def run_and_lose_a_node(cluster, folder, experiment, after, rank=0):
    """Run an experiment locally and on Slurm, check that the results agree, and return the jobs.

    On Slurm, the node with this `rank` of a run is lost once that run has passed the time `after`.
    """
    local, slurm = folder / "local", folder / "slurm"
    for project in (local, slurm):
        call("chemodg", "init", project)
        write(project / "config/config.yaml", {"name": "s", "experiments": {"a": experiment}})
    call("snakemake", "a", "--cores", 2, cwd=local)

    def run_under_way():
        assert not study.done(), study.result()
        return next((run for run in slurm.glob("results/s/a/runs/*") if saved(run) > after), None)

    # After a failure the cluster must stop first, or the pool would wait for Snakemake.
    with ThreadPoolExecutor() as pool, cluster:
        options = {"cwd": slurm, "CHEMODG_CHECKPOINT_SECONDS": "0"}
        study = pool.submit(cluster.call, "snakemake", "a", *ON_SLURM, **options)
        wait_until(run_under_way, 600)
        run = run_under_way()
        by_rank = sorted(NODES, key=lambda node: run / ".lock" not in cluster.open_files(node))
        cluster.cut_power(by_rank[rank])
        cluster.use_whole_nodes()
        study.result()
        jobs = cluster.jobs()

    assert_same_histories(slurm, local, len(list(run.parent.iterdir())))
    log = (slurm / f"results/s/logs/solve/a/{run.name}.log").read_text()
    assert float(re.search(r"resuming from t = (\S+)", log)[1]) > after
    # Slurm restarts what was lost, so Snakemake needs none of its retries.
    assert {job["JobState"] for job in jobs} == {"COMPLETED"}
    return [job for job in jobs if job["Comment"].startswith("rule_solve")]


def saved(run):
    """Return the time of the checkpoint in a run's folder, or 0 if it has none."""
    with suppress(FileNotFoundError), np.load(run / ".partial/checkpoint.npz") as checkpoint:
        return checkpoint["history.time"][-1]
    return 0


def test_a_large_sweep_takes_a_job_on_each_node_and_survives_the_loss_of_one(cluster, tmp_path):
    # The default figures show the first and the last run, which therefore have jobs of their own.
    ends = [2e-6 * steps for steps in (1, 1000, *range(2, 24))]
    sweep = case(time={"step": 2e-6}, sweep={"time.end": ends})
    jobs = run_and_lose_a_node(cluster, tmp_path, sweep, after=2 * ends[-1])
    assert len(list(tmp_path.glob("slurm/results/s/a/runs/*/history.nc"))) == len(ends)
    batches = [job for job in jobs if "batch" in job["Comment"]]
    assert sorted(job["Restarts"] for job in batches) == ["0", "1"]
    assert len(jobs) <= len(batches) + 2


def test_submitted_runs_start_from_each_other(cluster, tmp_path):
    """Each job solves only its own run. The mass grows by the factor exp(a) in each."""
    first = typed("u_t = Δu + a*u", parameters={"a": 0.1})
    chain = first | {"initial": "first", "sweep": {"a": [0.2, 0.3]}, "chain": "a", "ranks": 2}
    call("chemodg", "init", tmp_path)
    study = {"name": "s", "experiments": {"first": first, "chain": chain}}
    write(tmp_path / "config/config.yaml", study)
    cluster.call("snakemake", "chain", *ON_SLURM, cwd=tmp_path)
    history = read_netcdf(tmp_path / "results/s/chain/runs/a-0.3/history.nc")
    assert float(history["mass"][-1]) == pytest.approx(np.exp(0.6), rel=0.01)
    assert history.attrs["ranks"] == 2
    assert [job["JobState"] for job in cluster.jobs()] == ["COMPLETED"] * 3


# With a checkpoint at every step, each lasts long enough to be interrupted.
RUNS = {
    "fast": case(time={"end": 6e-4, "step": 2e-6}),
    "adaptive": typed("u_t = Δu + cos(pi*x)*cos(pi*y)*sin(20*t) - u^3", 1, 2, "rectangle"),
}


# Rank 0 holds the run's lock, and its node has the launcher.
@pytest.mark.parametrize(("engine", "rank"), [("fast", 1), ("adaptive", 0)])
def test_a_run_on_both_nodes_survives_the_loss_of_one(cluster, tmp_path, engine, rank):
    [job] = run_and_lose_a_node(cluster, tmp_path, RUNS[engine] | {"ranks": 2}, after=0, rank=rank)
    assert (job["Restarts"], job["NumCPUs"]) == ("1", "2")


@with_each_mpi_default
def test_slurm_gives_the_same_histories(cluster, local_smoke, tmp_path):
    folder = tmp_path / "on slurm"
    call("chemodg", "init", folder)
    said = cluster.call("snakemake", *ON_SLURM, *SMOKE, cwd=folder)

    assert (folder / "results/smoke/report.html").exists()
    assert_same_histories(folder, local_smoke, 4)
    for path in folder.rglob("history.nc"):
        assert read_netcdf(path).attrs["ranks"] == (1 if "disk" in path.parts else 2)
    jobs = cluster.jobs()
    assert {job["NodeList"] for job in jobs} == {*NODES, BOTH_NODES}
    for job in jobs:
        assert job["JobState"] == "COMPLETED"
        assert f"SLURM jobid {job['JobId']} " in said
        assert not any(rule in job["Comment"] for rule in ("collect", "summary", "report"))
        is_parallel = job["Comment"].endswith(("ball_base", "line_base"))  # fast and adaptive
        assert (job["NumCPUs"] == "2") == ("MinMemoryCPU" in job) == is_parallel
        assert (job["NodeList"] == BOTH_NODES) == is_parallel


@with_each_mpi_default
def test_a_shell_of_two_tasks_solves_on_the_ranks_asked_for(cluster, tmp_path):
    call("chemodg", "init", tmp_path)
    write(tmp_path / "config/config.yaml", {"experiments": {"a": case(ranks=2)}})
    write(tmp_path / "a.yaml", case())
    solve = "chemodg solve a.yaml -o"
    script = f"""[ $SLURM_PROCID = 0 ] || exit 0
        {solve} alone
        snakemake a/base --cores 2
        SLURM_OVERLAP=1 mpiexec -n 2 {solve} mpiexec
        srun --overlap --mpi=pmi2 -n 2 sh -c '{solve} srun; true'
        srun --overlap --mpi=none -n 2 sh -c '{solve} copies; true'
    """
    terminal = (sys.executable, "-c", "import pty, sys; pty.spawn(sys.argv[1:])")
    shell = "srun", "--pty", "--mem=4000", "--time=5", "-n", 2, "sh", "-c", script
    output = cluster.call(*terminal, *shell, cwd=tmp_path)
    ranks = {p.parent.name: read_netcdf(p).attrs["ranks"] for p in tmp_path.rglob("history.nc")}
    assert ranks == {"alone": 1, "base": 2, "mpiexec": 2, "srun": 2}, output
    assert output.count("this process is alone") == 2
