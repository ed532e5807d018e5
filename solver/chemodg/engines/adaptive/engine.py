"""The adaptive engine: it tries a step, judges its errors, and moves the mesh with the solution."""

from collections.abc import Mapping
from dataclasses import astuple

import numpy as np
from numpy.typing import NDArray

from chemodg.config.case import Case
from chemodg.engines.adaptive import errors, regions
from chemodg.engines.adaptive.assembly import compile_forms
from chemodg.engines.adaptive.forest import Forest
from chemodg.engines.adaptive.forms import Forms
from chemodg.engines.adaptive.measure import history_row, summits
from chemodg.engines.adaptive.modes import fastest_unstable
from chemodg.engines.adaptive.pacing import Pacing
from chemodg.engines.adaptive.problem import Problem
from chemodg.engines.adaptive.rosenbrock import rosenbrock
from chemodg.engines.adaptive.space import Space
from chemodg.engines.adaptive.start import start, too_large
from chemodg.engines.interface import STOP_FACTOR, Exhausted, Forcing, Rejected
from chemodg.engines.table import DEGREE
from chemodg.errors import RunError
from chemodg.mesh import lagrange
from chemodg.mesh.base import Base
from chemodg.mesh.lagrange import Array, Indices
from chemodg.parallel import Comm, Field, on_root

OVERDUE = 3  # a step that ends with this many times the tolerance in space is taken again
# Initial layers get a slacker tolerance, for some steps or until max u has changed by some e-folds.
SLACK, GRACE_STEPS, GRACE_CHANGE = 4, 20, 0.4
SPARE = 0.3  # the share of the cells whose removal is worth a new mesh
FINEST = 1e-12  # of the domain's extent: smaller cells drown in the rounding of their corners
MOST_FAULTS = 8  # recent steps that were not finite, before a run gives up
FIRST_CHANGE = 0.03  # of the fields in the first step, at most


def stop_level(case: Case, base: Base) -> float:
    """The default of `time.stop_above`. It is the same at every accuracy."""
    rough = start(case.with_values("scheme", accuracy=0.1), base)
    return float(f"{STOP_FACTOR * (summits(rough.space, rough.state)[0][0] or 1):.2g}")


class AdaptiveEngine:
    """Every rank holds the mesh and the state `y`, and rank 0's decisions bind the others."""

    def __init__(self, case: Case, base: Base, comm: Comm, forcing: Forcing | None = None) -> None:
        self.case, self.comm, self.forcing = case, comm, forcing
        self.system, self.accuracy = case.model.system(), case.scheme.accuracy
        self.tolerances = errors.Tolerances.of(self.accuracy, base.dimension)
        first = on_root(comm, lambda: start(case, base))
        geometry = lagrange.degree_of(base.dimension, base.places.shape[2])
        self.forms = Forms(self.system, first.space.element, geometry)
        self.compiled = compile_forms(self.forms, comm)
        self.problem = Problem(self.forms, self.compiled, first.space, comm, forcing)
        self.y = self.problem.settled(first.state)
        pace = comm.bcast(self.problem.pace(self.y, self.tolerances))
        longest = self.tolerances.time * case.time.end
        self.pacing = Pacing(min(FIRST_CHANGE / (pace or 1e-200), longest))
        self.halvings = first.halvings  # of each cell, if a new mesh is due
        self.grace, self.is_rough = 1.0, first.is_rough
        self.row = self._row(self.y)

    @property
    def space(self) -> Space:
        return self.problem.space

    def advance(self, time: float, step: float) -> float:
        if len(self.halvings):
            self._adapt()
        y, error = rosenbrock(self.problem, time - step, self.y, step)
        if is_level := self.comm.bcast(self.problem.is_level(self.y)):
            y, error = self.problem.levelled(y), self.problem.levelled(error)
        in_time, in_space, longest = on_root(self.comm, lambda: self._judge(y, error, time))
        if not in_time <= 1:
            self.pacing.reject(step, in_time)
            if self.pacing.faults > MOST_FAULTS:
                raise RunError(self.problem.fault or "the solution is no longer finite")
            raise Rejected("the error of a step is too large")
        self.halvings = on_root(self.comm, lambda: self._plan_mesh(in_space, y))
        if in_space.max() > OVERDUE:
            self.pacing.limit = 0.8 * step
            raise Rejected("the solution outruns the mesh")

        row, key = self._row(y), f"{self.system.fields[0]}_max"
        heights = row[key], self.case.time.stop_above or np.inf
        rise, room = np.log(np.maximum(heights, 1e-200) / max(self.row[key], 1e-200))
        if rise > room + self.accuracy / 4:  # the time of a blow-up is that of the last row
            self.pacing.limit = step * (room + self.accuracy / 8) / rise
            raise Rejected("max u leaps over the level at which the run stops")
        if self.pacing.needs_modes(step) and not is_level:
            rate = self.comm.bcast(fastest_unstable(self.problem, error, self.case.time.end - time))
            self.pacing.heed_modes(self.tolerances.phase / (rate or 1e-300))
        self.pacing.accept(step, in_time, rise, self.accuracy, longest)
        self.y, self.row = y, row
        self.grace -= 1 / GRACE_STEPS + abs(rise) / GRACE_CHANGE
        return np.inf  # nothing but the equations bounds the mass

    def _judge(self, y: Array, error: Array, time: float) -> tuple[float, Array, float]:
        """The errors over their tolerances, in time and in each cell, and the longest next step."""
        space, tolerances, end = self.space, self.tolerances, self.case.time.end
        if not np.isfinite(y).all():
            return np.nan, np.empty(0), 0.0
        before, after = space.on_cells(self.y), space.on_cells(y)
        scales = errors.scales(space, np.dstack([before, after]), tolerances)
        live = self.problem.inertias > 0
        in_time = errors.in_time(space, error[live], y[live], scales[live]) / tolerances.time
        in_space = errors.in_space(space.element, after, scales) / tolerances.space
        if self.grace > 0:
            in_space[regions.in_initial_layers(self.system, space, y, time, self.is_rough)] /= SLACK
        in_tails, longest = regions.ahead_of_fronts(self.system, space, y, end - time, tolerances)
        return in_time, np.maximum(in_space, in_tails), min(longest, tolerances.share * end)

    def _plan_mesh(self, excess: Array, y: Array) -> Indices:
        """How often to halve each cell; or nothing, if this mesh will do for another step."""
        forest, size = self.space.forest, self.case.domain.size
        least = np.maximum(np.ceil(too_large(forest, size)), -forest.depth[forest.leaves])
        margins = errors.margins(self.space.on_cells(self.y), self.space.on_cells(y))
        wanted = errors.halvings(self.space.element, margins * excess)
        wanted = np.maximum(wanted, least).astype(int)
        is_due = bool(excess.max() > 1)
        if not is_due and np.mean(2.0**wanted) < 1 - SPARE:
            is_due = len(forest.adapted(wanted).leaves) < (1 - SPARE) * len(wanted)
        return wanted if is_due else wanted[:0]

    def _adapt(self) -> None:
        old, limit = self.space, self.case.scheme.max_unknowns
        space = Space(old.forest.adapted(self.halvings), DEGREE)
        if (unknowns := len(self.y) * space.size) > limit:
            raise Exhausted(f"it needs {unknowns:,} unknowns, and scheme.max_unknowns is {limit:,}")
        if space.forest.diameters.min() < FINEST * space.forest.base.extent:
            raise Exhausted(f"it needs cells smaller than {FINEST:g} of the domain")
        carried = space.forest.carry(old.on_cells(self.y), old.forest)
        self._move_to(space, space.project(carried, self.y @ old.integrals))
        self.halvings = self.halvings[:0]

    def _move_to(self, space: Space, y: Array) -> None:
        self.close()
        self.problem, self.y = Problem(self.forms, self.compiled, space, self.comm, self.forcing), y

    def _row(self, y: Array) -> dict[str, float]:
        return on_root(self.comm, lambda: history_row(self.system.fields, self.space, y, self.y))

    def measure(self) -> dict[str, float]:
        return self.row

    def step_limit(self) -> float:
        return self.pacing.limit

    def fields(self) -> dict[str, Field]:
        return dict(zip(self.system.fields, map(Field, self.y), strict=True))

    def geometry(self) -> tuple[Array, Indices]:
        return self.space.points, self.space.numbers

    def state(self) -> dict[str, Field]:
        arrays = {name: getattr(self.space.forest, name) for name in Forest.ARRAYS}
        arrays |= {"y": self.y, "halvings": self.halvings, "grace": self.grace}
        arrays["pacing"] = astuple(self.pacing)
        return {name: Field(np.asarray(array)) for name, array in arrays.items()}

    def restore(self, stored: Mapping[str, NDArray]) -> None:
        forest = Forest(self.space.forest.base, *(stored[name] for name in Forest.ARRAYS))
        self._move_to(Space(forest, DEGREE), stored["y"])
        self.halvings, self.grace = stored["halvings"], float(stored["grace"])
        self.pacing, self.row = Pacing(*stored["pacing"].tolist()), self._row(self.y)

    def facts(self) -> dict[str, float]:
        diameters = self.space.forest.diameters
        return {
            "dimension": self.space.element.dimension,
            "cells": len(diameters),
            "longest_edge": diameters.max(),
            "smallest_cell": diameters.min(),
            "volume": self.space.volume,
        }

    def close(self) -> None:
        self.problem.solver.close()


make = AdaptiveEngine
