"""The smoke study through a real Slurm of one node, started here on loopback. Needs root."""

import os
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from chemodg.results.history import read_netcdf
from helpers import assert_same_history, call, case, wait_until, write

pytestmark = pytest.mark.system

# Snakemake's plugin drops SLURM_CONF inside jobs, so the file must be at its default path.
CONFIG = Path("/etc/slurm/slurm.conf")
SETTINGS = """\
ClusterName=chemodg
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
MpiDefault={mpi}
MinJobAge=43200
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000 State=UNKNOWN
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
"""


@pytest.fixture(params=["none", "pmi2"])
def slurm(request):
    if CONFIG.exists():
        pytest.fail(f"{CONFIG} exists, and this test will not overwrite it")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)

        def start(*command):
            daemon = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(daemon.terminate)

        with CONFIG.open("x") as file:
            stack.callback(CONFIG.unlink)
            host = socket.gethostname().split(".")[0]
            file.write(SETTINGS.format(host=host, folder=folder, mpi=request.param))
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o400)
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        wait_until((folder / "munge.socket").exists, 20)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        stack.callback(subprocess.run, ["scancel", "--partition=main"])
        wait_until(lambda: "idle" in subprocess.getoutput("sinfo --noheader"), 60)
        yield


ON_SLURM = (
    *("--profile", "profiles/slurm", "--slurm-status-command", "squeue", "--slurm-no-account"),
    *("--slurm-init-seconds-before-status-checks", 2, "--seconds-between-status-checks", 2),
)
SMOKE = ("--configfile", "config/smoke.yaml")


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    call("chemodg", "init", folder)
    call("snakemake", "ball", "disk", "line", "--cores", 2, *SMOKE, cwd=folder)
    return folder


def test_slurm_gives_the_same_histories(slurm, local, tmp_path):
    cluster = tmp_path / "on slurm"
    call("chemodg", "init", cluster)
    said = call("snakemake", *ON_SLURM, *SMOKE, cwd=cluster)

    assert (cluster / "results/smoke/report.html").exists()
    histories = [path.relative_to(local) for path in local.rglob("history.nc")]
    assert len(histories) == 4
    for path in histories:
        assert_same_history(cluster / path, local / path, 1e-12)
        assert read_netcdf(cluster / path).attrs["ranks"] == (1 if "disk" in path.parts else 2)
    jobs = call("squeue", "--noheader", "--states=all", "--format=%T %C %k %i").splitlines()
    assert all(job.startswith("COMPLETED") for job in jobs)
    assert not any(rule in job for job in jobs for rule in ("collect", "summary", "report"))
    for _, cpus, name, number in map(str.split, jobs):
        assert f"SLURM jobid {number} " in said
        is_per_cpu = "MinMemoryCPU" in call("scontrol", "show", "job", number)
        assert (cpus == "2") == is_per_cpu == name.endswith(("ball_base", "line_base"))


def test_a_shell_of_two_tasks_solves_on_the_ranks_asked_for(slurm, tmp_path):
    call("chemodg", "init", tmp_path)
    write(tmp_path / "config/config.yaml", {"experiments": {"a": case(ranks=2)}})
    write(tmp_path / "a.yaml", case())
    solve = "chemodg solve a.yaml -o"
    typed = f"""[ $SLURM_PROCID = 0 ] || exit 0
        {solve} alone
        snakemake a/base --cores 2
        SLURM_OVERLAP=1 mpiexec -n 2 {solve} mpiexec
        srun --overlap --mpi=pmi2 -n 2 sh -c '{solve} srun; true'
        srun --overlap --mpi=none -n 2 sh -c '{solve} copies; true'
    """
    terminal = (sys.executable, "-c", "import pty, sys; pty.spawn(sys.argv[1:])")
    output = call(
        *terminal,
        "srun",
        "--pty",
        "--mem=4000",
        "--time=2",
        "-n",
        2,
        "sh",
        "-c",
        typed,
        cwd=tmp_path,
    )
    ranks = {p.parent.name: read_netcdf(p).attrs["ranks"] for p in tmp_path.rglob("history.nc")}
    assert ranks == {"alone": 1, "base": 2, "mpiexec": 2, "srun": 2}, output
    assert output.count("this process is alone") == 2
