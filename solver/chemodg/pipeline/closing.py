"""The summary printed when a study ends: its results, its failed jobs, and the report's path."""

import json
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from chemodg.errors import INTERRUPTED, RunError
from chemodg.files import write_text
from chemodg.fingerprint import digest, module_digest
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
    lines += _held_up(plan, failures)
    if plan.jobs["report"][""].is_done and not failures:
        lines.append(f"The report is {plan.layout.report}")
    return lines


def _held_up(plan: Plan, failures: list[Job]) -> list[str]:
    """Return a line for each failed run from which other jobs start, directly or not."""
    failed = {job.output: job for job in failures}
    causes = {
        output: output for output in failed
    }  # the failed run behind each job that is not done
    held: dict[Path, list[Job]] = {}
    for job in plan:  # each comes after its origins
        origins = (causes[o.output] for o in job.origins.values() if o.output in causes)
        if job.output not in failed and (cause := next(origins, None)):
            causes[job.output] = cause
            held.setdefault(cause, []).append(job)
    lines = []
    for cause, (first, *rest) in list(held.items())[:MOST_FAILURES]:
        jobs = f"{first.rule} {first.name}" + (f" and {len(rest)} more" if rest else "")
        lines.append(f"NOT RUN {jobs}, for lack of the failed run {failed[cause].name}")
    return lines


def _findings(plan: Plan) -> list[str]:
    """Return `_read_findings`, which are stored until a result, the study or the code changes.

    A call that has nothing to do then need not read every history again.
    """
    done = {job.output: job.output.stat().st_mtime_ns for job in plan if job.is_done}
    changes = [(str(path), time) for path, time in done.items()]
    key = digest(changes, plan.jobs["report"][""].fingerprint, module_digest(__name__))
    stored = plan.layout.root / ".stamps" / "findings.json"
    with suppress(OSError, ValueError, KeyError):
        return list(json.loads(stored.read_text(encoding="utf-8"))[key])
    lines = _read_findings(plan, done)
    with suppress(RunError):  # the results may be read-only
        write_text(stored, json.dumps({key: lines}))
    return lines


def _read_findings(plan: Plan, done: Collection[Path]) -> list[str]:
    """Return the lines that state the results of a study's finished runs and threshold searches.

    `done` holds the outputs that are up to date. Once the report is among them, the lines begin
    with the study's description and end with their terms.
    """
    from chemodg.results.findings import findings
    from chemodg.results.outcomes import glossary
    from chemodg.results.study import Results

    jobs = [job for rule in (*RUN_RULES, "threshold", "report") for job in plan.jobs[rule].values()]
    results = Results(plan.study)
    lines = list(findings(results, done.__contains__))
    if not all(job.output in done for job in jobs):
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
