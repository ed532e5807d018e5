"""The Snakemake logger plugin that shows a study's progress. profiles/default selects it.

Every Snakemake in this environment imports the module, so it loads little until a study runs.
"""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING, Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from chemodg.console import say

if TYPE_CHECKING:
    from chemodg.pipeline.batches import Batches
    from chemodg.pipeline.display import Display
    from chemodg.pipeline.forecast import Task
    from chemodg.pipeline.plan import Plan

PLANNED = "chemodg_planned"  # the log event by which `Workflow` passes its `plan` to the handler
# The options with which a user asks for Snakemake's own output, or for less.
_PLAIN_OUTPUT_OPTIONS = (
    "dryrun",
    "printshellcmds",
    "verbose",
    "debug_dag",
    "show_failed_logs",
    "quiet",
)
# The beginnings of the messages that Snakemake logs on every run. Any other message is shown.
_ROUTINE = (
    "Assuming unrestricted shared filesystem",
    "Building DAG",
    "Complete log",
    "Conda environments: ignored",
    "Elapsed time",
    "Nothing to be done",
    "Select jobs",
    "Touching output file .snakemake",
    "Using shell",
    "host: ",
)


class LogHandler(LogHandlerBase):
    """A Snakemake log handler that replaces the usual output by a display of progress."""

    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        self.plan: Plan | None = None
        self.batches: Batches | None = None
        self.tasks: dict[str, Task] = {}  # the study's jobs, by the paths of their logs
        self.jobs: dict[int, Task] = {}  # the jobs that have started, by Snakemake's job ids
        self.finished: list[Task] = []  # kept until the next event gives the new total of jobs
        self.display: Display | None = None
        self.cores = 1
        self.has_started = False
        self.has_failed = False
        self.held: list[str] = []  # messages kept until it is known whether to print them

    @property
    def writes_to_stream(self) -> bool:
        """Whether this handler prints the progress. If not, Snakemake prints its usual output."""
        return not any(getattr(self.common_settings, option) for option in _PLAIN_OUTPUT_OPTIONS)

    def emit(self, record: logging.LogRecord) -> None:
        """Handle one of Snakemake's log records. An error in doing so is printed, not raised."""
        try:
            if self.writes_to_stream:
                self._dispatch(record)
        except Exception:  # or Snakemake's logging thread would end, and all later output with it
            self.handleError(record)

    def _dispatch(self, record: logging.LogRecord) -> None:
        """Update the progress display from a log record, or print, hold back or drop the record."""
        attributes: dict[str, Any] = vars(record)
        match attributes.get("event"), self.display:
            case event, _ if event == PLANNED:
                self.plan, self.batches = attributes["plan"], attributes.get("batches")
            case LogEvent.WORKFLOW_STARTED, _:
                self.has_started = True
                self.held = []
            case LogEvent.RESOURCES_INFO, _:
                self.cores = attributes.get("cores") or attributes.get("nodes") or self.cores
            case LogEvent.RUN_INFO, None:
                self._open_display(attributes["stats"])
            case LogEvent.JOB_INFO, display if display:
                task = self.jobs.setdefault(attributes["jobid"], self._task(attributes))
                display.start(task)
                self._say(attributes["rule_msg"] and f"{task}: {attributes['rule_msg']}")
            case LogEvent.JOB_FINISHED, display if display:
                self.finished.append(self.jobs[attributes["job_id"]])
            case LogEvent.PROGRESS, display if display:
                display.total = attributes["total"]  # a checkpoint can add jobs
                while self.finished:
                    display.finish(self.finished.pop(0))
            case LogEvent.JOB_ERROR, display if display:
                self._fail(display, record)
            case LogEvent.ERROR, display if display and attributes["exception"] == "RuleException":
                self.held.append(self.format(record))  # a job's command ended with an error
            case _ if record.levelno > logging.INFO:
                self._warn(record)
            case _ if not self.has_started:  # as with --lint or --report, which start no workflow
                self.held.append(self.format(record))
            case None, _ if not record.getMessage().startswith(_ROUTINE):
                self._say(self.format(record))

    def close(self) -> None:
        """Remove the progress display, and print the messages that were held back.

        If no job had to run, first print the study's results and the path of its report.
        """
        if self.display:
            self.display.close()
        elif self.has_started and self.plan and not self.has_failed:
            from chemodg.pipeline.closing import closing_lines

            self._say("\n".join(["Nothing to be done.", *closing_lines(self.plan)]))
        self._say("\n".join(filter(None, self.held)))
        # Python's logging closes the handler once more, which must print nothing.
        self.has_started = False
        self.held = []
        super().close()

    def _open_display(self, stats: dict[str, int]) -> None:
        """Start the progress display, given Snakemake's count of the jobs to run for each rule."""
        from chemodg.pipeline.display import Display, SharedRuns
        from chemodg.pipeline.forecast import Task

        batches = (self.batches and self.batches.planned) or []
        batched = {run.output for batch in batches for run in batch.runs}
        due = []
        followers = self.plan.followers() if self.plan else {}
        for job in (*(self.plan or ()), *(job for batch in batches for job in batch.jobs)):
            task = Task(job.rule, job.name, job.seconds, job.ranks, followers.get(job.output, 0))
            self.tasks[str(job.log)] = task
            if not (job.is_current or job.output in batched):
                due.append(task)
        shared = [
            SharedRuns([self.tasks[str(job.log)] for job in batch.jobs], len(batch.runs))
            for batch in batches
        ]
        counts = {rule: count for rule, count in stats.items() if rule != "total"}
        self.display = Display(counts, due, self.cores, shared)

    def _task(self, attributes: dict[str, Any]) -> Task:
        """Return the progress display's `Task` for the job in a log record with these `attributes`.

        A job that the study did not plan, as of a rule that the user added, gets a new `Task`.
        """
        from chemodg.pipeline.forecast import Task

        planned = (self.tasks[log] for log in attributes["log"] if log in self.tasks)
        return next(
            planned, Task(attributes["rule_name"], "/".join(attributes["wildcards"].values()))
        )

    def _fail(self, display: Display, record: logging.LogRecord) -> None:
        """Report a failed job, with Snakemake's full message if the job is of a user's own rule."""
        from chemodg.pipeline.closing import failure_cause
        from chemodg.pipeline.plan import BATCH

        attributes = vars(record)
        task = self.jobs[attributes["jobid"]]
        self.has_failed = True
        cause = " ".join((attributes["rule_msg"] or "").split())
        if task.rule == BATCH and self.batches:  # the closing lines name only its runs
            cause = cause or failure_cause(self.batches.job(task.name).log)
        display.fail(task, cause)
        if task not in self.tasks.values():
            self._say("\n".join([*self.held, self.format(record)]))
        self.held.clear()

    def _warn(self, record: logging.LogRecord) -> None:
        """Print a warning or error, but not Snakemake's two general errors after a failed job."""
        is_error = record.levelno >= logging.ERROR
        is_general = vars(record).get("exception") in (None, "WorkflowError")
        if not (self.display and self.has_failed and is_error and is_general):
            self._say(self.format(record))
        self.has_failed |= is_error and not self.display

    def _say(self, text: str) -> None:
        """Print a message to standard error, unless it is empty."""
        if text:
            say(text)
