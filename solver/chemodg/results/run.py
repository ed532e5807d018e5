"""A run's folder, opened: its history, and its fields at any points."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from chemodg.arrays import Array
from chemodg.config.spelling import suggestion
from chemodg.conventions import described
from chemodg.errors import InputError, Problem
from chemodg.mesh.lines import box_of
from chemodg.mesh.piecewise import Piecewise
from chemodg.results import profiles, words
from chemodg.results.history import HISTORY, case_of, read_netcdf
from chemodg.results.layout import FAILED_HISTORY
from chemodg.results.singularity import leading_field
from chemodg.results.snapshots import Snapshots

GRID_POINTS = {1: 1001, 2: 201, 3: 51}  # along each axis, by the number of axes
# How far outside a cell a point may lie, over the cell's size. Flat cells miss a sliver of a disk.
SLACK = {"round": 0.3, "curved": 1e-3, "straight": 1e-9}


class Run:
    """Raises `InputError` for a path that is no run's folder, and for what the run has not."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.parent if folder.name == HISTORY else folder
        if not (self.folder / HISTORY).is_file():
            raise self._error("", _what_it_wants(self.folder))
        self.history, self.snapshots = read_netcdf(self.folder / HISTORY), Snapshots(self.folder)
        self.case, self.dimension = case_of(self.history), int(self.history.attrs["dimension"])
        self.times = list(self.snapshots.times)
        self._solution = lru_cache(maxsize=1)(self._read)

    def __repr__(self) -> str:
        facts = f"{self.history.attrs['verdict']}, fields {', '.join(self.case.model.fields)}"
        return f"<Run {self.folder}: {facts}, snapshots at t = {self._listed_times()}>"

    @cached_property
    def profiles(self) -> list[profiles.Profile]:
        """Those that it kept between its snapshots; see `chemodg.run.profiles`."""
        return profiles.read(self.folder)

    @cached_property
    def leading(self) -> str:
        """The field that its figures are about: one that blows up, as v or −u, or the density."""
        return leading_field(self.history)

    @property
    def is_on_a_line(self) -> bool:
        """Whether its mesh is an interval or a radius."""
        return self.case.symmetry(self.dimension).is_a_line

    def solution(self, time: float | None = None) -> Piecewise:
        """The snapshot at one of `times`."""
        return self._solution(self.snapshot_time(time))

    def sample(self, name: str, points: ArrayLike, time: float | None = None) -> Array:
        """A field at points of shape (n, dimension), and NaN outside the domain.

        `time` is one of `times`, by default the last. In the paper's scheme u is constant on each
        cell, and u_lumped is its continuous projection.
        """
        places, domain = self._as_points(points), self.case.domain
        solution, flat = self.solution(time), places.reshape(-1, self.dimension)
        kind = (
            "round" if domain.is_round else "straight" if solution.cells.is_straight else "curved"
        )
        if domain.is_round:
            is_inside = np.linalg.norm(flat, axis=1, keepdims=True) <= domain.radius * (1 + 1e-12)
            flat = np.where(is_inside, flat, np.nan)
        return solution.sample([self.stored_as(name)], flat, SLACK[kind]).reshape(places.shape[:-1])

    def grid(
        self,
        name: str | None = None,
        time: float | Sequence[float] | None = None,
        points: int | None = None,
        **axes: ArrayLike,
    ) -> xr.DataArray:
        """A field, by default the density, on so many `points` along each axis of the domain.

        `x`, `y` or `z` give an axis its own values, or one value for a slice. A list of times adds
        the dimension `time`.
        """
        if time is not None and np.ndim(time):
            return xr.concat([self.grid(name, t, points, **axes) for t in np.ravel(time)], "time")
        name, own = name or self.case.model.fields[0], list("xyz"[: self.dimension])
        for axis in axes.keys() - own:
            raise self._error(axis, f"the domain's axes are {', '.join(own)}")
        count = points or GRID_POINTS[max(1, sum(np.ndim(axes.get(axis, [])) > 0 for axis in own))]
        values = {
            axis: np.asarray(axes.get(axis, np.linspace(low, high, count)), float)
            for axis, low, high in zip(own, *self._corners, strict=True)
        }
        places = np.stack(np.meshgrid(*values.values(), indexing="ij"), axis=-1)
        when = self.snapshot_time(time)  # type: ignore[arg-type]
        coordinates = {axis: np.ravel(x) for axis, x in values.items()} | {"time": when}
        found = xr.DataArray(self.sample(name, places, when), coordinates, own, name)
        found.attrs["long_name"] = words.field(name)
        described(found, {key: key for key in coordinates})
        # With x last, xarray draws it from left to right.
        return found.transpose(*own[::-1]).squeeze([a for a in own if not values[a].ndim])

    def snapshot_time(self, time: float | None) -> float:
        """The one of `times` that is meant."""
        if not self.times:
            raise self._error("time.snapshots", "the run saved no fields")
        wanted = self.times[-1] if time is None else float(time)
        nearest = min(self.times, key=lambda t: abs(t - wanted))
        if not math.isclose(nearest, wanted, rel_tol=1e-6):
            cause = f"there is none at t = {wanted:g}, only at {self._listed_times()}"
            raise self._error("time.snapshots", cause)
        return nearest

    def stored_as(self, name: str) -> str:
        if name not in (known := self.case.model.stored):
            raise self._error("", f"there is no field {name!r}{suggestion(str(name), known)}")
        is_on_shells = self.case.needs.mesh == "radii"  # where u stands for its value mid-shell
        return "u_lumped" if name == "u" and is_on_shells else self.snapshots.stored_as(name)

    def _read(self, time: float) -> Piecewise:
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
        if not self.case.domain.file:
            return self.case.domain.corners
        low, high = box_of(self.solution()).tolist()
        return low, high

    def _as_points(self, points: ArrayLike) -> Array:
        places = np.asarray(points, float)
        places = places[..., None] if self.dimension == 1 and places.ndim < 2 else places
        if places.shape[-1:] != (self.dimension,):
            cause = f"expected an array of shape (n, {self.dimension}), not {places.shape}"
            raise self._error("points", cause)
        return places

    def _listed_times(self) -> str:
        shown = [f"{time:.7g}" for time in self.times]
        return ", ".join(shown if len(shown) <= 8 else [*shown[:4], "…", *shown[-2:]])

    def _error(self, key: str, cause: str) -> InputError:
        return InputError(Problem(key, cause), source=str(self.folder))


def _what_it_wants(path: Path) -> str:
    wanted = f"expected a run's folder, which holds {HISTORY}"
    if not path.exists():
        return f"there is no such folder; {wanted}"
    if path.is_file():
        return f"{wanted}, and not a file. `chemodg.open_results` takes a study's YAML file"
    if (path / FAILED_HISTORY).exists():
        return f"this run failed; its history so far is {FAILED_HISTORY}, and its log says why"
    if (path / ".partial").is_dir():
        return "this run has not finished; start it again, and it resumes"
    below = (found.parent for depth in range(1, 6) for found in path.glob("*/" * depth + HISTORY))
    return wanted + "".join(f", such as {folder}" for folder in islice(below, 1))
