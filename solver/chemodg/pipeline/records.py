"""Keep the jobs' stamps and Snakemake's own records in step."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from chemodg.files import remove
from chemodg.locks import locked
from chemodg.pipeline.plan import Plan


def adopt_orphans(plan: Plan) -> None:
    """Snakemake holds a job that outlived it to be incomplete, until it is told otherwise."""
    if not (orphans := [job for job in plan if job.notice.exists() and job.is_current]):
        return
    with suppress(TimeoutError), locked(plan.lock, wait=False):  # else their Snakemake lives
        command = [sys.executable, "-m", "snakemake", "--snakefile", os.devnull]
        # Its status is an error if a file had only the mark, although it removes that.
        subprocess.run(
            [*command, "--cleanup-metadata", *(job.output for job in orphans)], capture_output=True
        )
        for job in orphans:
            remove(job.notice)


def acknowledge(plan: Plan) -> None:
    """Snakemake has lived to record its jobs."""
    for job in plan:
        remove(job.notice)


class Outdated:
    """The jobs that are outdated now. `--touch` renews their outputs without running them."""

    def __init__(self, plan: Plan) -> None:
        self._before = [
            (job, _last_change(job.stamp), _last_change(job.output))
            for job in plan
            if job.output.exists() and not job.is_current
        ]

    def stamp_touched(self) -> None:
        for job, stamped, written in self._before:
            if _last_change(job.stamp) == stamped and _last_change(job.output) > written:
                job.finish()


def _last_change(path: Path) -> int:
    files = path.iterdir() if path.is_dir() else [path]
    return max((file.stat().st_mtime_ns for file in files if file.exists()), default=0)
