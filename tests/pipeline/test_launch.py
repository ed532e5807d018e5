"""These tests cover how the workflow starts: flags, folders, launchers, and a killed Snakemake."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from chemodg.launcher import environment_without_launcher
from chemodg.pipeline import ranks
from chemodg.pipeline.launch import split, study_path, with_resolved_paths
from chemodg.pipeline.plan import Job
from helpers import call, case, planned, wait_until, write

RUN = (sys.executable, "-m", "chemodg.pipeline.launch")  # what ./run ends with
STUDY = {"experiments": {"a": case()}, "figures": {"f": {"kind": "history", "experiment": "a"}}}


@pytest.fixture
def project(tmp_path):
    call("chemodg", "init", tmp_path / "project")
    write(tmp_path / "project/config/config.yaml", STUDY)
    return tmp_path / "project"


def test_run_keeps_study_files_from_snakemakes_parser():
    arguments = ["--configfile", "a b.yaml", "c.yml", "fig3", "--cores", "2", "--configfile=d"]
    assert split(arguments) == (["a b.yaml", "c.yml", "d"], ["fig3", "--cores", "2"])


@pytest.mark.parametrize("arguments", [["-n", "--configfile"], ["--configfiles", "-n"]])
def test_a_configfile_needs_a_value(project, arguments):
    assert "expected at least one argument" in call(*RUN, *arguments, cwd=project, status=2)


def test_paths_are_the_callers_unless_only_the_project_has_them(project, tmp_path, monkeypatch):
    monkeypatch.chdir(project)
    (tmp_path / "mine").mkdir()
    given = "mine --profile mine --profile profiles/slurm --report=r.html -d out --report -n"
    expected = given.replace("e mine", "e @/mine").replace("=", "=@/").replace("out", "@/out")
    assert (
        with_resolved_paths(given.split(), tmp_path) == expected.replace("@", str(tmp_path)).split()
    )
    assert study_path("config/smoke.yaml", tmp_path) == project / "config/smoke.yaml"
    assert study_path("missing.yaml", tmp_path) == tmp_path / "missing.yaml"


@pytest.mark.slow
def test_run_from_another_folder_into_a_directory(project, tmp_path):
    write(tmp_path / "mine.yaml", STUDY)
    write(project / "mine.yaml", "not: this one")
    arguments = ("--cores", 1, "--configfile", "mine.yaml", "--directory", "out")
    call(*RUN, *arguments, cwd=project, CHEMODG_CALLED_FROM=str(tmp_path))
    assert "<figure>" in (tmp_path / "out/results/mine/report.html").read_text()
    assert not (project / "results").exists()


def test_a_snakefile_elsewhere_brings_its_default_study(project, tmp_path):
    jobs = planned(tmp_path, "--snakefile", project / "Snakefile")
    assert jobs == dict.fromkeys(("mesh", "solve", "collect", "figure", "summary", "report"), 1)


@pytest.mark.slow
def test_a_job_that_outlives_snakemake_is_not_solved_again(project):
    command = ["snakemake", "a/base", "--cores", "1"]
    with subprocess.Popen(command, cwd=project, stderr=subprocess.DEVNULL) as snakemake:
        wait_until((project / "results/config/logs/solve/a/base.log").exists)
        snakemake.kill()
    wait_until((project / "results/config/.stamps/solve/a/base.txt").exists)
    assert planned(project, "a") == {"collect": 1}


@pytest.mark.slow
def test_several_ranks_ask_for_memory_per_cpu_and_a_retry_for_more(project):
    verified = case(domain={"shape": "disk", "size": 0.1}, verify=True, ranks=2)
    write(project / "config/config.yaml", {"experiments": {"a": verified, "b": case()}})

    def asked(attempt):
        command = ("snakemake", "-n", "--cores", 2, "--attempt", attempt)
        lines = [line for line in call(*command, cwd=project).splitlines() if "tasks=" in line]
        requests = [{k: int(v) for k, v in re.findall(r"(\w+)=(\d+)\b", line)} for line in lines]
        return sorted(requests, key=lambda resources: resources["tasks"])

    (single, *several), (_, *retried) = asked(1), asked(2)
    assert "mem_mb_per_cpu" not in single
    assert [2 * job["mem_mb_per_cpu"] - job["mem_mb"] in (0, 1) for job in several] == [True] * 2
    assert {job["mem_mb_per_cpu"] for job in retried} == {job["mem_mb"] for job in several}


@pytest.mark.parametrize(
    ("shared", "own", "launcher", "expected"),
    [
        ("", "", "", "mpiexec -n 2"),
        ("7", "7", "/opt/no-srun/mpiexec", "/opt/no-srun/mpiexec -n 2"),
        ("7", "7", "srun", "srun -n 2"),
        ("7", "8", "", "srun --mpi=pmi2 -n 8"),
        ("", "8", "mpirun --bind-to core", "mpirun --bind-to core -n 8"),
    ],
)
def test_only_a_submitted_job_has_more_ranks_than_cores(
    monkeypatch, shared, own, launcher, expected
):
    started = []
    monkeypatch.setattr(os, "environ", {"SLURM_JOB_ID": shared, "CHEMODG_LAUNCHER": launcher})
    monkeypatch.setattr(os, "execvp", lambda _, command: started.extend(command))
    ranks.note_allocation()
    os.environ["SLURM_JOB_ID"] = own
    ranks.relaunch(Job("solve", "a/base", Path(), "", Path(), ranks=8), cores=2)
    assert started[: started.index(sys.executable)] == expected.split()


def test_children_keep_a_users_settings_but_not_the_launch(monkeypatch):
    launch = "PMI_FD PMI_PORT PMIX_SERVER_URI41 PMIX_RANK OMPI_COMM_WORLD_SIZE OMPI_MCA_ess"
    kept = "PMIX_MCA_gds OMPI_MCA_btl OMPI_ALLOW_RUN_AS_ROOT SLURM_JOB_ID CHEMODG_LAUNCHER"
    monkeypatch.setattr(os, "environ", dict.fromkeys(f"{launch} {kept}".split(), "1"))
    assert list(environment_without_launcher()) == kept.split()


@pytest.mark.parametrize(("size", "status"), [(1, 0), (2, 1)])
def test_a_ranks_child_solves_unless_it_is_one_of_several_copies(tmp_path, size, status):
    parent = "import subprocess, sys; sys.exit(subprocess.call(sys.argv[1:]))"
    solve = ("chemodg", "solve", write(tmp_path / "a.yaml", case()), "-o", tmp_path)
    output = call("mpiexec", "-n", size, sys.executable, "-c", parent, *solve, status=status)
    assert ("process is alone" in output) == (size > 1) != (tmp_path / "history.nc").exists()
