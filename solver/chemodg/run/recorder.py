"""The record of a run: its history, snapshots, profiles, samples of the fields and checkpoints."""

import math
from collections.abc import Callable
from dataclasses import fields
from functools import cached_property, partial
from typing import cast

import numpy as np

from chemodg import limits
from chemodg.config.case import Case
from chemodg.config.variables import controlled_variables
from chemodg.engines.interface import BudgetExhausted, Engine, ErrorControlledEngine
from chemodg.errors import RunError
from chemodg.fem.piecewise import Piecewise
from chemodg.parallel import Comm, on_root
from chemodg.results.magnitudes import nearest_to_ceiling
from chemodg.run.behaviour.observer import Observer
from chemodg.run.behaviour.trajectory import Trajectory
from chemodg.run.dense_rows import DenseRows, Row
from chemodg.run.field_samples import FieldSample, FieldSamples
from chemodg.run.folder import RunFolder
from chemodg.run.measurement import Measurement
from chemodg.run.outcome import Outcome
from chemodg.run.profiles import keep_profile
from chemodg.study.regularisation import regularisation_advice


class Recorder:
    """The keeper of all that a run records as it steps. All MPI ranks must call its methods.

    Files are written only if there is a `folder`, and the fields are sampled only for `samples`
    and an `observer`.
    """

    def __init__(
        self,
        case: Case,
        engine: Engine,
        comm: Comm,
        folder: RunFolder | None = None,
        samples: FieldSamples | None = None,
        observer: Observer | None = None,
    ) -> None:
        self.observer = observer
        self.case, self.engine, self.folder, self.samples = case, engine, folder, samples
        self.measurement = Measurement(case, engine, comm)
        self.outcome = Outcome(density=case.model.fields[0])
        self.controlled = controlled_variables(case.model.fields, case.quantities)
        self.snapshots, self.ceilings = case.time.snapshots or (), case.ceilings
        self.most_steps = math.inf if "scheme.max_steps" in case.unused else case.scheme.max_steps
        self.replaced_rows = 0  # by steps that were too short to change the time
        self.dense_rows = None
        if case.traits.controls_accuracy:
            self.dense_rows = DenseRows(case, engine.facts()["volume"])

    def resume(self) -> bool:
        """Restore the engine and the record from a checkpoint; return whether there was one."""
        if not (self.folder and (columns := self.folder.resume(self.engine))):
            return False
        self.outcome.columns |= columns
        vars(self.outcome).update(self.folder.ending)
        if self.samples:
            self.samples.restore(self.folder.extra)
        if self.observer:
            self.observer.restore(self.folder.extra)
        if self.dense_rows:
            for values in zip(*columns.values(), strict=True):
                self.dense_rows.note_sizes(dict(zip(columns, values, strict=True)))
        return True

    def save_checkpoint(self, is_over: bool = False) -> None:
        """Write a checkpoint if there is a folder. That of a run which `is_over` says why it is."""
        if self.folder:
            names = [field.name for field in fields(Outcome) if is_over and field.name != "columns"]
            self.folder.ending = {k: getattr(self.outcome, k) for k in [*names, "magnitudes"]}
            self.folder.extra = self.samples.state() if self.samples else {}
            self.folder.extra |= self.observer.state() if self.observer else {}
            self.folder.save_checkpoint(self.engine, self.outcome.columns)

    def check_length(self) -> None:
        """Raise `BudgetExhausted` or `RunError` if the history may not have another row."""
        if (count := len(self.outcome.columns["time"]) + self.replaced_rows) > self.most_steps:
            raise BudgetExhausted(f"it needs more steps than scheme.max_steps, {self.most_steps:,}")
        if self._crawls(count) and self._needs_regularisation:
            raise BudgetExhausted(
                f"at its pace it would need more steps than scheme.max_steps, {self.most_steps:,}"
            )
        if count > limits.STEPS:
            raise RunError(f"it has taken the limit of {limits.STEPS:,} steps")

    def _crawls(self, count: int) -> bool:
        """Return whether, at the pace of the last tenth of `most_steps`, those would not suffice.

        A run may regain speed, unless the cause is a term that needs a regularisation.
        """
        times, recent = self.outcome.columns["time"], self.most_steps / 10
        if len(times) <= recent:
            return False
        pace = (times[-1] - times[-1 - int(recent)]) / recent
        return pace * (self.most_steps - count) < self.case.time.end - times[-1]

    @cached_property
    def _needs_regularisation(self) -> bool:
        return on_root(self.measurement.comm, lambda: bool(regularisation_advice(self.case)))

    def record_start(self, row: Row) -> None:
        """Record the initial state, whose diagnostics are `row`."""
        self._record(self._completed(0.0, row | {"step_limit": self.engine.step_limit()}), 0.0)
        if self.samples:
            self._compare(self.samples, 0.0, math.inf)
            self._sample(self.samples, 0.0, is_due=False)

    def record_step(self, now: float, step: float, row: Row) -> None:
        """Record the `step` that has ended at `now` with the diagnostics `row`.

        Rows within the step are added, if the engine has dense output. The engine is left showing
        the solution of the last row.
        """
        row = row | {"step_limit": self.engine.step_limit()}
        if self.dense_rows is None:
            self._record(self._completed(now, row), step)
            return

        def row_at(fraction: float) -> Row:
            self._interpolate(fraction)
            measured = row if fraction == 1 else row | self.engine.measure()
            return self._completed(now - (1 - fraction) * step, measured)

        rows, done = self.dense_rows.of_step(self.outcome.last(), row_at), 0.0
        if self.samples:
            self._compare(self.samples, now, step)
        if self.observer:
            self._observe_within(self.observer.trajectory, now, step)
        for fraction, inner_row in rows:
            if len(self.outcome.columns["time"]) > self.most_steps:
                return  # and the time loop ends the run at the last row
            self._interpolate(fraction)
            self._record(inner_row, (fraction - done) * step, ends_step=fraction == 1)
            done = fraction
        if self.samples:
            self._sample(self.samples, inner_row["time"], self.samples.count_step())

    def record_early_end(self) -> None:
        """Keep the last row's solution as a snapshot and a profile, since the run cannot go on."""
        if self.folder and self.snapshots:
            self.folder.save_snapshot(self.outcome.columns["time"][-1], self.engine)
        self._record_profile(is_last=True)

    def _completed(self, now: float, row: Row) -> Row:
        """Return an engine's diagnostics with the time and the user's quantities."""
        return {"time": now} | row | self.measurement.quantities(now)

    def _record(self, row: Row, step: float, ends_step: bool = True) -> None:
        """Add a row to the history, and write the snapshot and the profile that are due with it."""
        now, has_passed = row["time"], nearest_to_ceiling(row, self.ceilings).ratio > 1
        self.replaced_rows += list(self.outcome.columns["time"][-1:]) == [now]
        self.outcome.append(row | {"step": step})
        if self.dense_rows:
            self.dense_rows.note_sizes(row)
        if self.folder and (now in self.snapshots or (self.snapshots and has_passed)):
            self.folder.save_snapshot(now, self.engine)
        is_last = now >= self.case.time.end or has_passed
        if self.observer:
            is_output = is_last or now in self.snapshots
            self.observer.note(self.measurement, self.outcome, is_output, ends_step)
        self._record_profile(is_last)

    def _record_profile(self, is_last: bool) -> None:
        if self.folder and self.folder.series and self.snapshots:
            columns = self.outcome.columns
            keep_profile(self.folder.profiles, self.case, self.measurement, columns, is_last)

    def _compare(self, samples: FieldSamples, now: float, step: float) -> None:
        """Measure the solution at the earlier run's samples within the `step` up to `now`."""
        while samples.next_time <= now:
            if now:
                self._interpolate(1 - (now - samples.next_time) / step)
            row = self._completed(samples.next_time, self.engine.measure())
            samples.series.append([row[name] for name in self.controlled])
            samples.distances.append(self._read_beside_jumps(samples.compare))

    def _observe_within(self, trajectory: Trajectory, now: float, step: float) -> None:
        """Give a trajectory the states that it wants from within the `step` up to `now`."""
        for fraction in trajectory.inner_fractions(self.outcome.columns, step):
            self._interpolate(fraction)
            trajectory.note(self.measurement, self.outcome.columns, now - (1 - fraction) * step)

    def _sample(self, samples: FieldSamples, now: float, is_due: bool) -> None:
        """Sample the fields for the next run, if that `is_due` or `now` is an output time."""
        is_output = now in self.snapshots or now >= self.case.time.end
        if is_output or is_due:
            sample = partial(FieldSample.of, time=now, step=0 if is_output else samples.steps)
            samples.own.append(self._read_beside_jumps(sample))
        if is_output or not self.outcome.magnitudes:
            for name, value in self.measurement.magnitudes_of_quantities(now).items():
                self.outcome.magnitudes[name] = max(self.outcome.magnitudes.get(name, 0.0), value)

    def _read_beside_jumps[T](self, measure: Callable[[Piecewise], T]) -> T:
        """Measure the solution without the cells within which it should jump, if others remain.

        Their error in L² falls only as the square root of their size.
        """
        is_cut = cast(ErrorControlledEngine, self.engine).cut_cells()
        if is_cut.all() or not is_cut.any():
            return self.measurement.read(measure)
        uncut = np.flatnonzero(~is_cut)
        return self.measurement.read(lambda solution: measure(solution.restricted(uncut)))

    def _interpolate(self, fraction: float) -> None:
        cast(ErrorControlledEngine, self.engine).interpolate(fraction)
