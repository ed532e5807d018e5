"""What the two engines for the paper's scheme have in common."""

import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from chemodg.arrays import Array
from chemodg.config.case import Case
from chemodg.config.model import Signal
from chemodg.engines.interface import FixedState, Forcing
from chemodg.errors import RunError
from chemodg.mesh.simplices import centroids
from chemodg.mesh.store import Mesh
from chemodg.parallel import Comm, Field, reduce, together


class MeshEngine(FixedState, ABC):
    """An `Engine` on a prepared mesh. Arrays are over the cells or vertices that a rank owns."""

    def __init__(
        self,
        case: Case,
        mesh: Mesh,
        comm: Comm,
        cell_ids: NDArray[np.integer],
        vertex_ids: NDArray[np.integer],
        forcing: Forcing | None,
    ) -> None:
        self.case, self.model, self.signals = case, case.model, case.model.signals
        self.mesh, self.comm = mesh, comm
        self.cell_ids, self.vertex_ids = cell_ids, vertex_ids
        self.forcing = forcing
        self.seconds: dict[str, float] = defaultdict(float)  # by phase, for the benchmarks
        self._rates = mesh["rates"][cell_ids] if self.model.n1 != 1 else None

    @abstractmethod
    def values(self) -> dict[str, Array]:
        """u, u_lumped, v and perhaps w."""

    @abstractmethod
    def count_above(self, level: float) -> tuple[int, int, float]:
        """The number of cells with u ≥ level, of their facets to cells below it, and their mass."""

    def summarise(self, u_max: float, u_min: float, mass: float, jump: float) -> dict[str, float]:
        """The history's row, from this rank's extremes, mass and largest change in u."""
        others = {name: values for name, values in self.values().items() if name != "u"}
        highs = {f"{name}_max": float(a.max(initial=-np.inf)) for name, a in others.items()}
        lows = {f"{s.name}_min": float(others[s.name].min(initial=np.inf)) for s in self.signals}
        highs |= {"u_max": u_max, "change": jump}
        lows |= {"u_min": u_min}
        row = dict(zip(highs, reduce(self.comm, MPI.MAX, *highs.values()), strict=True))
        row |= dict(zip(lows, reduce(self.comm, MPI.MIN, *lows.values()), strict=True))
        row["change"] /= row["u_max"] or 1
        counts = self.count_above(row["u_max"] / 2)
        row["mass"], cells, facets, peak_mass = reduce(self.comm, MPI.SUM, mass, *counts)
        row["peak_mass"] = peak_mass / (row["mass"] or 1)
        # Volume over surface measures a width, however many peaks there are. One cell gives 1.
        dimension = self.mesh.dimension
        whole = self.mesh.cells ** (1 / dimension)
        row["peak_cells"] = min(whole, (dimension + 1) * cells / facets) if facets else whole
        return row

    def step_limit(self) -> float:
        """2/(D λ), from `mesh.stability`, for the diffusivity D = diffusion_u (u+1)^(n₁−1)."""
        rate = self.mesh.largest_rate
        if self._rates is not None:
            rates = self._rates * (self.values()["u"] + 1) ** (self.model.n1 - 1)
            [rate] = reduce(self.comm, MPI.MAX, rates.max(initial=0))
        return 2 / (self.model.diffusion_u * rate) if rate else np.inf

    def fields(self) -> dict[str, Field]:
        return {
            name: Field(values, self.cell_ids if name == "u" else self.vertex_ids)
            for name, values in self.values().items()
        }

    def geometry(self) -> tuple[Array, NDArray[np.integer]]:
        return self.mesh["points"], self.mesh["cells"]

    def facts(self) -> dict[str, float]:
        names = ("dimension", "cells", "longest_edge", "volume")
        return {name: getattr(self.mesh, name) for name in names}

    def initial(self, name: str) -> Array:
        """u₀ at the centroids, or v₀ or w₀ at the vertices."""
        with together(self.comm):
            if name == "u":
                return self.case.data.sample(name, self._centroids(), self.cell_ids)
            points = self.mesh["points"][self.vertex_ids]
            return self.case.data.sample(name, points, self.vertex_ids)

    def forced(self, name: str, at_time: float) -> Array | float:
        """The forcing of an equation, on the cells."""
        return self.forcing(name, self._centroids(), at_time) if self.forcing else 0.0

    def require_finite(self, signal: Signal, total: float) -> None:
        """Check a rank's sum over f(u), before a solver is blamed for it."""
        if not np.isfinite(reduce(self.comm, MPI.SUM, total)[0]):
            raise RunError(f"the production of {signal.name}, {signal.f}, is not finite")

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[name] += time.perf_counter() - start

    def _centroids(self) -> Array:
        return centroids(self.mesh["points"], self.mesh["cells"].take(self.cell_ids, axis=0))
