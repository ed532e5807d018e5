"""The cheap runs of a large sweep share processes, and yet each behaves as a job of its own."""

import os
import re
import shutil
import signal
import subprocess
import tarfile

import pytest
import xarray as xr

from chemodg.pipeline import frozen, queues
from chemodg.pipeline.batches import Batches
from chemodg.pipeline.plan import Plan
from chemodg.study.load import load_study
from helpers import DATA, ROOT, call, case, typed, wait_until, write

RUNS = 24


def study(values=range(RUNS), **sections):
    """Return a study with one figure. Its experiment has a name that a new rule might want."""
    sweep = typed("u_t = Δu + a*u/10", parameters={"a": 1}, sweep={"a": list(values)}, **sections)
    figures = {"gate": {"kind": "history", "experiment": "batch"}}
    return {"experiments": {"batch": sweep}, "figures": figures}


@pytest.fixture
def plan_of(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for variable in (queues.VARIABLE, frozen.VARIABLE):
        monkeypatch.setenv(variable, "")  # so that it is removed afterwards
    return lambda data: Plan(load_study(write(tmp_path / "s.yaml", data)))


def batches_of(plan, cores):
    batches = Batches(plan.layout.root)
    batches.write_gates(plan)
    batches.plan(plan, {job.output for job in plan}, cores)
    return batches.planned


def test_the_papers_runs_and_small_or_costly_sweeps_stay_one_job_each(plan_of):
    plans = [Plan(load_study(ROOT / f"config/{name}.yaml")) for name in ("config", "paper")]
    plans += map(plan_of, (study(range(12)), study(ranks=2), study(domain="ball")))
    assert [batches_of(plan, cores=2) for plan in plans] == [[]] * 5


@pytest.mark.parametrize(("runs", "cores", "jobs"), [(RUNS, 3, 3), (RUNS, None, 2), (600, None, 3)])
def test_each_local_core_gets_a_job_and_a_cluster_gets_a_few(plan_of, runs, cores, jobs):
    [batch] = batches_of(plan_of(study(range(runs))), cores)
    assert (len(batch.runs), len(batch.jobs)) == (runs, jobs)
    assert batch.share == (runs if cores else runs / jobs)


def test_a_batch_has_one_mesh_and_runs_that_the_same_jobs_need(plan_of):
    sweep = {"chi": list(range(RUNS)), "domain.size": [0.2, 0.3]}
    history = {"kind": "history", "experiment": "e"}
    figures = {"few": history | {"where": {"chi": 0}}, "many": history}
    experiment = case(domain={"shape": "disk", "file": None}, sweep=sweep)
    batches = batches_of(plan_of({"experiments": {"e": experiment}, "figures": figures}), 2)
    assert [len(batch.runs) for batch in batches] == [RUNS - 1] * 2
    assert [batch.jobs[0].needs[0].name for batch in batches] == ["disk-0.2", "disk-0.3"]


def test_a_job_plans_itself_from_its_own_part_of_the_study(plan_of, tmp_path):
    whole = Plan(load_study(ROOT / "config/smoke.yaml"))
    frozen.freeze(whole.study, tmp_path / "frozen.json")
    for job in whole:
        part = frozen.plan_for(job.rule, job.name)
        assert part.jobs[job.rule][job.name] == job
        if job.rule in ("mesh", "solve", "radial"):
            assert len(part.jobs["solve"]) == 1
        assert len(part.study.experiments) == (3 if job.rule in ("summary", "report") else 1)
    assert frozen.thaw().experiments["disk"] == whole.study.experiments["disk"]


def snakemake(folder, *arguments, status=0):
    return call("snakemake", "--cores", 2, *arguments, cwd=folder, status=status)


def jobs_in(dry_run):
    return {rule: int(n) for rule, n in re.findall(r"(?m)^(solve\S*|collect) +(\d+)$", dry_run)}


def solved(folder, *arguments, status=0):
    """Run Snakemake, and return the labels of the runs that it solved."""

    def times():
        histories = folder.glob("results/config/batch/runs/*/history.nc")
        return {(path.parent.name, xr.load_dataset(path).attrs["seconds"]) for path in histories}

    before = times()
    snakemake(folder, *arguments, status=status)
    return {label for label, _ in times() - before}


def is_finished(folder, *targets):
    return "Nothing to be done" in snakemake(folder, *targets)


def initialised(folder, data):
    call("chemodg", "init", folder)
    write(folder / "config/config.yaml", data)
    return folder


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = initialised(tmp_path_factory.mktemp("batches") / "my étude", study())
    output = snakemake(folder)
    assert len(re.findall(r"\] solve/batch batch-1/[01]: ", output)) == 2
    assert f"for a from 1 to {RUNS - 1}" in output
    return folder


@pytest.fixture
def project(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


@pytest.mark.slow
def test_each_run_has_its_log_and_a_second_call_does_nothing(project):
    logs = [path.read_text() for path in project.glob("results/config/logs/solve/batch/a-*.log")]
    assert [log.count("bounded:") for log in logs] == [1] * RUNS
    assert is_finished(project)
    shutil.rmtree(project / ".snakemake")
    assert f"for a from 1 to {RUNS - 1}" in snakemake(project)
    assert is_finished(project)


@pytest.mark.slow
def test_only_missing_and_new_runs_are_solved(project):
    for n in range(3):
        (project / f"results/config/batch/runs/a-{n}/history.nc").unlink()
    assert solved(project, "batch") == {"a-0", "a-1", "a-2"}
    write(project / "config/config.yaml", study(range(RUNS + 1)))
    assert solved(project, "batch") == {f"a-{RUNS}"}
    assert xr.load_dataset(project / "results/config/batch/histories.nc").sizes["a"] == RUNS + 1
    assert is_finished(project, "batch")


@pytest.mark.slow
def test_one_run_or_all_can_be_forced(project):
    assert solved(project, "-f", "batch/a-3") == {"a-3"}
    assert jobs_in(snakemake(project, "-n")) == {"collect": 1}
    assert solved(project, "batch", "-R", "batch/a-4") == {"a-4"}
    assert is_finished(project, "batch")
    assert len(solved(project, "batch", "-R", "solve")) == RUNS
    assert len(solved(project, "batch", "-F")) == RUNS
    assert is_finished(project, "batch")


@pytest.mark.slow
def test_touch_and_delete_all_output_reach_the_runs(project):
    write(project / "config/config.yaml", study(initial=2))
    assert solved(project, "--touch") == set()
    assert is_finished(project)
    snakemake(project, "--report", "provenance.html")
    snakemake(project, "--delete-all-output")
    assert not list(project.rglob("history.nc"))


@pytest.mark.slow
def test_a_failed_run_spares_the_others_and_is_named(tmp_path):
    project = initialised(tmp_path, study())
    obstacle = write(project / "results/config/batch/runs/a-5/case.yaml", "the user's")
    output = snakemake(project, "batch", status=1)
    assert re.search(r"solve/batch batch-1/\d failed after .*: 1 of its \d+ runs failed", output)
    *_, why, log = output.splitlines()
    assert re.match(r"FAILED solve batch/a-5: .*would replace your case.yaml", why)
    assert log == "  log: results/config/logs/solve/batch/a-5.log"
    obstacle.unlink()
    assert solved(project, "batch") == {"a-5"}


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_after_an_interruption_no_finished_run_is_solved_again(tmp_path, number):
    project = initialised(tmp_path, study(range(3 * RUNS)))
    stamps = project / "results/config/.stamps/solve/batch"
    options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(["snakemake", "batch", "--cores", "2"], cwd=project, **options) as first:
        wait_until(lambda: len(list(stamps.glob("a-*.txt"))) >= 5)
        os.killpg(first.pid, number)
        assert "FAILED" not in first.communicate(timeout=200)[1]
    done = {path.stem for path in stamps.glob("a-*.txt")}
    assert solved(project, "batch") == {f"a-{n}" for n in range(3 * RUNS)} - done


@pytest.mark.slow
def test_a_users_rule_may_need_a_run_of_a_batch(tmp_path):
    project = initialised(tmp_path, study())
    with (project / "Snakefile").open("a") as snakefile:
        snakefile.write("\nrule mine:\n    input: layout.history('batch', 'a-7')\n")
    assert len(solved(project, "batch", "mine")) == RUNS
    assert is_finished(project, "batch", "mine")


@pytest.mark.slow
def test_a_released_workflow_has_a_job_for_each_run(tmp_path):
    with tarfile.open(DATA / "workflow-71a8899.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    write(tmp_path / "config/config.yaml", study())
    assert jobs_in(snakemake(tmp_path, "-n")) == {"solve": RUNS, "collect": 1}
