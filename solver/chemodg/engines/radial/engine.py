"""A step of the radial engine: finite volumes on graded shells, and BDF2 with adaptive steps.

Transport, death and gradient damping are implicit. Their coefficients, the growth and the signals'
production use u extrapolated to the new time. The distance from that guess to the result is of the
order of the local error, and sets the next step.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chemodg.arrays import Array
from chemodg.config.case import Case
from chemodg.config.model import Model
from chemodg.engines.elementary import production
from chemodg.engines.interface import STOP_FACTOR, FixedState, Forcing
from chemodg.engines.radial import stage as shells
from chemodg.engines.radial.grid import graded_grid, narrowest_peak, pull
from chemodg.errors import RunError
from chemodg.parallel import Comm, Field

ACCURACY = 1e-5  # of a step, at refinement 1
HEADROOM, MOST_GROWTH = 100, 1e13  # the default stop is so far above what growth alone gives
MAX_HALVINGS = 12
MAX_CORRECTIONS = 15
MEASURED = ("u_max", "u_min", "mass", "u_lumped_max", "change", "peak_cells", "peak_mass")


class Stage(NamedTuple):
    fields: dict[str, Array]  # u, and the signals in one array
    mass_bound: float


def make(case: Case, mesh: None, comm: Comm, forcing: Forcing | None = None) -> "RadialEngine":
    return RadialEngine(case, forcing)


def stop_level(case: Case, mesh: None = None) -> float:
    """`time.stop_above`, or its default for this engine."""
    if case.time.stop_above:
        return case.time.ceiling("u")
    grid = graded_grid(case.domain.radius, 2, np.inf, 1)
    height = case.data.sample("u", grid.centres[:, None]).max() or 1
    return float(height * max(STOP_FACTOR, HEADROOM * _logistic_growth(case, height)))


def _logistic_growth(case: Case, height: float) -> float:
    """The most by which a thin density multiplies on its way to a carrying capacity."""
    model = case.model
    if not (model.lambda_ and model.mu and model.k > model.rho):
        return 1.0
    room = np.log(model.lambda_ / model.mu) / (model.k - model.rho) - np.log(height)
    rate = model.lambda_ * np.power(height, model.rho - 1)
    return min(np.exp(min(room, rate * case.time.end)), MOST_GROWTH)


class RadialEngine(FixedState):
    """Every rank holds the whole of this small problem."""

    def __init__(self, case: Case, forcing: Forcing | None = None) -> None:
        self.model, self.signals, self.forcing = case.model, case.model.signals, forcing
        self.dimension, refinement = case.domain.dimension, case.scheme.refinement
        width = narrowest_peak(self.model, stop_level(case))
        self.grid = graded_grid(case.domain.radius, self.dimension, width, refinement)
        self.constants = _constants(self.model, case.time.end)
        self.accuracy = ACCURACY / refinement**3
        self.points = np.pad(self.grid.centres[:, None], ((0, 0), (0, self.dimension - 1)))
        self.measured = [
            *MEASURED,
            *(f"{s.name}_{x}" for s in self.signals for x in ("max", "min")),
        ]
        # The last three values, newest first, and the steps between them; 0 if there was none.
        self.u = np.tile(case.data.sample("u", self.points), (3, 1))
        self.steps = np.zeros(2)
        self.limit = np.array([1e-9 * case.time.end])
        self.s = np.zeros((len(self.signals), 2, len(self.points) + 1))
        for n, (signal, levels) in enumerate(zip(self.signals, self.s, strict=True)):
            if signal.tau > 0:
                levels[:, :-1] = case.data.sample(signal.name, self.points)
            else:
                source = self._sources(self.u[0], 0.0)[n + 1]
                shells.signal_stage(self.grid, self.constants, n, 0.0, source, 0.0, levels[0])
                levels[1] = levels[0]

    def advance(self, time: float, step: float, halvings: int = 0) -> float:
        if (bound := self._attempt(time, step)) is not None:
            return bound
        if halvings == MAX_HALVINGS:
            raise RunError("the radial solve did not converge")
        self.advance(time - step / 2, step / 2, halvings + 1)
        return self.advance(time, step / 2, halvings + 1)

    def _attempt(self, time: float, step: float) -> float | None:
        """Take a step and return the bound on the mass, or None if an iteration fails."""
        predicted, scale = np.empty((2, len(self.points)))
        ratio, top = shells.predict(self.grid.volumes, self.u, self.steps, step, predicted, scale)
        stage = partial(self._stage, time, step, ratio)
        # In a standing peak, steps outlast the time of attraction, and a lag would be unstable.
        is_stiff = step * pull(self.signals[0], top) > 1
        found = (
            _settle(stage, predicted, scale, self.accuracy / 30) if is_stiff else stage(predicted)
        )
        if found is None:
            return None
        error = shells.distance(found.fields["u"], predicted, scale)
        self.limit[0] = step * min(1.5, max(0.3, (self.accuracy / (error + 1e-300)) ** 0.2))
        self.u[2], self.u[1], self.s[:, 1] = self.u[1], self.u[0], self.s[:, 0]
        self.u[0], self.s[:, 0] = found.fields["u"], found.fields["signals"]
        self.steps[1], self.steps[0] = self.steps[0], step
        return found.mass_bound

    def _stage(self, time: float, step: float, ratio: float, guess: Array) -> Stage | None:
        state, sources = (self.grid, self.constants, self.u, self.s), self._sources(guess, time)
        u, signals, bound = shells.stage(*state, step, ratio, guess, sources, self.accuracy / 10)
        return None if math.isnan(bound) else Stage({"u": u, "signals": signals}, bound)

    def _sources(self, u: Array, time: float) -> Array:
        """Of u and of each signal: any forcing, and the productions."""
        sources = np.zeros((len(self.s) + 1, len(u)))
        for n, signal in enumerate(self.signals, start=1):
            sources[n] = production(signal, u)
            if not math.isfinite(self.grid.volumes @ sources[n]):
                raise RunError(f"the production of {signal.name}, {signal.f}, is not finite")
        if self.forcing:
            sources += [self.forcing(name, self.points, time) for name in self.model.fields]
        return sources

    def measure(self) -> dict[str, float]:
        shells.measure(self.grid, self.u, self.s, row := np.empty(len(self.measured)))
        return dict(zip(self.measured, row.tolist(), strict=True))

    def step_limit(self) -> float:
        return float(self.limit[0])

    def _signal_levels(self) -> dict[str, Array]:
        return dict(zip(self.model.fields[1:], self.s, strict=True))

    def _on_faces(self, values: Array) -> Array:
        return np.interp(self.grid.faces, self.grid.centres, values)

    def fields(self) -> dict[str, Field]:
        smooth = {"u_lumped": self.u[0]}
        smooth |= {name: s[0, :-1] + s[0, -1] for name, s in self._signal_levels().items()}
        on_faces = {name: Field(self._on_faces(values)) for name, values in smooth.items()}
        return {"u": Field(self.u[0])} | on_faces

    def state(self) -> dict[str, Field]:
        arrays = {"u": self.u, "steps": self.steps, "limit": self.limit} | self._signal_levels()
        return {name: Field(array) for name, array in arrays.items()}

    def geometry(self) -> tuple[Array, NDArray[np.integer]]:
        """Segments along the x axis."""
        inner = np.arange(len(self.grid.centres))
        return self.grid.faces[:, None], np.column_stack([inner, inner + 1])

    def facts(self) -> dict[str, float]:
        return {
            "dimension": self.dimension,
            "cells": len(self.grid.centres),
            "longest_edge": np.diff(self.grid.faces).max(),
            "volume": self.grid.volumes.sum(),
        }


def _constants(m: Model, end: float) -> shells.Constants:
    of_signals = np.array([(s.diffusion, s.decay, s.sensitivity, s.n) for s in m.signals], float)
    own = m.diffusion_u, m.n1, m.lambda_, m.rho, m.mu, m.k, m.c, m.gamma, m.tau, end
    return shells.Constants._make([*map(float, own), *of_signals.T.copy()])


def _settle(
    stage: Callable[[Array], Stage | None], guess: Array, scale: Array, tolerance: float
) -> Stage | None:
    """Anderson's iteration for the guess that a stage returns unchanged: a fully implicit step."""
    results, misfits = [], []
    for _ in range(MAX_CORRECTIONS):
        if (found := stage(guess)) is None:
            break
        if not shells.distance(found.fields["u"], guess, scale) > tolerance:
            return found
        results.append(found.fields["u"])
        misfits.append((found.fields["u"] - guess) / scale)
        guess = found.fields["u"]
        if len(results) > 1:
            weights = np.linalg.lstsq(np.diff(misfits, axis=0).T, misfits[-1])[0]
            guess = np.maximum(found.fields["u"] - weights @ np.diff(results, axis=0), 0)
    return None
