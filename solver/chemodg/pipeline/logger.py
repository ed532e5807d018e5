"""The logger plugin that turns Snakemake's events into a `Display`. profiles/default selects it.

Every Snakemake in this environment imports it, so it loads little until a study runs.
"""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING, Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from chemodg.console import say

if TYPE_CHECKING:
    from chemodg.pipeline.display import Display
    from chemodg.pipeline.forecast import Task
    from chemodg.pipeline.plan import Plan

PLANNED = "chemodg_planned"  # the workflow's own event, which brings its `plan`
# The options with which a user asks for Snakemake's own output, or for less.
_OWN_OUTPUT = ("dryrun", "printshellcmds", "verbose", "debug_dag", "show_failed_logs", "quiet")
# How the notes begin that Snakemake makes on every run. Any other note is shown.
_ROUTINE = (
    "Assuming unrestricted shared filesystem",
    "Building DAG",
    "Complete log",
    "Conda environments: ignored",
    "Elapsed time",
    "Nothing to be done",
    "Select jobs",
    "Using shell",
    "host: ",
)


class LogHandler(LogHandlerBase):
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        self.plan: Plan | None = None
        self.tasks: dict[str, Task] = {}  # the plan's, by their logs
        self.jobs: dict[int, Task] = {}  # by Snakemake's numbers
        self.finished: list[Task] = []  # until Snakemake gives the new total, just after
        self.display: Display | None = None
        self.cores, self.has_started, self.has_failed = 1, False, False
        self.held: list[str] = []  # until it is known whether they are worth printing

    @property
    def writes_to_stream(self) -> bool:
        """If not, Snakemake prints as it does without a plugin."""
        return not any(getattr(self.common_settings, option) for option in _OWN_OUTPUT)

    def emit(self, record: logging.LogRecord) -> None:
        try:
            if self.writes_to_stream:
                self._heed(record)
        except Exception:  # or Snakemake's logging thread would end, and all later output with it
            self.handleError(record)

    def _heed(self, record: logging.LogRecord) -> None:
        facts: dict[str, Any] = vars(record)
        match facts.get("event"), self.display:
            case event, _ if event == PLANNED:
                self.plan = facts["plan"]
            case LogEvent.WORKFLOW_STARTED, _:
                self.has_started, self.held = True, []
            case LogEvent.RESOURCES_INFO, _:
                self.cores = facts.get("cores") or facts.get("nodes") or self.cores
            case LogEvent.RUN_INFO, None:
                self._open(facts["stats"])
            case LogEvent.JOB_INFO, display if display:
                task = self.jobs.setdefault(facts["jobid"], self._task(facts))
                display.start(task)
                self._say(facts["rule_msg"] and f"{task}: {facts['rule_msg']}")
            case LogEvent.JOB_FINISHED, display if display:
                self.finished.append(self.jobs[facts["job_id"]])
            case LogEvent.PROGRESS, display if display:
                display.total = facts["total"]  # a checkpoint can add jobs
                while self.finished:
                    display.finish(self.finished.pop(0))
            case LogEvent.JOB_ERROR, display if display:
                self._fail(display, record)
            case LogEvent.ERROR, display if display and facts["exception"] == "RuleException":
                self.held.append(self.format(record))  # a job's command ended with an error
            case _ if record.levelno > logging.INFO:
                self._warn(record)
            case _ if not self.has_started:  # as by --lint or --report, which never start
                self.held.append(self.format(record))
            case None, _ if not record.getMessage().startswith(_ROUTINE):
                self._say(self.format(record))

    def close(self) -> None:
        if self.display:
            self.display.close()
        elif self.has_started and self.plan and not self.has_failed:
            from chemodg.pipeline.closing import closing_lines

            self._say("\n".join(["Nothing to be done.", *closing_lines(self.plan)]))
        self._say("\n".join(filter(None, self.held)))
        self.has_started, self.held = False, []  # Python's logging closes it once more
        super().close()

    def _open(self, stats: dict[str, int]) -> None:
        from chemodg.pipeline.display import Display
        from chemodg.pipeline.forecast import Task

        due = []
        for job in self.plan or ():
            task = self.tasks[str(job.log)] = Task(job.rule, job.name, job.seconds, job.ranks)
            due += [task] * (not job.is_current)
        counts = {rule: count for rule, count in stats.items() if rule != "total"}
        self.display = Display(counts, due, self.cores)

    def _task(self, facts: dict[str, Any]) -> Task:
        """That of the study, or one of a rule that a user has added."""
        from chemodg.pipeline.forecast import Task

        own = (self.tasks[log] for log in facts["log"] if log in self.tasks)
        return next(own, Task(facts["rule_name"], "/".join(facts["wildcards"].values())))

    def _fail(self, display: Display, record: logging.LogRecord) -> None:
        facts = vars(record)
        task, self.has_failed = self.jobs[facts["jobid"]], True
        display.fail(task, " ".join((facts["rule_msg"] or "").split()))
        if task not in self.tasks.values():
            self._say("\n".join([*self.held, self.format(record)]))
        self.held.clear()

    def _warn(self, record: logging.LogRecord) -> None:
        """After a failure, Snakemake says twice more that there was one."""
        is_error = record.levelno >= logging.ERROR
        is_general = vars(record).get("exception") in (None, "WorkflowError")
        if not (self.display and self.has_failed and is_error and is_general):
            self._say(self.format(record))
        self.has_failed |= is_error and not self.display

    def _say(self, text: str) -> None:
        if text:
            say(text)
