"""These tests check what a study prints to a file, to a terminal, and with Snakemake's output."""

import json
import os
import re
import signal
import subprocess
import sys

import pytest

from chemodg.pipeline.forecast import Forecast, Task, format_duration
from helpers import call, typed, wait_until, write

STUDY = {
    "experiments": {"a": typed("u_t = Δu + u^p", 2, 1, parameters={"p": 1}, sweep={"p": [1, 3]})}
}
RUNS = ("snakemake", "a", "--cores", 1)


@pytest.fixture
def project(tmp_path):
    call("chemodg", "init", tmp_path)
    write(tmp_path / "config/config.yaml", STUDY)
    return tmp_path


@pytest.mark.slow
def test_a_file_gets_a_line_a_job_and_then_the_verdicts(project):
    _profile, first, *jobs, verdicts = call(*RUNS, cwd=project).splitlines()
    assert re.fullmatch(r"4 jobs to run, about \d+ s left", first)
    assert [line[:5] for line in jobs] == ["[1/4]", "[2/4]", "[3/4]", "[4/4]"]
    assert re.fullmatch(r"\[1/4\] solve a/p-[13]: \d+ s; about \d+ s left", jobs[0])
    assert verdicts == "a: the solution stays bounded for p = 1, and blows up for p = 3."
    assert call(*RUNS, cwd=project).splitlines()[1:] == ["Nothing to be done.", verdicts]
    assert "rule solve:" in min((project / ".snakemake/log").iterdir()).read_text()

    assert "rule collect:" in call(*RUNS, "-p", "--forcerun", "collect", cwd=project)
    assert "Deleting results" in call("snakemake", "--delete-all-output", cwd=project)


@pytest.mark.slow
def test_a_terminal_gets_one_bar(project):
    command = ["sh", "-c", "stty cols 100 rows 24; snakemake a --cores 1"]
    terminal = [sys.executable, "-c", "import pty, sys; pty.spawn(sys.argv[1:])", *command]
    done = subprocess.run(terminal, cwd=project, stdin=subprocess.DEVNULL, capture_output=True)
    _profile, line = done.stdout.decode().removesuffix("\r\n").split("\r\n")
    assert re.search(r"\r1/4 jobs \|.*\| 00:\d\d, about \d+ s left: solve a/p-", line)
    assert line.rpartition("\r")[2].startswith("a: the solution stays bounded")


@pytest.mark.slow
def test_ctrl_c_is_no_failure_and_a_part_is_not_the_answer(project):
    slow = typed("u_t = Δu + a*sin(a*t)", 2, 1, parameters={"a": 1}, sweep={"a": [1, 1e5]})
    write(
        project / "config/config.yaml",
        {"experiments": {"a": slow | {"scheme": {"max_steps": 1e6}}}},
    )
    call("snakemake", "a/a-1", "--cores", 1, cwd=project)
    options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(list(map(str, RUNS)), cwd=project, **options) as snakemake:
        wait_until((project / "results/config/a/runs/a-100000/.partial").exists)
        os.killpg(snakemake.pid, signal.SIGINT)
        *_, verdicts, last = snakemake.communicate(timeout=200)[1].splitlines()
    assert verdicts.startswith("a: with only 1 of 2 runs done, at a = 1, u stays bounded")
    assert last == "Interrupted. The same command carries on from here."


@pytest.mark.slow
def test_errors_that_no_log_holds_are_still_shown(project):
    with (project / "Snakefile").open("a") as snakefile:
        snakefile.write("\nrule mine:\n    output: 'x'\n    run: raise ValueError('my fault')\n")
        snakefile.write("\nrule idle:\n    output: 'y'\n    shell: 'true'\n")
    for target, words in (("mine", "my fault"), ("idle", "MissingOutput"), ("no", "No rule to")):
        output = call("snakemake", target, "--cores", 1, "--latency-wait", 0, cwd=project, status=1)
        assert words in output
        assert "Nothing to be done" not in output


OWN_RULES = """
checkpoint split:
    output: directory("parts")
    message: "Splitting in three"
    shell: "mkdir parts; touch parts/1 parts/2 parts/3"

rule each:
    output: "done/{n}"
    shell: "touch {output}"

def parts(wildcards):
    folder = checkpoints.split.get().output[0]
    return expand("done/{n}", n=glob_wildcards(folder + "/{n,[0-9]}").n)

rule mine:
    input: parts
"""


def test_a_users_rules_keep_their_messages_and_their_count(project):
    with (project / "Snakefile").open("a") as snakefile:
        snakefile.write(OWN_RULES)
    output = call("snakemake", "mine", "--cores", 1, cwd=project)
    assert "\nsplit: Splitting in three\n" in output
    assert "Updating checkpoint dependencies" in output
    assert re.findall(r"(?m)^\[(\d/\d)\]", output) == ["1/2", "2/5", "3/5", "4/5", "5/5"]


@pytest.mark.slow
def test_deploying_conda_builds_nothing_and_says_why(project):
    info = json.dumps({"platform": "linux-64", "conda_prefix": str(project)})
    mock = f"#!/bin/sh\n[ $1 = info ] && echo '{info}' || echo conda 26.7.0\n"
    write(project / "bin/conda", mock).chmod(0o755)
    path = f"{project}/bin:{os.environ['PATH']}"
    output = call(*RUNS, "--software-deployment-method", "conda", cwd=project, PATH=path)
    assert re.match(r".*\nnotice: .* do not need --software-deployment-method conda", output)
    assert "[4/4]" in output
    assert not any((project / ".snakemake/conda").iterdir())


def test_the_time_left_learns_from_the_jobs_that_have_run():
    slow, quick = ([Task("solve", f"{name}/{n}", 10) for n in range(4)] for name in "ab")
    forecast = Forecast({"solve": 8}, slow + quick, cores=2)
    assert forecast.seconds_left(0) == 40
    for task, seconds in ((quick[0], 1), (slow[0], 50)):
        forecast.start(task, 0)
        forecast.end(task, seconds)
    assert forecast.seconds_left(50) == pytest.approx(3 * (50 + 1) / 2)


def test_idle_cores_do_not_shorten_a_job_and_a_late_one_is_not_over():
    forecast = Forecast({"solve": 1}, [task := Task("solve", "a/b", 100)], cores=64)
    forecast.start(task, 0)
    assert forecast.seconds_left(10) == 90
    assert forecast.seconds_left(1000) > 100
    assert list(map(format_duration, (8, 240, 4800))) == ["8 s", "4 min", "1 h 20 min"]
