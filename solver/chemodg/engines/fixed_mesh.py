"""The base class of the engines `fast` and `ufl`, for the upwind scheme of arXiv:2501.13216."""

import math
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
from chemodg.engines.interface import Forcing, InPlaceRestore
from chemodg.engines.restart import mass_correction
from chemodg.errors import RunError
from chemodg.fem.cells import gauss_rule
from chemodg.fem.composite import affordable_composite
from chemodg.fem.element import Quadrature
from chemodg.mesh.simplices import centroids, signed_volumes
from chemodg.mesh.store import Mesh
from chemodg.parallel import Comm, DistributedVector, allreduce, collective_errors
from chemodg.symbolic.tabulated import stored_integral, tables


class FixedMeshEngine(InPlaceRestore, ABC):
    """An `Engine` on a fixed simplicial mesh, with piecewise constant u and P1 signals.

    Arrays cover the cells or vertices that this MPI rank owns. `cell_ids` and `vertex_ids` are
    their indices in the whole mesh.
    """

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
        # Each cell's λ for the stability limit, needed only if the diffusivity depends on u.
        self._rates = mesh["rates"][cell_ids] if self.model.n1 != 1 else None

    @abstractmethod
    def values(self) -> dict[str, Array]:
        """Return this MPI rank's values of each field, by the field's name.

        The density u is given on the cells. The signals, v and any w, are given on the vertices, as
        is u_lumped, the projection of u onto P1 with the lumped mass matrix.
        """

    @abstractmethod
    def count_above(self, threshold: float) -> tuple[int, int, float]:
        """Measure this rank's part of the region where u ≥ `threshold`.

        Return its number of cells, its number of facets to cells below the threshold, and its mass
        ∫u.
        """

    def summarise(self, u_max: float, u_min: float, mass: float, change: float) -> dict[str, float]:
        """Combine the diagnostics of all MPI ranks into one row of the run's history.

        The arguments are this rank's extremes of u, its mass ∫u, and its largest change of u in the
        last step.
        """
        others = {name: values for name, values in self.values().items() if name != "u"}
        maxima = {f"{name}_max": float(a.max(initial=-np.inf)) for name, a in others.items()}
        minima = {f"{s.name}_min": float(others[s.name].min(initial=np.inf)) for s in self.signals}
        maxima |= {"u_max": u_max, "change": change}
        minima |= {"u_min": u_min}
        row = dict(zip(maxima, allreduce(self.comm, MPI.MAX, *maxima.values()), strict=True))
        row |= dict(zip(minima, allreduce(self.comm, MPI.MIN, *minima.values()), strict=True))
        row["change"] /= row["u_max"] or 1
        counts = self.count_above(row["u_max"] / 2)
        row["mass"], cells, facets, peak_mass = allreduce(self.comm, MPI.SUM, mass, *counts)
        row["peak_mass"] = peak_mass / (row["mass"] or 1)
        # The peak's width in cells is its volume over its surface, which holds however many peaks
        # there are. A single cell gives 1.
        dimension = self.mesh.dimension
        cells_across_domain = self.mesh.cells ** (1 / dimension)
        width = (dimension + 1) * cells / facets if facets else cells_across_domain
        row["peak_cells"] = min(cells_across_domain, width)
        return row

    def step_limit(self) -> float:
        """Return the stability limit 2/(D λ) that the explicit diffusion puts on the time step.

        D is the diffusivity of the density u, which may depend on u. λ is the largest eigenvalue of
        the discrete diffusion operator, as the module `mesh.step_limit` estimates it.
        """
        rate = self.mesh.largest_rate
        if self._rates is not None:
            rates = self._rates * (self.values()["u"] + 1) ** (self.model.n1 - 1)
            [rate] = allreduce(self.comm, MPI.MAX, rates.max(initial=0))
        return 2 / (self.model.diffusion_u * rate) if rate else np.inf

    def fields(self) -> dict[str, DistributedVector]:
        return {
            name: DistributedVector(values, self.cell_ids if name == "u" else self.vertex_ids)
            for name, values in self.values().items()
        }

    def geometry(self) -> tuple[Array, NDArray[np.integer]]:
        return self.mesh["points"], self.mesh["cells"]

    def facts(self) -> dict[str, float]:
        names = ("dimension", "cells", "longest_edge", "volume")
        return {name: getattr(self.mesh, name) for name in names}

    def initial(self, name: str) -> Array:
        """Return a field's initial values on this rank: u on the cells, or v or w at vertices."""
        with collective_errors(self.comm):
            if name != "u":
                points = self.mesh["points"][self.vertex_ids]
                return self.case.data.sample(name, points, self.vertex_ids, self.mesh["cells"])
            u = self.case.data.sample(name, self._centroids(), self.cell_ids)
        formula = self.case.data.expression(name)
        if not tables(formula):
            return u
        # A restart on the same mesh has found the earlier run's own values.
        is_exact = math.isclose(self._mass(u), stored_integral(formula) or math.nan, rel_tol=1e-12)
        return u if is_exact else self._averaged_density()

    def forcing_at(self, name: str, at_time: float) -> Array | float:
        """Return the extra source term of field `name` at the cell centroids, or 0 for none."""
        return self.forcing(name, self._centroids(), at_time) if self.forcing else 0.0

    def require_finite(self, signal: Signal, total: float) -> None:
        """Raise `RunError` on all ranks if the signal's production f(u) is not finite.

        `total` is this rank's sum of f(u). Checking first keeps a linear solver from being blamed.
        """
        if not np.isfinite(allreduce(self.comm, MPI.SUM, total)[0]):
            raise RunError(f"the production of {signal.name}, {signal.f}, is not finite")

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Time the `with` block, and add its wall-clock time to `seconds[name]`."""
        start = time.perf_counter()
        yield
        self.seconds[name] += time.perf_counter() - start

    def _averaged_density(self) -> Array:
        """Return the cell averages of an initial density from outside, with a restart's mass.

        Such data may be finer than the mesh, so the cells of a small one get a composite rule.
        """
        dimension, cells = self.mesh.dimension, self.mesh["cells"].take(self.cell_ids, axis=0)
        rule = affordable_composite(Quadrature(3, *gauss_rule(dimension, 2)), self.mesh.cells)
        corners, u = self.mesh["points"][cells], np.zeros(len(cells))
        with collective_errors(self.comm):
            for group in np.split(np.arange(len(rule.weights)), 2**dimension):
                points = (rule.points[group] @ corners).reshape(-1, dimension)
                values = self.case.data.sample("u", points, self.cell_ids.repeat(len(group)))
                u += values.reshape(-1, len(group)) @ rule.weights[group] / rule.weights.sum()
        return u * mass_correction(self.case, self._mass(u))

    def _mass(self, u: Array) -> float:
        """Return the integral over all ranks of a density with these values on this one's cells."""
        cells = self.mesh["cells"].take(self.cell_ids, axis=0)
        volumes = np.abs(signed_volumes(self.mesh["points"], cells))
        return allreduce(self.comm, MPI.SUM, float(volumes @ u))[0]

    def _centroids(self) -> Array:
        return centroids(self.mesh["points"], self.mesh["cells"].take(self.cell_ids, axis=0))
