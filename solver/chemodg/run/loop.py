"""The time loop. It owns the steps, the checks, the history, snapshots and checkpoints."""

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

from chemodg.config import limits
from chemodg.config.case import Case
from chemodg.engines.interface import Engine, Exhausted, Rejected
from chemodg.errors import RunError
from chemodg.parallel import Comm, reduce
from chemodg.results.heights import highest
from chemodg.run.folder import RunFolder
from chemodg.run.gauge import Gauge
from chemodg.run.profiles import keep_profile
from chemodg.run.progress import Progress
from chemodg.run.steps import StepControl

ROUNDING = 1e-12
MOST_REJECTIONS = 40  # of one step


@dataclass
class Outcome:
    """The history's columns, and why the loop ended: finished, stopped, exhausted or failed."""

    columns: dict[str, array] = field(default_factory=lambda: defaultdict(lambda: array("d")))
    status: str = "finished"
    message: str = ""
    place: list[float] = field(default_factory=list)  # of the peak that stopped it
    density: str = "u"

    @property
    def heights(self) -> array:
        return self.columns[f"{self.density}_max"]

    def append(self, row: dict[str, float]) -> None:
        # Close to a blow-up, a step can be too short to change the time in floating point.
        repeats = self.columns["time"][-1:] == array("d", [row["time"]])
        for name, value in row.items():
            if repeats:
                self.columns[name].pop()
            self.columns[name].append(value)

    def last(self) -> dict[str, float]:
        return {name: column[-1] for name, column in self.columns.items()}


def march(
    case: Case,
    engine: Engine,
    comm: Comm,
    folder: RunFolder | None = None,
    progress: Progress | None = None,
    is_enough: Callable[[Outcome], bool] = lambda outcome: False,
) -> Outcome:
    """Step to the end, or until `is_enough`. A failed step leaves the history before it."""
    control, gauge = StepControl(case), Gauge(case, engine, comm)
    outcome = Outcome(density=case.model.fields[0])
    snapshots, ceilings = case.time.snapshots or (), case.ceilings
    most_steps = math.inf if "scheme.max_steps" in case.unused else case.scheme.max_steps

    def record(now: float, step: float, row: dict[str, float]) -> None:
        row = row | gauge.quantities(now)
        outcome.append({"time": now, "step": step, "step_limit": engine.step_limit()} | row)
        if folder and (now in snapshots or (snapshots and highest(row, ceilings).share > 1)):
            folder.save_snapshot(now, engine)
        keep(is_last=now >= case.time.end or highest(row, ceilings).share > 1)

    def keep(is_last: bool) -> None:
        if folder and folder.series and snapshots:
            keep_profile(folder.profiles, case, gauge, outcome.columns, is_last)

    if folder and (columns := folder.resume(engine)):
        outcome.columns |= columns
    else:
        row = engine.measure()
        control.check_start(engine.step_limit(), *highest(row, ceilings)[:2])
        record(0.0, 0.0, row)

    saved_at = time.monotonic()
    with _deferring_signals() as received:
        for count in range(len(outcome.columns["time"]), limits.STEPS + 2):
            last = outcome.last()
            height, name, ceiling = highest(last, ceilings)
            if progress:
                progress.update(last["time"], outcome.heights[-1])
            if height > ceiling:
                outcome.status, outcome.message = "stopped", f"max {name} passed {ceiling:.3g}"
                outcome.place = gauge.summit(name)
            if height > ceiling or last["time"] >= case.time.end or is_enough(outcome):
                break

            late = folder is not None and time.monotonic() - saved_at > folder.interval
            is_due, interruption = reduce(comm, MPI.MAX, late, max(received, default=0))
            if folder and (is_due or interruption):
                folder.save_checkpoint(engine, outcome.columns)
                saved_at = time.monotonic()
            if interruption:
                raise KeyboardInterrupt if interruption == signal.SIGINT else SystemExit(143)

            try:
                if count > most_steps:
                    raise Exhausted(f"it needs more steps than scheme.max_steps, {most_steps:,}")
                if count > limits.STEPS:
                    raise RunError(f"it has taken the limit of {limits.STEPS:,} steps")
                now, step, mass_bound = _step(engine, control, last)
                row = engine.measure()
                _check(row, mass_bound, case)
            except Exhausted as reason:
                outcome.status, outcome.message = "exhausted", str(reason)
                if folder and snapshots:
                    folder.save_snapshot(last["time"], engine)
                keep(is_last=True)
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
    """Try until the engine takes a step. Returns its end, its length and the bound on the mass."""
    limit = last["step_limit"]
    for _ in range(MOST_REJECTIONS):
        now, step = control.next(last["time"], last["step"], last["change"], limit)
        try:
            return now, step, engine.advance(now, step)
        except Rejected as rejection:
            limit, cause = engine.step_limit(), str(rejection)
    raise RunError(f"{cause}, even with a step of {step:.3g}")


def _check(row: dict[str, float], mass_bound: float, case: Case) -> None:
    if not all(map(math.isfinite, row.values())):
        raise RunError("the solution is no longer finite")
    if case.needs.is_positive and row["u_min"] < 0:
        raise RunError(f"u became negative ({row['u_min']:.3g})")
    if row["mass"] > mass_bound * (1 + case.scheme.tolerance + ROUNDING):
        raise RunError(
            f"the mass, {row['mass']:.15g}, passed the scheme's bound, {mass_bound:.15g}"
        )


@contextmanager
def _deferring_signals() -> Iterator[list[int]]:
    """Note Ctrl-C and SIGTERM, so that all ranks can finish the step and save it."""
    received: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    before = {n: signal.signal(n, lambda number, _: received.append(number)) for n in numbers}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)
