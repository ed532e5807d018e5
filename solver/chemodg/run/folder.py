"""Manage a run's output folder: its lock, snapshots, checkpoints and final results.

Work in progress stays in the subfolder `.partial` until the run ends.
"""

import os
import shutil
from array import array
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from chemodg.config.case import Case
from chemodg.config.restart import key_of_source
from chemodg.console import say
from chemodg.engines.interface import Engine, InPlaceRestore
from chemodg.errors import InputError, Problem
from chemodg.files import atomic, remove, write_text
from chemodg.fingerprint import digest
from chemodg.locks import locked
from chemodg.parallel import Comm, DistributedVector, on_root
from chemodg.results import profiles, snapshots
from chemodg.results.history import HISTORY, read_netcdf, write_netcdf
from chemodg.run import checkpoint

CHECKPOINT_SECONDS = 20  # the default wall-clock time between checkpoints
CASE = "case.yaml"
_RESOLVED = "# Resolved by chemodg."  # the first line of a case file that a run wrote
_PARTIAL = ".partial"
_COLUMN = "history."  # the prefix of the history's columns among a checkpoint's arrays
_EXTRA = "extra."  # the prefix of the caller's own arrays among them
_PROFILE = "profiles."  # the prefix of the line profiles among a checkpoint's arrays


class RunFolder:
    """The output folder of one run. All MPI ranks must call its methods, and rank 0 writes."""

    def __init__(
        self, path: Path, case: Case, fingerprint: str, comm: Comm, subfolder: str = ""
    ) -> None:
        self.path = path
        self.case = case
        self.fingerprint = fingerprint
        self.comm = comm
        self.partial = path / _PARTIAL / subfolder
        self.checkpoint = self.partial / "checkpoint.npz"
        self.interval = float(os.environ.get("CHEMODG_CHECKPOINT_SECONDS", CHECKPOINT_SECONDS))
        self.times: list[float] = []  # the times of the snapshots written so far
        self.profiles: list[profiles.Profile] = []
        kind = (
            snapshots.ChangingMeshWriter if case.traits.refines_mesh else snapshots.FixedMeshWriter
        )
        self.series: snapshots.SnapshotWriter | None = kind(self.partial)
        self.identity = ""  # a hash of the case and the engine's initial mesh, set by `resume`
        # Further arrays and facts of the run, which a checkpoint keeps and `resume` restores.
        self.extra: dict[str, NDArray] = {}
        self.ending: dict[str, Any] = {}

    @contextmanager
    def claimed(self) -> Iterator[xr.Dataset | None]:
        """Lock the folder against other runs, such as one that outlived a killed Snakemake.

        If this had to wait for a run of the same case that did not fail, it yields that run's
        history. Otherwise it yields None.
        """
        lock = self.path / ".lock"

        def acquire() -> xr.Dataset | None:
            self._refuse_to_overwrite()
            with suppress(TimeoutError):
                held.enter_context(locked(lock, wait=False))
                return None
            say(f"waiting for another run in {self.path}")
            held.enter_context(locked(lock))
            if not (self.path / HISTORY).exists():
                return None
            history = read_netcdf(self.path / HISTORY)
            is_ours = history.attrs["fingerprint"] == self.fingerprint
            return history if is_ours and history.attrs["status"] != "failed" else None

        with ExitStack() as held:
            yield on_root(self.comm, acquire)

    def _refuse_to_overwrite(self) -> None:
        """Raise `InputError` if the results would replace files that no earlier run wrote.

        Nor may they replace the run from which this one takes data.
        """
        for name, source in self.case.sources.items():
            if source.run == self.path.resolve():
                cause = f"the results would replace this run, {source.run}; choose another output"
                raise InputError(Problem(key_of_source(name, source), cause))
        case = self.path / CASE
        is_users_case = case.exists() and not case.read_bytes().startswith(_RESOLVED.encode())
        belongs_to_user = {
            CASE: is_users_case,
            snapshots.FOLDER: snapshots.has_foreign_files(self.path),
            profiles.PROFILES: (self.path / profiles.PROFILES).exists()
            and not (case.exists() or self.partial.exists()),
        }
        for name, is_conflict in belongs_to_user.items():
            if is_conflict:
                cause = f"the results would replace your {name}; choose another folder"
                raise InputError(Problem("", cause), source=str(self.path))

    def for_second_run(self) -> "RunFolder":
        """Return a subfolder for the repeat of this run at another resolution.

        That second run estimates this one's error. The subfolder holds its checkpoint, and no
        snapshots.
        """
        folder = RunFolder(self.partial, self.case, self.fingerprint, self.comm)
        folder.series = None
        return folder

    def for_run(self, number: int) -> "RunFolder":
        """Return the folder for one of a sequence of runs, which are numbered from 0.

        Each has its own checkpoint. The first serves only for comparison, but any other has
        snapshots too, and can publish its results. The work of later runs lies within that of the
        first, and so is cleared if that starts again.
        """
        subfolder = f"run-{number}" if number else ""
        folder = RunFolder(self.path, self.case, self.fingerprint, self.comm, subfolder)
        folder.series = folder.series if number else None
        return folder

    def save_snapshot(self, time: float, engine: Engine) -> None:
        """Write the engine's current fields as the snapshot at `time`, if snapshots are kept."""
        if (series := self.series) is None:
            return
        fields = {name: field.gather(self.comm) for name, field in engine.fields().items()}
        if time not in self.times:
            self.times.append(time)
        precision = self.case.output.precision
        on_root(self.comm, lambda: series.write(self.times, engine.geometry, fields, precision))

    def save_checkpoint(self, engine: Engine, columns: dict[str, array]) -> None:
        """Write a checkpoint from which the run can resume.

        It holds the engine's state, the time series of diagnostics in `columns`, and the profiles
        (the fields along a line) kept so far. It also holds `extra` and `ending`.
        """
        history = {
            _COLUMN + name: DistributedVector(np.array(column)) for name, column in columns.items()
        }
        profile_arrays = {
            _PROFILE + name: DistributedVector(x)
            for name, x in profiles.pack(self.profiles).items()
        }
        extra_arrays = {_EXTRA + name: DistributedVector(x) for name, x in self.extra.items()}
        fields = engine.state() | history | profile_arrays | extra_arrays
        header = {
            "fingerprint": self.identity,
            "snapshots": self.times,
            "arrays": list(fields),
            "ending": self.ending,
        }
        checkpoint.save(self.checkpoint, self.comm, header, fields)

    def resume(self, engine: Engine) -> dict[str, array] | None:
        """Restore the engine from the folder's checkpoint, and return the history's columns so far.

        The columns are the time series of the diagnostics, by name. If there is no usable
        checkpoint of this case, clear the work in progress and return None.
        """
        # The mesh's statistics count too, since another version of gmsh meshes a shape differently.
        self.identity = digest(self.fingerprint, [f"{x:.9g}" for x in engine.facts().values()])
        header = on_root(self.comm, self._usable_header)
        if header is None:
            return None
        self.times, self.ending = header["snapshots"], header.get("ending", {})
        with np.load(self.checkpoint) as stored:
            # An engine may leave out `restore`, if its `state` can be filled in place.
            restore: Callable = getattr(type(engine), "restore", InPlaceRestore.restore)
            restore(engine, stored)
            history, profile_arrays, self.extra = (
                {
                    n.removeprefix(prefix): stored[n]
                    for n in header["arrays"]
                    if n.startswith(prefix)
                }
                for prefix in (_COLUMN, _PROFILE, _EXTRA)
            )
        columns = {name: array("d", column) for name, column in history.items()}
        self.profiles = profiles.unpack(profile_arrays)
        on_root(self.comm, lambda: say(f"resuming from t = {columns['time'][-1]:.6g}"))
        return columns

    def _usable_header(self) -> dict | None:
        """Return the checkpoint's header, if the checkpoint is intact and belongs to this run.

        Otherwise empty the folder of work in progress, and return None.
        """
        if self.checkpoint.exists():
            header = checkpoint.read_header(self.checkpoint)
            if header is not None and header["fingerprint"] != self.identity:
                say("the checkpoint is of another case, mesh or solver; starting again")
            elif header is None or (self.series and not self.series.are_whole(header["snapshots"])):
                say("the checkpoint is damaged; starting again")
            else:
                return header
        remove(self.partial)
        self.partial.mkdir()
        return None

    def publish(self, history: xr.Dataset) -> None:
        """Write the history, and replace the folder's earlier results with those of this run."""
        on_root(self.comm, lambda: self._publish(history))

    def _publish(self, history: xr.Dataset) -> None:
        """Write the final files into the subfolder `.partial`, then move them to the run's folder.

        Only rank 0 calls this.
        """
        # All writing comes first, so a full disk is met while the old results are still intact.
        write_text(self.partial / CASE, f"{_RESOLVED}\n{history.attrs['case']}")
        write_netcdf(history, self.partial / HISTORY)
        if self.profiles:
            profiles.write(self.partial, self.profiles, self.case.model.fields)
        companions = (*snapshots.INDEXES, profiles.PROFILES)
        files = self.series.write_index(self.times) if self.series else []
        with atomic(self.path / snapshots.FOLDER) as draft:
            draft.mkdir()
            for file in files:
                _link(file, draft / file.name)  # not moved: the checkpoint needs them until the end
            # The history goes first and comes back last, so it is never beside another run's files.
            remove(self.path / HISTORY)
            for name in companions:
                remove(self.path / name)
        for name in (*companions, CASE, HISTORY):
            if (self.partial / name).exists():
                (self.partial / name).replace(self.path / name)
        remove(self.path / _PARTIAL)


def _link(source: Path, target: Path) -> None:
    """Hard-link `source` as `target`, or copy it if the file system cannot link."""
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copyfile(source, target)
