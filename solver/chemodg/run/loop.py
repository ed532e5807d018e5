"""The time loop, which drives any engine: it steps, checks, and has each step recorded."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpi4py import MPI

from chemodg.config.case import Case
from chemodg.engines.interface import BudgetExhausted, Engine, Quenching, StepRejected
from chemodg.errors import RunError
from chemodg.parallel import Comm, allreduce
from chemodg.results.divergence import diverging_field
from chemodg.results.magnitudes import nearest_to_ceiling
from chemodg.run.behaviour.observer import Observer
from chemodg.run.field_samples import FieldSamples
from chemodg.run.folder import RunFolder
from chemodg.run.outcome import Outcome
from chemodg.run.progress import Progress
from chemodg.run.recorder import Recorder
from chemodg.run.steps import StepControl

ROUNDING = 1e-12  # the relative excess over the mass bound that is put down to rounding
MOST_REJECTIONS = 40  # the run fails if one step is rejected this many times


def march(
    case: Case,
    engine: Engine,
    comm: Comm,
    folder: RunFolder | None = None,
    progress: Progress | None = None,
    should_stop: Callable[[Outcome], bool] = lambda outcome: False,
    samples: FieldSamples | None = None,
    is_repeated: bool = False,
    observer: Observer | None = None,
) -> Outcome:
    """Advance an engine in time, and return the history and the reason why the loop ended.

    The loop ends at the end time, when a field passes `time.stop_above` or diverges, or when
    `should_stop(outcome)` is true. A failed step ends it with the history up to that step. With a
    `folder`, it resumes from a checkpoint if there is one, and writes snapshots and checkpoints.

    A run that `is_repeated` at another resolution ends with a checkpoint, in case the next run is
    interrupted. `samples` receives the fields that compare it with those other runs, and
    `observer` those that tell its behaviour.
    """
    control, ceilings = StepControl(case), case.ceilings
    recorder = Recorder(case, engine, comm, folder, samples, observer)
    outcome = recorder.outcome
    if not recorder.resume():
        row = engine.measure()
        control.check_start(engine.step_limit(), *nearest_to_ceiling(row, ceilings)[:2])
        recorder.record_start(row)

    saved_at = time.monotonic()
    with _deferring_signals() as received:
        while outcome.status == "finished":
            last = outcome.last()
            magnitude, name, ceiling = nearest_to_ceiling(last, ceilings)
            if progress:
                progress.update(last["time"], outcome.density_maxima[-1])
            if magnitude > ceiling:
                outcome.status = "stopped"
                outcome.message = f"max {name} passed {ceiling:.3g}"
                outcome.peak_location = recorder.measurement.peak_location(name)
            if magnitude > ceiling or last["time"] >= case.time.end or should_stop(outcome):
                break

            is_overdue = folder is not None and time.monotonic() - saved_at > folder.interval
            is_due, interruption = allreduce(comm, MPI.MAX, is_overdue, max(received, default=0))
            if is_due or interruption:
                recorder.save_checkpoint()
                saved_at = time.monotonic()
            if interruption:
                raise KeyboardInterrupt if interruption == signal.SIGINT else SystemExit(143)

            try:
                recorder.check_length()
                now, step, mass_bound = _step(engine, control, last)
                row = engine.measure()
                _check(row, mass_bound, case)
            except BudgetExhausted as reason:
                outcome.status = "exhausted"
                outcome.message = str(reason)
                recorder.record_early_end()
            except Quenching as event:
                outcome.status, outcome.has_quenched = "stopped", True
                outcome.message, outcome.peak_location = event.args
                recorder.record_early_end()
            except RunError as error:
                outcome.status = "failed"
                outcome.message = f"the run failed after t = {last['time']:.6g}: {error}"
            else:
                recorder.record_step(now, step, row)
    is_stuck = outcome.status in ("exhausted", "failed") and case.traits.controls_accuracy
    if is_stuck and (name := diverging_field(outcome.columns, case.model.watched)):
        if outcome.status == "failed":
            recorder.record_early_end()
        outcome.status, outcome.message = "stopped", f"max {name} grows without bound"
        outcome.peak_location = recorder.measurement.peak_location(name)
    if is_repeated:
        recorder.save_checkpoint(is_over=True)
    return outcome


def _step(
    engine: Engine, control: StepControl, last: dict[str, float]
) -> tuple[float, float, float]:
    """Take one time step from the history row `last`, and retry it while the engine rejects it.

    `last` holds the time and diagnostics of the current solution. Returns the new time, the step's
    length and the scheme's upper bound on the new mass.
    """
    limit = last["step_limit"]
    for _ in range(MOST_REJECTIONS):
        now, step = control.next(last["time"], last["step"], last["change"], limit)
        try:
            return now, step, engine.advance(now, step)
        except StepRejected as rejection:
            limit = engine.step_limit()
            cause = str(rejection)
    raise RunError(f"{cause}, even with a step of {step:.3g}")


def _check(row: dict[str, float], mass_bound: float, case: Case) -> None:
    """Raise `RunError` unless a step's diagnostics `row` are finite, with ∫u ≤ `mass_bound`.

    For an engine that preserves positivity, also check that u ≥ 0.
    """
    if not all(map(math.isfinite, row.values())):
        raise RunError("the solution is no longer finite")
    if case.traits.is_positive and row["u_min"] < 0:
        raise RunError(f"u became negative ({row['u_min']:.3g})")
    if row["mass"] > mass_bound * (1 + case.scheme.tolerance + ROUNDING):
        raise RunError(
            f"the mass, {row['mass']:.15g}, passed the scheme's bound, {mass_bound:.15g}"
        )


@contextmanager
def _deferring_signals() -> Iterator[list[int]]:
    """Defer SIGINT and SIGTERM, and yield the list to which received signal numbers are added.

    All MPI ranks can then finish the current step and write a checkpoint before they exit.
    """
    received: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    previous_handlers = {
        n: signal.signal(n, lambda number, _: received.append(number)) for n in numbers
    }
    try:
        yield received
    finally:
        for number, handler in previous_handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)
