"""Keep Snakemake's records of finished jobs consistent with the jobs' own stamp files."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from chemodg.files import remove
from chemodg.locks import locked
from chemodg.pipeline.plan import Plan


def adopt_orphans(plan: Plan) -> None:
    """Clear Snakemake's "incomplete" mark from jobs that finished after their Snakemake died.

    Snakemake would otherwise run them again. Nothing is done while another one runs the study.
    """
    orphans = [job for job in plan if job.finished_marker.exists() and job.is_current]
    if not orphans:
        return
    # If the lock is held, the Snakemake that started these jobs is alive and will record them.
    with suppress(TimeoutError), locked(plan.lock, wait=False):
        command = [sys.executable, "-m", "snakemake", "--snakefile", os.devnull]
        # Ignore the exit status: it is an error if a file had only the mark, which is removed too.
        subprocess.run(
            [*command, "--cleanup-metadata", *(job.output for job in orphans)], capture_output=True
        )
        for job in orphans:
            remove(job.finished_marker)


def remove_finished_markers(plan: Plan) -> None:
    """Delete the files that mark jobs as finished but not yet recorded as such by Snakemake.

    They are needed only if Snakemake dies before it can record the jobs.
    """
    for job in plan:
        remove(job.finished_marker)


class Outdated:
    """The jobs whose outputs exist but are outdated when the workflow starts.

    They are remembered because `snakemake --touch` renews their outputs without running them.
    """

    def __init__(self, plan: Plan) -> None:
        self._before = [
            (job, _last_change(job.stamp), _last_change(job.output))
            for job in plan
            if job.output.exists() and not job.is_current
        ]

    def stamp_touched(self) -> None:
        """Mark as up to date each outdated job whose output was touched without the job running."""
        for job, stamped, written in self._before:
            if _last_change(job.stamp) == stamped and _last_change(job.output) > written:
                job.finish()


def _last_change(path: Path) -> int:
    """Return the modification time in ns of a file or of a folder's newest entry, or else 0."""
    files = path.iterdir() if path.is_dir() else [path]
    return max((file.stat().st_mtime_ns for file in files if file.exists()), default=0)
