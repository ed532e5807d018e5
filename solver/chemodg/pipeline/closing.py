"""The summary printed when a study ends: its results, its failed jobs, and the report's path."""

from pathlib import Path

from chemodg.errors import INTERRUPTED
from chemodg.pipeline.plan import RUN_RULES, Job, Plan

MOST_FAILURES = 10  # the most failed jobs that are listed one by one


def closing_lines(plan: Plan, since: float | None = None) -> list[str]:
    """Return the lines that sum up a study: its results, failed jobs, and the report's path.

    Jobs that failed at or after the Unix time `since` are listed. Without `since`, none is.
    """
    failures = [job for job in plan if since is not None and _has_failed(job, since)]
    lines = _findings(plan)
    is_interrupted = any(map(_was_interrupted, failures))
    failures = [job for job in failures if not _was_interrupted(job)]
    if is_interrupted:
        lines.append("Interrupted. The same command carries on from here.")
    elif failures:
        lines.append("What needs these jobs, such as the report, was not made:")
    for job in failures[:MOST_FAILURES]:
        cause = failure_cause(job.log)
        lines += [f"FAILED {job.rule} {job.name}: {cause}", f"  log: {job.log}"]
    if more := len(failures[MOST_FAILURES:]):
        lines.append(f"{more} more jobs FAILED; see {plan.layout.root / 'logs'}")
    if plan.jobs["report"][""].is_done and not failures:
        lines.append(f"The report is {plan.layout.report}")
    return lines


def _findings(plan: Plan) -> list[str]:
    """Return the lines that state the results of a study's finished runs and threshold searches.

    Once the report is done, they begin with the study's description and end with their terms.
    """
    from chemodg.results.findings import findings
    from chemodg.results.outcomes import glossary
    from chemodg.results.study import Results

    jobs = [job for rule in (*RUN_RULES, "threshold") for job in plan.jobs[rule].values()]
    results, done = Results(plan.study), {job.output for job in jobs if job.is_done}
    lines = list(findings(results, done.__contains__))
    if len(done) < len(jobs) or not plan.jobs["report"][""].is_done:
        return lines
    terms = glossary(results)
    opening = " ".join(plan.study.description.split()), " ".join(terms.solvers)
    meanings = [f"{word}: {text}." for word, text in (terms.outcomes | terms.marks).items()]
    return [*filter(None, opening), *lines, *meanings]


def _has_failed(job: Job, since: float) -> bool:
    """Return whether a job wrote its log at or after the Unix time `since` but did not finish."""
    return not job.is_current and job.log.exists() and job.log.stat().st_mtime >= since


def _was_interrupted(job: Job) -> bool:
    """Return whether a job's log shows that the user interrupted it, as with Ctrl-C."""
    lines = job.log.read_text(errors="replace").splitlines()
    return not {INTERRUPTED, "KeyboardInterrupt"}.isdisjoint(lines)


def failure_cause(log: Path) -> str:
    """Return the first error message in a job's log, or else quote its last line."""
    text = log.read_text(errors="replace") if log.exists() else ""
    lines = [line for line in text.splitlines() if line.strip()]
    errors = [line.removeprefix("error: ") for line in lines if line.startswith("error: ")]
    return errors[0] if errors else f"ended early; its last words: {''.join(lines[-1:])}"
