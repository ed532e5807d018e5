"""A run's folder. Work in progress stays in `.partial` until it is whole."""

import os
import shutil
from array import array
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
import xarray as xr

from chemodg.config.case import Case
from chemodg.console import say
from chemodg.engines.interface import Engine, FixedState
from chemodg.errors import InputError, Problem
from chemodg.files import atomic, remove, write_text
from chemodg.fingerprint import digest
from chemodg.locks import locked
from chemodg.parallel import Comm, Field, on_root
from chemodg.results import profiles, snapshots
from chemodg.results.history import HISTORY, read_netcdf, write_netcdf
from chemodg.run import checkpoint

CHECKPOINT_SECONDS = 20
CASE = "case.yaml"
_RESOLVED = "# Resolved by chemodg."
_COLUMN, _PROFILE = "history.", "profiles."


class RunFolder:
    """Its methods are collective, and rank 0 does the writing."""

    def __init__(self, path: Path, case: Case, fingerprint: str, comm: Comm) -> None:
        self.path, self.case, self.fingerprint, self.comm = path, case, fingerprint, comm
        self.partial = path / ".partial"
        self.checkpoint = self.partial / "checkpoint.npz"
        self.interval = float(os.environ.get("CHEMODG_CHECKPOINT_SECONDS", CHECKPOINT_SECONDS))
        self.times: list[float] = []  # of the snapshots so far
        self.profiles: list[profiles.Profile] = []
        kind = snapshots.OwnMeshes if case.needs.mesh == "base" else snapshots.OneMesh
        self.series: snapshots.Series | None = kind(self.partial)
        self.identity = ""  # of the case and the engine's first mesh, once that is known

    @contextmanager
    def claimed(self) -> Iterator[xr.Dataset | None]:
        """Keep other runs out, such as one that outlived a killed Snakemake.

        If this had to wait for a run of the same case, it yields that run's history.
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
        case = self.path / CASE
        own_case = case.exists() and not case.read_bytes().startswith(_RESOLVED.encode())
        is_theirs = {
            CASE: own_case,
            snapshots.FOLDER: snapshots.is_foreign(self.path),
            profiles.PROFILES: (self.path / profiles.PROFILES).exists()
            and not (case.exists() or self.partial.exists()),
        }
        for name in filter(is_theirs.get, is_theirs):
            cause = f"the results would replace your {name}; choose another folder"
            raise InputError(Problem("", cause), source=str(self.path))

    def for_second_run(self) -> "RunFolder":
        """For the checkpoint of the run that estimates the error. It keeps no snapshots."""
        folder = RunFolder(self.partial, self.case, self.fingerprint, self.comm)
        folder.series = None
        return folder

    def save_snapshot(self, time: float, engine: Engine) -> None:
        if (series := self.series) is None:
            return
        fields = {name: field.gather(self.comm) for name, field in engine.fields().items()}
        if time not in self.times:
            self.times.append(time)
        precision = self.case.output.precision
        on_root(self.comm, lambda: series.write(self.times, engine.geometry, fields, precision))

    def save_checkpoint(self, engine: Engine, columns: dict[str, array]) -> None:
        history = {_COLUMN + name: Field(np.array(column)) for name, column in columns.items()}
        kept = {_PROFILE + name: Field(x) for name, x in profiles.pack(self.profiles).items()}
        fields = engine.state() | history | kept
        header = {
            "fingerprint": self.identity,
            "snapshots": self.times,
            "arrays": list(fields),
        }
        checkpoint.save(self.checkpoint, self.comm, header, fields)

    def resume(self, engine: Engine) -> dict[str, array] | None:
        """Put the engine at this case's checkpoint and return the history, or start afresh."""
        # With the mesh's own facts, since another version of gmsh meshes a shape differently.
        self.identity = digest(self.fingerprint, [f"{x:.9g}" for x in engine.facts().values()])
        if (header := on_root(self.comm, self._usable_header)) is None:
            return None
        self.times = header["snapshots"]
        with np.load(self.checkpoint) as stored:
            # An engine may leave out `restore`, if its `state` can be filled in place.
            restore: Callable = getattr(type(engine), "restore", FixedState.restore)
            restore(engine, stored)
            history, kept = (
                {n.removeprefix(part): stored[n] for n in header["arrays"] if n.startswith(part)}
                for part in (_COLUMN, _PROFILE)
            )
        columns = {name: array("d", column) for name, column in history.items()}
        self.profiles = profiles.unpack(kept)
        on_root(self.comm, lambda: say(f"resuming from t = {columns['time'][-1]:.6g}"))
        return columns

    def _usable_header(self) -> dict | None:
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
        on_root(self.comm, lambda: self._publish(history))

    def _publish(self, history: xr.Dataset) -> None:
        # All writing comes first, so a full disk is met while the old results are still whole.
        write_text(self.partial / CASE, f"{_RESOLVED}\n{history.attrs['case']}")
        write_netcdf(history, self.partial / HISTORY)
        if self.profiles:
            profiles.write(self.partial, self.profiles, self.case.model.fields)
        besides = (*snapshots.INDEXES, profiles.PROFILES)
        files = self.series.write_index(self.times) if self.series else []
        with atomic(self.path / snapshots.FOLDER) as draft:
            draft.mkdir()
            for file in files:
                _link(file, draft / file.name)  # not moved: the checkpoint needs them to the last
            remove(self.path / HISTORY)  # whatever stands beside a history belongs to it
            for name in besides:
                remove(self.path / name)
        for name in (*besides, CASE, HISTORY):
            if (self.partial / name).exists():
                (self.partial / name).replace(self.path / name)
        remove(self.partial)


def _link(source: Path, target: Path) -> None:
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copyfile(source, target)
