"""A step of the radial engine: finite volumes on graded shells, and BDF2 with adaptive steps.

Transport, death and gradient damping are implicit. Their coefficients, the growth and the signals'
production use u extrapolated to the new time. The distance from that guess to the result is of the
order of the local error, and sets the next step.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chemodg.config.case import Case
from chemodg.config.model import Signal
from chemodg.engines.interface import STOP_FACTOR, FixedState, Forcing
from chemodg.engines.radial.grid import attraction_rate, graded_grid, narrowest_peak
from chemodg.engines.radial.kernels import solve_cells, solve_signal
from chemodg.errors import RunError
from chemodg.parallel import Comm, Field

Array = NDArray[np.float64]

ACCURACY = 1e-5  # of a step, at refinement 1
HEADROOM, MOST_GROWTH = 100, 1e13  # the default stop is so far above what growth alone gives
MAX_HALVINGS = 12
MAX_CORRECTIONS = 15
# A signal's loss over its diffusion across the domain: below this, its mean would drown its slopes
# and is kept apart; and less than this is lost in rounding.
NEARLY_SINGULAR, LEAST_LOSS = 1e-2, 1e-12


class Stage(NamedTuple):
    fields: dict[str, Array]  # a signal's last entry is a level, to be added to the others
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
        self.end = case.time.end
        self.dimension, refinement = case.domain.dimension, case.scheme.refinement
        width = narrowest_peak(self.model, stop_level(case))
        self.grid = graded_grid(case.domain.radius, self.dimension, width, refinement)
        self.accuracy = ACCURACY / refinement**3
        self.points = np.pad(self.grid.centres[:, None], ((0, 0), (0, self.dimension - 1)))
        # The last three values, newest first, and the steps between them; 0 if there was none.
        self.u = np.tile(case.data.sample("u", self.points), (3, 1))
        self.steps = np.zeros(2)
        self.limit = np.array([1e-9 * case.time.end])
        self.s = {}
        for signal in self.signals:
            if signal.tau > 0:
                start = np.r_[case.data.sample(signal.name, self.points), 0]
            else:
                start = self._solve_signal(signal, self.u[0], 0.0, np.zeros(2), 0.0)
            self.s[signal.name] = np.tile(start, (2, 1))

    def advance(self, time: float, step: float, halvings: int = 0) -> float:
        if (bound := self._attempt(time, step)) is not None:
            return bound
        if halvings == MAX_HALVINGS:
            raise RunError("the radial solve did not converge")
        self.advance(time - step / 2, step / 2, halvings + 1)
        return self.advance(time, step / 2, halvings + 1)

    def _attempt(self, time: float, step: float) -> float | None:
        """Take a step and return the bound on the mass, or None if an iteration fails."""
        ratio = step / self.steps[0] if self.steps[0] else 0.0
        if (_start(self.u, ratio) < 0).any():
            ratio = 0.0  # plain backward Euler, which is always positive
        predicted = self._extrapolate(step)
        scale = self.u[0] + self.grid.volumes @ self.u[0] / self.grid.volumes.sum() + 1e-300
        stage = partial(self._stage, time, step, ratio)
        # In a standing peak, steps outlast the time of attraction, and a lag would be unstable.
        is_stiff = step * attraction_rate(self.model, self.u[0].max()) > 1
        found = (
            _settle(stage, predicted, scale, self.accuracy / 30) if is_stiff else stage(predicted)
        )
        if found is None:
            return None
        error = _norm((found.fields["u"] - predicted) / scale)
        self.limit[0] = step * min(1.5, max(0.3, (self.accuracy / (error + 1e-300)) ** 0.2))
        for name, levels in ({"u": self.u} | self.s).items():
            levels[1:], levels[0] = levels[:-1], found.fields[name]
        self.steps[:] = step, self.steps[0]
        return found.mass_bound

    def _stage(self, time: float, step: float, ratio: float, guess: Array) -> Stage | None:
        """BDF2 is a shorter backward Euler step, from a start pushed along the trend."""
        m, grid = self.model, self.grid
        length = step * (1 + ratio) / (1 + 2 * ratio)
        between = (guess[1:] + guess[:-1]) / 2 + 1
        fields, velocity = {}, np.zeros(len(between))
        for s in self.signals:
            start = _start(self.s[s.name], ratio)
            fields[s.name] = self._solve_signal(s, guess, s.tau / length, start, time)
            slopes = np.diff(fields[s.name][:-1]) / grid.gaps
            velocity += s.sensitivity * between ** (s.n - 1) * slopes
        source = _start(self.u, ratio) / length + m.lambda_ * guess**m.rho + self._forced("u", time)
        fields["u"], converged = solve_cells(
            grid,
            m.diffusion_u * between ** (m.n1 - 1),
            velocity,
            1 / length + m.mu * guess ** (m.k - 1),
            source,
            m.c,
            m.gamma,
            guess,
            self.accuracy / 10,
        )
        return Stage(fields, length * float(grid.volumes @ source)) if converged else None

    def _extrapolate(self, step: float) -> Array:
        """Newton's form of the parabola through the last three values, where it is positive."""
        (now, before, earlier), (last, previous) = self.u, self.steps
        if not last:
            return now
        slope = (now - before) / last
        bend = (slope - (before - earlier) / previous) / (last + previous) if previous else 0.0
        return np.maximum(now + step * (slope + (step + last) * bend), 0)

    def _solve_signal(
        self, signal: Signal, u: Array, inertia: float, start: Array, time: float
    ) -> Array:
        shares, loss = self.grid.volumes / self.grid.volumes.sum(), inertia + signal.decay
        source = signal.production(u) + inertia * start[:-1] + self._forced(signal.name, time)
        if not np.isfinite(mean := shares @ source):
            raise RunError(f"the production of {signal.name}, {signal.f}, is not finite")
        spreading = signal.diffusion / self.grid.faces[-1] ** 2
        if signal.tau / self.end + signal.decay > NEARLY_SINGULAR * spreading:
            s = solve_signal(self.grid, loss / signal.diffusion, source / signal.diffusion)
            return np.r_[s, 0]
        shift = max(loss, LEAST_LOSS * spreading) / signal.diffusion
        s = solve_signal(self.grid, shift, (source - mean) / signal.diffusion)
        return np.r_[s - shares @ s, (inertia * start[-1] + mean) / loss if loss else 0]

    def _signals(self) -> dict[str, Array]:
        return {name: levels[0, :-1] + levels[0, -1] for name, levels in self.s.items()}

    def _forced(self, name: str, time: float) -> Array | float:
        return self.forcing(name, self.points, time) if self.forcing else 0.0

    def measure(self) -> dict[str, float]:
        u, volumes = self.u[0], self.grid.volumes
        top, mass = u.max(), volumes @ u
        peak = u >= top / 2
        flanks = self.grid.gaps[peak[1:] != peak[:-1]].sum()
        row = {
            "u_max": top,
            "u_min": u.min(),
            "mass": mass,
            "u_lumped_max": self._on_faces(u).max(),
            "change": np.abs(u - self.u[1]).max() / (top or 1),
            "peak_cells": 2 * np.diff(self.grid.faces)[peak].sum() / flanks if flanks else len(u),
            "peak_mass": (volumes * u) @ peak / (mass or 1),
        }
        for name, s in self._signals().items():
            row |= {f"{name}_max": s.max(), f"{name}_min": s.min()}
        return row

    def step_limit(self) -> float:
        return float(self.limit[0])

    def _on_faces(self, values: Array) -> Array:
        return np.interp(self.grid.faces, self.grid.centres, values)

    def fields(self) -> dict[str, Field]:
        smooth = {"u_lumped": self.u[0]} | self._signals()
        on_faces = {name: Field(self._on_faces(values)) for name, values in smooth.items()}
        return {"u": Field(self.u[0])} | on_faces

    def state(self) -> dict[str, Field]:
        arrays = {"u": self.u, "steps": self.steps, "limit": self.limit} | self.s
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


def _start(levels: Array, ratio: float) -> Array:
    """The value from which BDF2 starts, for this ratio of the step to the one before."""
    return levels[0] + ratio**2 / (1 + 2 * ratio) * (levels[0] - levels[1])


def _norm(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _settle(
    stage: Callable[[Array], Stage | None], guess: Array, scale: Array, tolerance: float
) -> Stage | None:
    """Anderson's iteration for the guess that a stage returns unchanged: a fully implicit step."""
    results, misfits = [], []
    for _ in range(MAX_CORRECTIONS):
        if (found := stage(guess)) is None:
            break
        results.append(found.fields["u"])
        misfits.append((found.fields["u"] - guess) / scale)
        if not _norm(misfits[-1]) > tolerance:
            return found
        weights = np.linalg.lstsq(np.diff(misfits, axis=0).T, misfits[-1])[0]
        guess = np.maximum(results[-1] - weights @ np.diff(results, axis=0), 0)
    return None
