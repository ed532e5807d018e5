"""The adaptive engine: it tries a step, judges its errors, and moves the mesh with the solution."""

from collections.abc import Mapping
from dataclasses import astuple
from functools import partial

import numpy as np
from numpy.typing import NDArray

from chemodg.arrays import Array, Indices
from chemodg.config.case import Case
from chemodg.engines.adaptive import errors, remesh
from chemodg.engines.adaptive.assembly import compile_forms
from chemodg.engines.adaptive.forest import Forest
from chemodg.engines.adaptive.forms import Forms
from chemodg.engines.adaptive.judge import OVERDUE, Judge
from chemodg.engines.adaptive.lift import lifts_of
from chemodg.engines.adaptive.measure import history_row
from chemodg.engines.adaptive.modes import fastest_unstable
from chemodg.engines.adaptive.outset import posed
from chemodg.engines.adaptive.outset import stop_level as stop_level
from chemodg.engines.adaptive.pacing import Pacing
from chemodg.engines.adaptive.problem import Problem
from chemodg.engines.adaptive.rosenbrock import rosenbrock
from chemodg.engines.adaptive.space import Space
from chemodg.engines.adaptive.timeline import Timeline
from chemodg.engines.interface import Exhausted, Forcing, Rejected
from chemodg.engines.table import DEGREE
from chemodg.errors import RunError
from chemodg.mesh import lagrange
from chemodg.mesh.base import Base
from chemodg.model.arithmetic import TINY
from chemodg.parallel import Comm, Field, on_root
from chemodg.results.heights import highest

SETTLING = 20  # rounds of refinement at most, each of which halves h
MOST_FAULTS = 8  # recent steps that were not finite, before a run gives up
LOWEST = 1e-3  # of the highest max u so far: below this, its course need not be followed closely
TOWERING = 100  # times its ordinary height, above which another field sets the pace as well
BRIEFEST = 1e-9  # of the time so far: the shortest first step after a jump
FIRST_CHANGE = 0.03  # of the fields in the first step, at most


class AdaptiveEngine:
    """Every rank holds the mesh and the state `y`, and rank 0's decisions bind the others."""

    def __init__(self, case: Case, base: Base, comm: Comm, forcing: Forcing | None = None) -> None:
        self.case, self.comm, self.forcing = case, comm, forcing
        self.accuracy = case.scheme.accuracy
        self.system, first, heights = on_root(comm, lambda: posed(case, base))
        self.heights, self.units = heights, heights / (1 + lifts_of(self.system))
        self.timeline = Timeline(self.system, case.time.end)
        geometry = lagrange.degree_of(base.dimension, base.places.shape[2])
        self.forms = Forms(self.system, first.space.element, geometry, base.symmetry)
        self.judge = Judge(case, self.forms.system, first)
        self.compiled = compile_forms(self.forms, comm)
        self.problem = self._problem_on(first.space)
        self.halvings = first.halvings  # of each cell, if a new mesh is due
        self.y, self.time = first.state, 0.0
        self.pacing = Pacing(self.judge.tolerances.time * case.time.end)
        try:
            self._settle()
        except RunError as error:
            raise RunError(f"the run cannot start: at t = 0, {error}") from None

    @property
    def space(self) -> Space:
        return self.problem.space

    def _settle(self) -> None:
        """Bring in the boundary values and the elliptic fields, on a mesh fine enough for them.

        What follows is as sudden as a start, and a step's error estimate is blind to a new layer.
        """
        time = self.timeline.just_after(self.time)
        for left in reversed(range(SETTLING)):
            y = self.problem.settled(self.y, time)
            excess = on_root(self.comm, partial(self.judge.settling, self.problem, self.y, y, time))
            if len(self.halvings) or not left or excess.max() <= 1:
                break
            self.halvings = np.maximum(errors.halvings(self.space.element, errors.BUSY * excess), 0)
            try:
                self._adapt()
            except Exhausted:  # the next step will say so
                break
        self.y = y
        self.row = self._row(y)
        pace = self.comm.bcast(self.problem.pace(time, y, self.judge.tolerances))
        first = max(FIRST_CHANGE / (pace or 1e-200), BRIEFEST * self.time)
        self.pacing.limit = min(self.pacing.limit, first)

    def advance(self, time: float, step: float) -> float:
        if len(self.halvings):
            self._adapt()
            self.y = self.problem.walls.imposed(self.y, self.timeline.just_after(self.time))
        y, error = rosenbrock(self.problem, time - step, self.y, step, self.timeline.instant)
        if is_level := self.comm.bcast(self.problem.is_level(self.y)):
            y, error = self.problem.levelled(y), self.problem.levelled(error)
        judged = on_root(self.comm, lambda: self.judge.step(self.problem, self.y, y, error, time))
        if not judged.in_time <= 1:
            self.pacing.reject(step, judged.in_time)
            if self.pacing.faults > MOST_FAULTS:
                raise RunError(self.problem.fault or "the solution is no longer finite")
            raise Rejected("the error of a step is too large")
        y = judged.y
        plan = partial(remesh.planned, self.space, judged.in_space, self.y, y, self.case)
        self.halvings = on_root(self.comm, plan)
        if judged.in_space.max() > OVERDUE:
            self.pacing.limit = 0.8 * step
            raise Rejected("the solution outruns the mesh")

        row = self._row(y)
        before, after = (
            np.log(highest(r, self.case.ceilings).share + TINY) for r in (self.row, row)
        )
        # The time of a blow-up is that of the last row, which must be near in height and in time.
        excess = self.accuracy / 4 * min(1, time * abs(after - before) / step)
        if after > excess:
            self.pacing.limit = step * (excess / 2 - before) / (after - before)
            raise Rejected("a field leaps over time.stop_above")
        if self.pacing.needs_modes(step) and not is_level:
            rate = self.comm.bcast(fastest_unstable(self.problem, error, self.case.time.end - time))
            self.pacing.heed_modes(self.judge.tolerances.phase / (rate or 1e-300))
        rise = self._rise(row)
        to_stop = self.pacing.time_to_rise(excess / 2 - after, step, rise)
        longest = min(judged.longest, to_stop)
        self.pacing.accept(time, step, judged.in_time, rise, self.accuracy, longest)
        self.pacing.highest = max(self.pacing.highest, self._height(row))
        self.judge.accept(rise)
        self.y, self.row, self.time = y, row, time
        if self.timeline.has_jump(time) and time < self.case.time.end:
            self.halvings = self.halvings[:0]
            self._settle()
        return np.inf  # nothing but the equations bounds the mass

    def _rise(self, row: dict[str, float]) -> float:
        """In the logarithm of the density's height; or of another field's, if that blows up."""
        rises = [np.log(self._height(row)) - np.log(self._height(self.row))]
        for name, height in zip(self.system.fields[1:], self.heights[1:], strict=True):
            before, after = (max(r[f"{name}_max"], -r[f"{name}_min"]) for r in (self.row, row))
            if after > before > TOWERING * height > 0:
                rises.append(np.log(after / before))
        return float(max(rises, key=abs))

    def _height(self, row: dict[str, float]) -> float:
        """The density's. Its logarithm sets the pace, so it must not reach 0."""
        least, u = LOWEST * self.pacing.highest or 1e-200, self.system.fields[0]
        return max(least, row[f"{u}_max"], -row[f"{u}_min"])

    def _adapt(self) -> None:
        given = self.space, self.y, self.halvings, self.system, self.time, self.case
        self._move_to(*remesh.adapted(*given))
        self.halvings = self.halvings[:0]

    def _move_to(self, space: Space, y: Array) -> None:
        self.close()
        self.problem, self.y = self._problem_on(space), y

    def _problem_on(self, space: Space) -> Problem:
        thin = self.judge.tolerances.thin
        return Problem(self.forms, self.compiled, space, self.comm, self.forcing, thin, self.units)

    def _row(self, y: Array) -> dict[str, float]:
        fields = self.problem.fields(y)
        return on_root(
            self.comm, partial(history_row, self.system.fields, self.space, fields, self.y)
        )

    def measure(self) -> dict[str, float]:
        return self.row

    def step_limit(self) -> float:
        return self.timeline.longest(self.time, self.pacing.limit)

    def fields(self) -> dict[str, Field]:
        return dict(zip(self.system.fields, map(Field, self.problem.fields(self.y)), strict=True))

    def geometry(self) -> tuple[Array, Indices]:
        return self.space.points, self.space.numbers

    def state(self) -> dict[str, Field]:
        arrays = {name: getattr(self.space.forest, name) for name in Forest.ARRAYS}
        arrays |= {"y": self.y, "halvings": self.halvings, "time": self.time} | self.judge.state()
        arrays["pacing"] = astuple(self.pacing)
        return {name: Field(np.asarray(array)) for name, array in arrays.items()}

    def restore(self, stored: Mapping[str, NDArray]) -> None:
        forest = Forest(self.space.forest.base, *(stored[name] for name in Forest.ARRAYS))
        self._move_to(Space(forest, DEGREE), stored["y"])
        self.halvings, self.time = stored["halvings"], float(stored["time"])
        self.judge.restore(stored)
        self.pacing, self.row = Pacing(*stored["pacing"].tolist()), self._row(self.y)

    def facts(self) -> dict[str, float]:
        diameters = self.space.forest.diameters
        return {
            "dimension": self.space.symmetry.dimension,
            "cells": len(diameters),
            "longest_edge": diameters.max(),
            "smallest_cell": diameters.min(),
            "volume": self.space.volume,
        }

    def close(self) -> None:
        self.problem.solver.close()


make = AdaptiveEngine
