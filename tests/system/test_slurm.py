"""The smoke study through a real Slurm of one node, started here on loopback. Needs root."""

import os
import socket
import subprocess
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
MinJobAge=43200
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000 State=UNKNOWN
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
"""


@pytest.fixture
def slurm():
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
            file.write(SETTINGS.format(host=socket.gethostname().split(".")[0], folder=folder))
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


def test_slurm_gives_the_same_histories(slurm, tmp_path):
    local, cluster = tmp_path / "local", tmp_path / "on slurm"
    smoke = ("--configfile", "config/smoke.yaml")
    for folder in (local, cluster):
        call("chemodg", "init", folder)
    call("snakemake", "ball", "disk", "--cores", 2, *smoke, cwd=local)
    call("snakemake", *ON_SLURM, *smoke, cwd=cluster)

    assert (cluster / "results/smoke/report.html").exists()
    histories = [path.relative_to(local) for path in local.rglob("history.nc")]
    assert len(histories) == 3
    for path in histories:
        assert_same_history(cluster / path, local / path, 1e-12)
    assert read_netcdf(cluster / "results/smoke/ball/runs/base/history.nc").attrs["ranks"] == 2
    jobs = call("squeue", "--noheader", "--states=all", "--format=%T %C %k").splitlines()
    assert all(job.startswith("COMPLETED") for job in jobs)
    assert [job for job in jobs if job.split()[1] == "2"] == [j for j in jobs if "ball_base" in j]
    assert not any(rule in job for job in jobs for rule in ("collect", "summary", "report"))

    # Without --mpi=pmi2, srun starts serial copies of this MPICH.
    solve = ("chemodg", "solve", "results/smoke/disk/runs/c-0/case.yaml", "-o", "copies")
    output = call("srun", "--mpi=none", "--mem=2000", "-n", 2, *solve, cwd=cluster, status=1)
    assert "this process is alone" in output


def test_an_adaptive_twin_on_two_ranks(slurm, tmp_path):
    call("chemodg", "init", tmp_path)
    experiment = case(domain={"shape": "disk", "size": 0.1}, verify=True, ranks=2)
    write(tmp_path / "s.yaml", {"experiments": {"a": experiment}})
    call("snakemake", "verify/a/base", *ON_SLURM, "--configfile", "s.yaml", cwd=tmp_path)
    facts = read_netcdf(tmp_path / "results/s/a/adaptive/base/history.nc").attrs
    assert (facts["engine"], facts["ranks"], facts["verdict"]) == ("adaptive", 2, "bounded")
