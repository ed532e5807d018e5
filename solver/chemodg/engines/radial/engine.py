"""The radial engine: finite volumes on graded shells, and BDF2 with adaptive time steps.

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
from chemodg.engines.interface import STOP_FACTOR, Forcing, InPlaceRestore
from chemodg.engines.radial import stage as shells
from chemodg.engines.radial.grid import graded_grid, narrowest_peak, signal_attraction_rate
from chemodg.engines.restart import mass_correction
from chemodg.errors import RunError
from chemodg.parallel import Comm, DistributedVector

ACCURACY = 1e-5  # the target for a step's relative local error, at refinement 1
HEADROOM = 100  # the default `time.stop_above` is at least this multiple of what growth alone gives
MOST_GROWTH = 1e13  # the largest factor of logistic growth that this default allows for
MAX_HALVINGS = 12  # halvings of a time step whose solve fails
MAX_CORRECTIONS = 15  # fixed-point iterations in a fully implicit step
# The history's variables for u, in the order in which `stage.measure` writes them.
MEASURED = ("u_max", "u_min", "mass", "u_lumped_max", "change", "peak_cells", "peak_mass")


class Stage(NamedTuple):
    """The result of one implicit solve: the new fields, and an upper bound on the new mass ∫u."""

    fields: dict[str, Array]  # "u", and "signals", which has a row for each signal
    mass_bound: float


def make(case: Case, mesh: None, comm: Comm, forcing: Forcing | None = None) -> "RadialEngine":
    """Return the radial engine for `case`. It needs no mesh and no communication between ranks."""
    return RadialEngine(case, forcing)


def stop_level(case: Case, mesh: None = None) -> float:
    """Return the value of max u at which a radial run stops: `time.stop_above`, or its default.

    The default is `STOP_FACTOR` times the initial maximum of the density u, or more if logistic
    growth alone could come near that.
    """
    if case.time.stop_above:
        return case.time.ceiling("u")
    grid = graded_grid(case.domain.radius, 2, np.inf, 1)
    u_max = case.data.sample("u", grid.centres[:, None]).max() or 1
    return float(u_max * max(STOP_FACTOR, HEADROOM * _logistic_growth(case, u_max)))


def _logistic_growth(case: Case, u_max: float) -> float:
    """Estimate the largest factor by which logistic growth multiplies a density of value `u_max`.

    The carrying capacity, the run's length and `MOST_GROWTH` limit it. It is 1 if the model has no
    carrying capacity.
    """
    model = case.model
    if not (model.lambda_ and model.mu and model.k > model.rho):
        return 1.0
    log_capacity_ratio = np.log(model.lambda_ / model.mu) / (model.k - model.rho) - np.log(u_max)
    rate = model.lambda_ * np.power(u_max, model.rho - 1)
    return min(np.exp(min(log_capacity_ratio, rate * case.time.end)), MOST_GROWTH)


class RadialEngine(InPlaceRestore):
    """An `Engine` for radially symmetric solutions: finite volumes in r, and adaptive BDF2.

    The problem is small, so every MPI rank holds the whole of it.
    """

    def __init__(self, case: Case, forcing: Forcing | None = None) -> None:
        self.model, self.signals, self.forcing = case.model, case.model.signals, forcing
        self.dimension = case.domain.dimension
        refinement = case.scheme.refinement
        width = narrowest_peak(self.model, stop_level(case))
        self.grid = graded_grid(case.domain.radius, self.dimension, width, refinement)
        self.constants = _constants(self.model, case.time.end)
        self.accuracy = ACCURACY / refinement**3
        self.points = np.pad(self.grid.centres[:, None], ((0, 0), (0, self.dimension - 1)))
        self.measured = [
            *MEASURED,
            *(f"{s.name}_{x}" for s in self.signals for x in ("max", "min")),
        ]
        # The last three time levels of u, newest first, and the steps between them, or 0 for none.
        self.u = np.tile(case.data.sample("u", self.points), (3, 1))
        self.u *= mass_correction(case, self.grid.volumes @ self.u[0])
        self.steps = np.zeros(2)
        self.limit = np.array([1e-9 * case.time.end])
        # Two time levels of each signal. The extra last entry is its split-off mean.
        self.s = np.zeros((len(self.signals), 2, len(self.points) + 1))
        for n, (signal, time_levels) in enumerate(zip(self.signals, self.s, strict=True)):
            if signal.tau > 0:
                time_levels[:, :-1] = case.data.sample(signal.name, self.points)
            else:
                source = self._sources(self.u[0], 0.0)[n + 1]
                shells.signal_stage(self.grid, self.constants, n, 0.0, source, 0.0, time_levels[0])
                time_levels[1] = time_levels[0]

    def advance(self, time: float, step: float, halvings: int = 0) -> float:
        """Take a time step that ends at `time`, and return an upper bound on the new mass.

        A step whose solve fails is replaced by two half steps. `halvings` is the depth of that
        recursion.
        """
        if (bound := self._attempt(time, step)) is not None:
            return bound
        if halvings == MAX_HALVINGS:
            raise RunError("the radial solve did not converge")
        self.advance(time - step / 2, step / 2, halvings + 1)
        return self.advance(time, step / 2, halvings + 1)

    def _attempt(self, time: float, step: float) -> float | None:
        """Try a time step that ends at `time`, and on success choose the next step's limit.

        Return an upper bound on the new mass, or None, with the state unchanged, if an iteration
        fails.
        """
        predicted, scale = np.empty((2, len(self.points)))
        ratio, u_max = shells.predict(self.grid.volumes, self.u, self.steps, step, predicted, scale)
        stage = partial(self._stage, time, step, ratio)
        # In a stationary peak, the step exceeds the time scale of attraction. Signals computed from
        # the extrapolated u would then be unstable, so iterate to a fully implicit step.
        is_stiff = step * signal_attraction_rate(self.signals[0], u_max) > 1
        if is_stiff:
            result = _solve_fixed_point(stage, predicted, scale, self.accuracy / 30)
        else:
            result = stage(predicted)
        if result is None:
            return None
        error = shells.distance(result.fields["u"], predicted, scale)
        self.limit[0] = step * min(1.5, max(0.3, (self.accuracy / (error + 1e-300)) ** 0.2))
        self.u[2], self.u[1], self.s[:, 1] = self.u[1], self.u[0], self.s[:, 0]
        self.u[0], self.s[:, 0] = result.fields["u"], result.fields["signals"]
        self.steps[1], self.steps[0] = self.steps[0], step
        return result.mass_bound

    def _stage(self, time: float, step: float, ratio: float, guess: Array) -> Stage | None:
        """Solve a BDF2 step to `time`, with its coefficients taken at the density `guess`.

        `ratio` is `step` over the previous step, or 0 for backward Euler. Return the new fields and
        an upper bound on the new mass, or None on failure.
        """
        state = self.grid, self.constants, self.u, self.s
        sources = self._sources(guess, time)
        u, signals, bound = shells.stage(*state, step, ratio, guess, sources, self.accuracy / 10)
        return None if math.isnan(bound) else Stage({"u": u, "signals": signals}, bound)

    def _sources(self, u: Array, time: float) -> Array:
        """Return the source terms on the shells, with one row for u and one for each signal.

        Each row holds any forcing, and a signal's row also its production f(u). Raise `RunError` if
        a production is not finite.
        """
        sources = np.zeros((len(self.s) + 1, len(u)))
        for n, signal in enumerate(self.signals, start=1):
            sources[n] = production(signal, u)
            if not math.isfinite(self.grid.volumes @ sources[n]):
                raise RunError(f"the production of {signal.name}, {signal.f}, is not finite")
        if self.forcing:
            sources += [self.forcing(name, self.points, time) for name in self.model.fields]
        return sources

    def measure(self) -> dict[str, float]:
        row = np.empty(len(self.measured))
        shells.measure(self.grid, self.u, self.s, row)
        return dict(zip(self.measured, row.tolist(), strict=True))

    def step_limit(self) -> float:
        return float(self.limit[0])

    def _signal_levels(self) -> dict[str, Array]:
        """Return a view of each signal's last two time levels, by the signal's name."""
        return dict(zip(self.model.fields[1:], self.s, strict=True))

    def _on_faces(self, values: Array) -> Array:
        """Interpolate values linearly from the shells' centres to their faces."""
        return np.interp(self.grid.faces, self.grid.centres, values)

    def fields(self) -> dict[str, DistributedVector]:
        smooth = {"u_lumped": self.u[0]}
        smooth |= {name: s[0, :-1] + s[0, -1] for name, s in self._signal_levels().items()}
        on_faces = {
            name: DistributedVector(self._on_faces(values)) for name, values in smooth.items()
        }
        return {"u": DistributedVector(self.u[0])} | on_faces

    def state(self) -> dict[str, DistributedVector]:
        arrays = {"u": self.u, "steps": self.steps, "limit": self.limit} | self._signal_levels()
        return {name: DistributedVector(array) for name, array in arrays.items()}

    def geometry(self) -> tuple[Array, NDArray[np.integer]]:
        """Return the radial grid as a mesh of intervals: the radii, and two indices per shell."""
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
    """Pack the model's parameters and the final time `end` into a tuple for the Numba kernels."""
    per_signal = np.array([(s.diffusion, s.decay, s.sensitivity, s.n) for s in m.signals], float)
    scalars = m.diffusion_u, m.n1, m.lambda_, m.rho, m.mu, m.k, m.c, m.gamma, m.tau, end
    return shells.Constants._make([*map(float, scalars), *per_signal.T.copy()])


def _solve_fixed_point(
    stage: Callable[[Array], Stage | None], guess: Array, scale: Array, tolerance: float
) -> Stage | None:
    """Find the u that `stage` maps to itself, by Anderson acceleration from `guess`.

    That fixed point is a fully implicit step. Return the last result once the root mean square of
    its change in u, divided by `scale`, is within `tolerance`. Return None if the iteration fails.
    """
    iterates, residuals = [], []
    for _ in range(MAX_CORRECTIONS):
        if (result := stage(guess)) is None:
            break
        if not shells.distance(result.fields["u"], guess, scale) > tolerance:
            return result
        iterates.append(result.fields["u"])
        residuals.append((result.fields["u"] - guess) / scale)
        guess = result.fields["u"]
        if len(iterates) > 1:
            weights = np.linalg.lstsq(np.diff(residuals, axis=0).T, residuals[-1])[0]
            guess = np.maximum(result.fields["u"] - weights @ np.diff(iterates, axis=0), 0)
    return None
