"""The time loop, which drives any engine: it steps, checks, and records history and output."""

import math
import signal
import threading
import time
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from mpi4py import MPI

from chemodg import limits
from chemodg.config.case import Case
from chemodg.engines.interface import BudgetExhausted, Engine, StepRejected
from chemodg.errors import RunError
from chemodg.parallel import Comm, allreduce
from chemodg.results.magnitudes import nearest_to_ceiling
from chemodg.run.folder import RunFolder
from chemodg.run.measurement import Measurement
from chemodg.run.profiles import keep_profile
from chemodg.run.progress import Progress
from chemodg.run.steps import StepControl

ROUNDING = 1e-12  # the relative excess over the mass bound that is put down to rounding
MOST_REJECTIONS = 40  # the run fails if one step is rejected this many times


@dataclass
class Outcome:
    """The result of the time loop: the history, as one column for each quantity, and a status.

    The status is "finished" if the loop ended normally, "stopped" if a field passed
    `time.stop_above`, "exhausted" if the run reached a limit on its size, or "failed".
    """

    columns: dict[str, array] = field(default_factory=lambda: defaultdict(lambda: array("d")))
    status: str = "finished"
    message: str = ""  # the reason for any status other than "finished"
    peak_location: list[float] = field(
        default_factory=list
    )  # the coordinates of the peak that stopped it
    density: str = "u"  # the name of the model's first field

    @property
    def density_maxima(self) -> array:
        """The maximum of the density at each recorded time."""
        return self.columns[f"{self.density}_max"]

    def append(self, row: dict[str, float]) -> None:
        """Add a row to the history. A row with the same time as the last one replaces it."""
        # Close to a blow-up, a step can be too short to change the time in floating point.
        repeats = self.columns["time"][-1:] == array("d", [row["time"]])
        for name, value in row.items():
            if repeats:
                self.columns[name].pop()
            self.columns[name].append(value)

    def last(self) -> dict[str, float]:
        """Return the most recent row of the history, as values by column name."""
        return {name: column[-1] for name, column in self.columns.items()}


def march(
    case: Case,
    engine: Engine,
    comm: Comm,
    folder: RunFolder | None = None,
    progress: Progress | None = None,
    should_stop: Callable[[Outcome], bool] = lambda outcome: False,
) -> Outcome:
    """Advance an engine in time, and return the history and the reason why the loop ended.

    The loop ends at the end time, when a field passes `time.stop_above`, or when
    `should_stop(outcome)` is true. A failed step ends it with the history up to that step. With a
    `folder`, it resumes from a checkpoint if there is one, and writes snapshots and checkpoints.
    """
    control = StepControl(case)
    measurement = Measurement(case, engine, comm)
    outcome = Outcome(density=case.model.fields[0])
    snapshots = case.time.snapshots or ()
    ceilings = case.ceilings
    most_steps = math.inf if "scheme.max_steps" in case.unused else case.scheme.max_steps

    def record(now: float, step: float, row: dict[str, float]) -> None:
        row = row | measurement.quantities(now)
        outcome.append({"time": now, "step": step, "step_limit": engine.step_limit()} | row)
        if folder and (
            now in snapshots or (snapshots and nearest_to_ceiling(row, ceilings).ratio > 1)
        ):
            folder.save_snapshot(now, engine)
        record_profile(is_last=now >= case.time.end or nearest_to_ceiling(row, ceilings).ratio > 1)

    def record_profile(is_last: bool) -> None:
        if folder and folder.series and snapshots:
            keep_profile(folder.profiles, case, measurement, outcome.columns, is_last)

    columns = folder.resume(engine) if folder else None
    if columns:
        outcome.columns |= columns
    else:
        row = engine.measure()
        control.check_start(engine.step_limit(), *nearest_to_ceiling(row, ceilings)[:2])
        record(0.0, 0.0, row)

    saved_at = time.monotonic()
    with _deferring_signals() as received:
        for count in range(len(outcome.columns["time"]), limits.STEPS + 2):
            last = outcome.last()
            magnitude, name, ceiling = nearest_to_ceiling(last, ceilings)
            if progress:
                progress.update(last["time"], outcome.density_maxima[-1])
            if magnitude > ceiling:
                outcome.status = "stopped"
                outcome.message = f"max {name} passed {ceiling:.3g}"
                outcome.peak_location = measurement.peak_location(name)
            if magnitude > ceiling or last["time"] >= case.time.end or should_stop(outcome):
                break

            is_overdue = folder is not None and time.monotonic() - saved_at > folder.interval
            is_due, interruption = allreduce(comm, MPI.MAX, is_overdue, max(received, default=0))
            if folder and (is_due or interruption):
                folder.save_checkpoint(engine, outcome.columns)
                saved_at = time.monotonic()
            if interruption:
                raise KeyboardInterrupt if interruption == signal.SIGINT else SystemExit(143)

            try:
                if count > most_steps:
                    raise BudgetExhausted(
                        f"it needs more steps than scheme.max_steps, {most_steps:,}"
                    )
                if count > limits.STEPS:
                    raise RunError(f"it has taken the limit of {limits.STEPS:,} steps")
                now, step, mass_bound = _step(engine, control, last)
                row = engine.measure()
                _check(row, mass_bound, case)
            except BudgetExhausted as reason:
                outcome.status = "exhausted"
                outcome.message = str(reason)
                if folder and snapshots:
                    folder.save_snapshot(last["time"], engine)
                record_profile(is_last=True)
                break
            except RunError as error:
                outcome.status = "failed"
                outcome.message = f"the run failed after t = {last['time']:.6g}: {error}"
                break
            record(now, step, row)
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
