"""Read a field from a snapshot of an earlier run, as that run's own piecewise polynomial."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from chemodg.arrays import Array
from chemodg.data.embedding import Embedded, Function, reduced
from chemodg.data.mesh_field import MeshField
from chemodg.data.periodic import PeriodicExtension
from chemodg.data.region import Region
from chemodg.data.run_folder import HISTORY, why_not_a_run
from chemodg.data.snapshots import Snapshots, open_hdf5
from chemodg.data.source import PLACEMENT_KEYS, Source, matching, reading
from chemodg.errors import format_point
from chemodg.fem.cells import Cells
from chemodg.fem.lagrange import resample
from chemodg.fem.symmetry import Symmetry

# How far the domain may reach beyond a run's, relative to its own diameter: by rounding if the
# run's is a built-in shape, and by the sagitta of a polygon of 14 sides if it is a file's.
REACH_BEYOND_SHAPE, REACH_BEYOND_MESH = 1e-4, 1e-2
ATTRIBUTES = "accuracy_met accurate_until case density dimension message nonnegative status"
DEFAULT_ACCURACY = 1e-2  # taken for a run whose engine has no target for its error


class _Snapshot(NamedTuple):
    """One field of a run at one time."""

    cells: Cells
    nodal: Array  # (cells, nodes)
    cell_values: Array | None  # of a piecewise constant density, whose projection `nodal` is
    is_nonnegative: bool  # up to the error of its discretisation
    mass: float
    domain: dict[str, Any]  # that section of the run's case
    has_fixed_mesh: bool


def snapshot_files(source: Source) -> list[Path]:
    """Return the files that hold the snapshot that a source names, or raise `ValueError`."""
    snapshots, time = _open(source)
    return snapshots.files(time)


def run_field(source: Source, region: Region) -> tuple[Embedded, list[str]]:
    """Return a run's field as an interpolant on a region, and notices for the user.

    Raise `ValueError` if the run has no such field or snapshot, or does not cover the region.
    """
    source.refuse_keys("a run has its own mesh", "coordinates", "decimal", *PLACEMENT_KEYS)
    snapshot, notices = _read(source)
    cells, symmetry = snapshot.cells, snapshot.cells.symmetry
    if region.dimension not in (0, symmetry.dimension):
        cause = f"the run is in {symmetry.dimension}D, but the domain in {region.dimension}D"
        if region.dimension < symmetry.dimension or symmetry.suppressed_dimensions:
            raise ValueError(cause)
        others = " and ".join("xyz"[symmetry.dimension : region.dimension])
        notices += (f"{cause}; its field is taken to be constant in {others}",)
    axes = ("rz" if symmetry.suppressed_dimensions else "xyz")[: cells.dimension]
    if region.is_known:
        _require_cover(snapshot, axes, region)
    floor = 0 if snapshot.is_nonnegative else -np.inf
    at_centroids = snapshot.cell_values if source.samples_centroids else None
    build: Callable[[], Function] = partial(
        MeshField, cells.coordinates, snapshot.nodal, floor, at_centroids
    )
    if any(periods := _periods(snapshot)):
        build = partial(PeriodicExtension, build, _corners(snapshot)[0].tolist(), periods)
    spacing = 0.0
    if snapshot.has_fixed_mesh and not symmetry.suppressed_dimensions:
        spacing = float(cells.gauss(1).weights.mean() ** (1 / cells.dimension))
    mass = snapshot.mass if _has_same_domain(snapshot, region) else None
    return Embedded(axes, build, spacing, mass), list(notices)


def _open(source: Source) -> tuple[Snapshots, float]:
    """Return a finished run's snapshots, and the time of the one that a source names."""
    if source.path.is_file():
        raise ValueError("it is a file, and not a run; name it under `data`, and use that name")
    if not (source.path / HISTORY).is_file():
        raise ValueError(why_not_a_run(source.path))
    snapshots = Snapshots(source.path)
    with reading("the run's list of snapshots"):
        times = snapshots.times
    if not times:
        raise ValueError("the run saved no fields; its `time.snapshots` is empty")
    time = source.chosen_time(snapshots.times)
    if source.time == "end" and (end := _read_history(source.path / HISTORY)["end"]) > time:
        raise ValueError(
            f"the run saved no fields at its end, t = {end:.7g}, and the last are at {time:.7g}; "
            "add the end to its `time.snapshots`"
        )
    return snapshots, time


@lru_cache(maxsize=2)
def _read(source: Source) -> tuple[_Snapshot, tuple[str, ...]]:
    """Read the field that a source names, and return it with notices for the user."""
    snapshots, time = _open(source)
    attributes = _read_history(source.path / HISTORY)
    with reading("the run's snapshot"):
        case = yaml.safe_load(attributes["case"])
        if snapshots.has_frames:
            points, nodes, fields = snapshots.frame(time)
        else:
            points, nodes = snapshots.geometry
            points = points[:, : nodes.shape[1] - 1]
            with open_hdf5(snapshots.files(time)[-1]) as file:
                fields = {name: values[()].astype(float) for name, values in file.items()}
    density, dimension = attributes.get("density", "u"), int(attributes["dimension"])
    name = source.chosen_field(list(fields), density)
    others = {key.removesuffix("_lumped") for key in fields} - {name}
    is_guess = others and not (source.field or matching(source.name, [name]))
    guess = [f"its density {name} is read; the key `field` can choose another"] if is_guess else []
    is_cellwise = not snapshots.has_frames and f"{name}_lumped" in fields
    nodal = fields[f"{name}_lumped" if is_cellwise else name][nodes]
    if not np.isfinite(nodal).all():
        raise ValueError(f"{name} is not finite at t = {time:.7g}")

    kind = None if points.shape[1] == dimension else "radial" if points.shape[1] == 1 else "axial"
    cells = Cells(points.T[:, nodes], Symmetry.of(kind, dimension))
    # The rule is exact for a cubic on a straight cell, with the weight of any symmetry.
    rule = cells.gauss(1 if cells.is_straight and not kind else 4)
    values = resample(fields[name][:, None] if is_cellwise else nodal, rule.points)
    mass, negative_mass = (
        float((f * rule.weights).sum()) for f in (values, np.maximum(-values, 0))
    )
    if snapshots.has_frames:  # the solver has its own rule for curved cells
        recorded = _recorded(
            source.path / HISTORY, "mass" if name == density else f"{name}_mass", time
        )
        mass = mass if recorded is None else recorded
    accuracy = case["scheme"].get("accuracy", DEFAULT_ACCURACY)
    is_nonnegative = (name == density and attributes.get("nonnegative", 1)) or (
        -nodal.min() <= accuracy * nodal.max() and negative_mass <= accuracy / 10 * mass
    )
    snapshot = _Snapshot(
        cells,
        nodal,
        fields[name] if is_cellwise else None,
        bool(is_nonnegative),
        mass,
        case["domain"],
        not snapshots.has_frames,
    )
    return snapshot, (*guess, *_doubts(attributes, source, time))


def _doubts(attributes: dict[str, Any], source: Source, time: float) -> Iterator[str]:
    """Yield a notice for each reason why the snapshot at `time` may not be what the user wants."""
    if source.time is None and time < (end := attributes["end"]):
        yield f"the run's last snapshot is at t = {time:.7g}, before its end at t = {end:.7g}"
    if source.time in (None, "end") and attributes.get("status") in ("stopped", "exhausted"):
        yield f"the run ended early, at t = {attributes['end']:.7g}: {attributes.get('message')}"
    if not attributes.get("accuracy_met", 1) and attributes.get("accurate_until", np.inf) < time:
        until = attributes["accurate_until"]
        yield f"the run meets its accuracy only until t = {until:.4g}, and not at t = {time:.7g}"


def _read_history(path: Path) -> dict[str, Any]:
    """Return the `ATTRIBUTES` that a history file has, and its last time as `end`."""
    from scipy.io import netcdf_file

    with reading(f"the run's {HISTORY}"), netcdf_file(path, mmap=False) as file:
        given = {name: getattr(file, name) for name in ATTRIBUTES.split() if hasattr(file, name)}
        # The history's time is a sum of steps, and may exceed its snapshot's by rounding.
        given["end"] = float(file.variables["time"][-1]) * (1 - 1e-12)
    return {name: x.decode() if isinstance(x, bytes) else x for name, x in given.items()}


def _recorded(path: Path, variable: str, time: float) -> float | None:
    """Return a variable of a history file at exactly this time, if it has one."""
    from scipy.io import netcdf_file

    with netcdf_file(path, mmap=False) as file:
        rows = np.flatnonzero(file.variables["time"][:] == time)
        is_there = len(rows) and variable in file.variables
        return float(file.variables[variable][rows[-1]]) if is_there else None


def _corners(snapshot: _Snapshot) -> tuple[Array, Array]:
    """Return the corners of the bounding box of a run's built-in shape, as its mesh has them.

    The run's case may have formulas for them.
    """
    coordinates = snapshot.cells.coordinates
    if "radius" not in snapshot.domain:
        return coordinates.min(axis=(1, 2)), coordinates.max(axis=(1, 2))
    upper = np.full(snapshot.cells.symmetry.dimension, np.linalg.norm(coordinates, axis=0).max())
    return -upper, upper


def _periods(snapshot: _Snapshot) -> list[float]:
    """Return the period of a run's domain along each axis, or 0 where it has none."""
    periodic, sides = snapshot.domain.get("periodic") or (), np.ptp(_corners(snapshot), axis=0)
    return [
        side * (periodic is True or axis in periodic)
        for axis, side in zip("xyz", sides, strict=False)
    ]


def _has_same_domain(snapshot: _Snapshot, region: Region) -> bool:
    """Return whether a run was solved on this region, with any mesh and any symmetry."""
    if region.file or "file" in snapshot.domain:
        return snapshot.domain.get("file") == str(region.file)
    if snapshot.cells.symmetry.dimension != region.dimension:
        return False
    differences = np.subtract(_corners(snapshot), (region.lower, region.upper))
    rounding = REACH_BEYOND_SHAPE if region.is_round else 1e-9  # curved cells bulge a little
    is_round = "radius" in snapshot.domain
    return is_round == region.is_round and np.abs(differences).max() <= rounding * region.diameter


def _require_cover(snapshot: _Snapshot, axes: str, region: Region) -> None:
    """Raise `ValueError` if the region reaches beyond a run's domain."""
    points, allowed = region.samples()[:, : snapshot.cells.symmetry.dimension], REACH_BEYOND_SHAPE
    if "file" in snapshot.domain:
        mesh = MeshField(snapshot.cells.coordinates, snapshot.nodal)
        distances, allowed = mesh.distances(reduced(points, axes)), REACH_BEYOND_MESH
    elif "radius" in snapshot.domain:
        distances = np.linalg.norm(points, axis=1) - _corners(snapshot)[1][0]
    else:
        outside = points - np.clip(points, *_corners(snapshot))
        distances = np.linalg.norm(outside * np.logical_not(_periods(snapshot)), axis=1)
    if distances.max() > allowed * region.diameter:
        point = format_point(points[distances.argmax()])
        raise ValueError(
            f"the run does not cover the domain: {point} lies {distances.max():.3g} outside its own"
        )
