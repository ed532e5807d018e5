"""Open the output folder of a finished run, to read its history and evaluate its fields."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from chemodg.arrays import Array
from chemodg.cf_metadata import with_long_names
from chemodg.data.run_folder import why_not_a_run
from chemodg.errors import InputError, Problem
from chemodg.fem.lines import box_of
from chemodg.fem.periodicity import wrapped
from chemodg.fem.piecewise import Piecewise
from chemodg.parsing.spelling import suggestion
from chemodg.results import profiles, trust, words
from chemodg.results.growth_rates import other_power_laws
from chemodg.results.history import HISTORY, case_of, read_netcdf
from chemodg.results.quantities import value_of
from chemodg.results.singularity import leading_field
from chemodg.results.snapshots import Snapshots
from chemodg.study.probes import CURVED_SLACK, ROUNDING, SLIVER

# The default number of points along each axis of a grid, by the number of axes.
GRID_POINTS = {1: 1001, 2: 201, 3: 51}
# How far outside a cell a point may lie, relative to the cell's size.
SLACK = {"round": SLIVER, "curved": CURVED_SLACK, "straight": ROUNDING}


class Run:
    """The stored results of one run: its time series, and its fields at the snapshot `times`.

    Raises `InputError` if `folder` is not a run's folder. Its methods do so if asked for a field,
    axis or time that the run does not have. The caller may pass the `history`, if it has read it.
    """

    def __init__(self, folder: Path, history: xr.Dataset | None = None) -> None:
        self.folder = folder.parent if folder.name == HISTORY else folder
        if not (self.folder / HISTORY).is_file():
            raise self._error("", why_not_a_run(self.folder))
        self.history = read_netcdf(self.folder / HISTORY) if history is None else history
        self.snapshots = Snapshots(self.folder)
        self.case, self.dimension = case_of(self.history), int(self.history.attrs["dimension"])
        self.times = list(self.snapshots.times)
        self._solution = lru_cache(maxsize=1)(self._read)

    def __repr__(self) -> str:
        summary = (
            f"{trust.qualified_outcome(self.history)}, fields {', '.join(self.case.model.fields)}"
        )
        return f"<Run {self.folder}: {summary}, snapshots at t = {self._listed_times()}>"

    @property
    def accurate_until(self) -> float:
        """The time after which the run misses its accuracy, or inf if it is not known to."""
        return trust.accurate_until(self.history)

    @cached_property
    def profiles(self) -> list[profiles.Profile]:
        """The fields along a line at times between the snapshots; see `chemodg.run.profiles`."""
        return profiles.read(self.folder)

    @cached_property
    def leading(self) -> str:
        """The field that the run's figures show: the one that blows up or quenches, or the density.

        The name has a minus sign, as in −u, if the field tends to −∞.
        """
        return leading_field(self.history)

    @cached_property
    def growing(self) -> list[str]:
        """`leading`, and then each other field that grows like a power of T − t in a blow-up."""
        return [self.leading, *other_power_laws(self.history)]

    @property
    def is_on_a_line(self) -> bool:
        """Whether the run's mesh is one-dimensional: an interval, or a radius of a disk or ball."""
        return self.case.symmetry(self.dimension).is_a_line

    def solution(self, time: float | None = None) -> Piecewise:
        """Return the fields as piecewise polynomials at a snapshot time, by default the last."""
        return self._solution(self.snapshot_time(time))

    def sample(self, name: str, points: ArrayLike, time: float | None = None) -> Array:
        """Evaluate the named field at points of shape (n, dimension), with NaN outside the domain.

        `time` is a snapshot time, by default the last. In the upwind DG scheme, the density u is
        constant on each cell, and u_lumped is its continuous projection. Along a periodic axis, any
        coordinate is inside the domain.
        """
        coordinates, domain = self._as_points(points), self.case.domain
        solution, flat = self.solution(time), coordinates.reshape(-1, self.dimension)
        slack = SLACK["straight" if solution.cells.is_straight else "curved"]
        if domain.periodic_axes:
            flat = wrapped(flat, domain.corners[0], domain.periods)
        if domain.is_round:
            slack = SLACK["round"]
            is_inside = np.linalg.norm(flat, axis=1, keepdims=True) <= domain.radius * (1 + 1e-12)
            flat = np.where(is_inside, flat, np.nan)
        values = solution.sample([self.stored_as(name)], flat, slack)
        return values.reshape(coordinates.shape[:-1])

    def quantity(self, formula: str, time: float | None = None) -> float:
        """Evaluate a formula as under `output.quantities`, such as "at(u_x, 0.5)", at a snapshot.

        `time` is a snapshot time, by default the last.
        """
        return value_of(formula, self.case, self.solution(time), self.snapshot_time(time))

    def grid(
        self,
        name: str | None = None,
        time: float | Sequence[float] | None = None,
        points: int | None = None,
        **axes: ArrayLike,
    ) -> xr.DataArray:
        """Evaluate a field, by default the density, on a Cartesian grid over the domain.

        `points` is the number of points along each axis. `x`, `y` or `z` give an axis its own
        values, or one value for a slice. `time` is a snapshot time, by default the last; a list of
        times adds the dimension `time`. If the run misses its accuracy, the result has the
        attribute `accurate_until`, and the `long_name` of any later field says so.
        """
        if time is not None and np.ndim(time):
            grids = [self.grid(name, t, points, **axes) for t in np.ravel(time)]
            return xr.concat(grids, "time").assign_attrs(grids[np.argmax(time)].attrs)
        name = name or self.case.model.fields[0]
        axis_names = list("xyz"[: self.dimension])
        if unknown := axes.keys() - axis_names:
            raise self._error(min(unknown), f"the domain's axes are {', '.join(axis_names)}")
        grid_dimension = sum(np.ndim(axes.get(axis, [])) > 0 for axis in axis_names)
        count = points or GRID_POINTS[max(1, grid_dimension)]
        values = {
            axis: np.asarray(axes.get(axis, np.linspace(low, high, count)), float)
            for axis, low, high in zip(axis_names, *self._corners, strict=True)
        }
        nodes = np.stack(np.meshgrid(*values.values(), indexing="ij"), axis=-1)
        when = self.snapshot_time(time)  # type: ignore[arg-type]
        coordinates = {axis: np.ravel(x) for axis, x in values.items()} | {"time": when}
        field = xr.DataArray(self.sample(name, nodes, when), coordinates, axis_names, name)
        field.attrs["long_name"] = trust.flagged(words.field(name), self.history, when)
        if trust.misses_accuracy(self.history):
            field.attrs["accurate_until"] = self.accurate_until
        with_long_names(field, {key: key for key in coordinates})
        sliced = [axis for axis in axis_names if not values[axis].ndim]
        # With x as the last dimension, xarray plots x from left to right.
        return field.transpose(*axis_names[::-1]).squeeze(sliced)

    def snapshot_time(self, time: float | None) -> float:
        """Return the snapshot time that matches `time` to six digits, or the last one for None.

        Raise `InputError` if there is no such snapshot.
        """
        if not self.times:
            raise self._error("time.snapshots", "the run saved no fields")
        wanted = self.times[-1] if time is None else float(time)
        nearest = min(self.times, key=lambda t: abs(t - wanted))
        if not math.isclose(nearest, wanted, rel_tol=1e-6):
            cause = f"there is none at t = {wanted:g}, only at {self._listed_times()}"
            raise self._error("time.snapshots", cause)
        return nearest

    def stored_as(self, name: str) -> str:
        """Return the name under which the snapshots hold a field. Raise `InputError` if unknown."""
        if name not in (known := self.case.model.stored):
            raise self._error("", f"there is no field {name!r}{suggestion(str(name), known)}")
        if name == "u" and self.case.traits.assumes_radial_symmetry:
            return "u_lumped"  # on a radial grid, u stands for the value in the middle of a shell
        return self.snapshots.stored_as(name)

    def _read(self, time: float) -> Piecewise:
        """Read the snapshot at `time` from disk, and return its fields as piecewise polynomials."""
        symmetry, snapshots = self.case.symmetry(self.dimension), self.snapshots
        if snapshots.has_frames:
            return Piecewise.of(*snapshots.frame(time), symmetry)
        points, cells = snapshots.geometry
        fields = {
            name: snapshots.read(name, time) for name in (*self.case.model.fields, "u_lumped")
        }
        return Piecewise.of(points[:, : len(symmetry.axes)], cells, fields, symmetry)

    @cached_property
    def _corners(self) -> tuple[Sequence[float], Sequence[float]]:
        """The lower and upper corners of the domain's bounding box."""
        if not self.case.domain.file:
            return self.case.domain.corners
        low, high = box_of(self.solution()).tolist()
        return low, high

    def _as_points(self, points: ArrayLike) -> Array:
        """Return points as an array of shape (..., dimension), or raise `InputError`.

        In one dimension, a number or a flat list of numbers is accepted too.
        """
        coordinates = np.asarray(points, float)
        if self.dimension == 1 and coordinates.ndim < 2:
            coordinates = coordinates[..., None]
        if coordinates.shape[-1:] != (self.dimension,):
            cause = f"expected an array of shape (n, {self.dimension}), not {coordinates.shape}"
            raise self._error("points", cause)
        return coordinates

    def _listed_times(self) -> str:
        """Return the snapshot times as text, leaving out the middle of a long list."""
        shown = [f"{time:.7g}" for time in self.times]
        return ", ".join(shown if len(shown) <= 8 else [*shown[:4], "…", *shown[-2:]])

    def _error(self, key: str, cause: str) -> InputError:
        return InputError(Problem(key, cause), source=str(self.folder))
