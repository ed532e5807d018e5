"""The last lines of a study's output: the verdicts, what failed, and where the report is."""

from collections.abc import Iterator

from chemodg.engines.table import TWINS
from chemodg.errors import INTERRUPTED
from chemodg.pipeline.plan import Job, Plan

MOST_FAILURES = 10


def closing_lines(plan: Plan, since: float | None = None) -> list[str]:
    """With the jobs that have failed `since` that time, if any."""
    failures = [job for job in plan if since is not None and _has_failed(job, since)]
    lines = list(_verdicts(plan))
    is_interrupted = any(map(_was_interrupted, failures))
    failures = [job for job in failures if not _was_interrupted(job)]
    if is_interrupted:
        lines.append("Interrupted. The same command carries on from here.")
    elif failures:
        lines.append("What needs these jobs, such as the report, was not made:")
    for job in failures[:MOST_FAILURES]:
        why = _why(job.log.read_text(errors="replace"))
        lines += [f"FAILED {job.rule} {job.name}: {why}", f"  log: {job.log}"]
    if more := len(failures[MOST_FAILURES:]):
        lines.append(f"{more} more jobs FAILED; see {plan.layout.root / 'logs'}")
    if _is_done(plan.jobs["report"][""]) and not failures:
        lines.append(f"The report is {plan.layout.report}")
    return lines


def _is_done(job: Job) -> bool:
    return job.is_current and job.output.exists()


def _verdicts(plan: Plan) -> Iterator[str]:
    from chemodg.results.findings import findings
    from chemodg.results.study import Results

    rules = "solve", *TWINS, "threshold"
    done = {job.output for rule in rules for job in plan.jobs[rule].values() if _is_done(job)}
    return findings(Results(plan.study), done.__contains__)


def _has_failed(job: Job, since: float) -> bool:
    return not job.is_current and job.log.exists() and job.log.stat().st_mtime >= since


def _was_interrupted(job: Job) -> bool:
    said = job.log.read_text(errors="replace").splitlines()
    return not {INTERRUPTED, "KeyboardInterrupt"}.isdisjoint(said)


def _why(log: str) -> str:
    said = [line for line in log.splitlines() if line.strip()]
    errors = [line.removeprefix("error: ") for line in said if line.startswith("error: ")]
    return errors[0] if errors else f"ended early; its last words: {''.join(said[-1:])}"
