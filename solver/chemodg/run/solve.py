"""Solve one case: make its engine, march, judge the result, and store it."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing, nullcontext
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from chemodg import theory
from chemodg.config.case import Case, Domain
from chemodg.engines.interface import Engine, Forcing
from chemodg.errors import RunError
from chemodg.mesh.base import Base, base_mesh
from chemodg.mesh.build import cached_mesh
from chemodg.mesh.store import Mesh
from chemodg.parallel import Comm, aborting, on_root, world
from chemodg.results.history import make_history
from chemodg.run import verdict
from chemodg.run.folder import RunFolder
from chemodg.run.identity import run_fingerprint
from chemodg.run.loop import Outcome, march
from chemodg.run.progress import Progress, say

_MESHERS: dict[str, Callable[[Domain], Mesh | Base]] = {"prepared": cached_mesh, "base": base_mesh}


def solve_case(
    case: Case, output: Path | None = None, mesh: Mesh | Base | None = None
) -> xr.Dataset:
    """Return the history. Without a prepared `mesh`, the user's cache provides one."""
    comm, started = world(), time.perf_counter()
    with aborting(comm), ExitStack() as stack:
        fingerprint = run_fingerprint(case)
        folder = RunFolder(output, case, fingerprint, comm) if output else None
        if folder and (finished := stack.enter_context(folder.claimed())) is not None:
            return finished
        if mesh is None and (mesher := _MESHERS.get(case.needs.mesh)):
            mesh = on_root(comm, lambda: mesher(case.domain))
        for notice in mesh.notices if mesh and comm.rank == 0 else ():
            say(f"notice: {notice}")
        _engine_module(case)  # its BLAS must be loaded before it can be limited
        stack.enter_context(threadpool_limits(1))  # a rank is one core; BLAS would take them all
        stack.enter_context(np.errstate(all="ignore"))  # the loop's checks report what matters
        case = with_default_stop(case, mesh)

        outcome, facts = _run(case, mesh, comm, folder)
        history = make_history(outcome.columns, case)
        history.attrs |= facts | {"status": outcome.status, "message": outcome.message}
        history.attrs |= _estimate(case, mesh, comm, folder, outcome)
        history.attrs |= theory.summary(case, history)
        history.attrs |= verdict.judge(history)
        seconds = time.perf_counter() - started
        history.attrs |= {"fingerprint": fingerprint, "ranks": comm.size, "seconds": seconds}
        if folder:
            folder.publish(history)
    if outcome.status == "failed":
        error = RunError(outcome.message)
        error.history = history
        raise error
    if comm.rank == 0:
        say(f"{history.attrs['verdict']}: {history.attrs['explanation']}")
    return history


def make_engine(
    case: Case, mesh: Mesh | Base | None, comm: Comm, forcing: Forcing | None = None
) -> Engine:
    """With no mesh, it is the radial engine."""
    case = case.as_radial() if mesh is None else case
    return _engine_module(case).make(case, mesh, comm, forcing)


def with_default_stop(case: Case, mesh: Mesh | Base | None = None) -> Case:
    """An engine that can follow a blow-up always has a level at which it stops."""
    if not case.needs.stops or case.time.stop_above:
        return case
    return case.with_values("time", stop_above=_engine_module(case).stop_level(case, mesh))


def _engine_module(case: Case) -> ModuleType:
    """Only the engine that is used gets imported."""
    return import_module(f"chemodg.engines.{case.needs.package}.engine")


def _run(
    case: Case,
    mesh: Mesh | Base | None,
    comm: Comm,
    folder: RunFolder | None,
    task: str = "",
    until: float = np.inf,
) -> tuple[Outcome, dict[str, float]]:
    """The outcome, and the facts of the last mesh."""
    with closing(make_engine(case, mesh, comm)) as engine:
        with (
            closing(Progress(case.time.end, task)) if comm.rank == 0 else nullcontext() as progress
        ):
            outcome = march(
                case, engine, comm, folder, progress, lambda o: o.columns["time"][-1] >= until
            )
        if folder and not task and _has_second_run(case):
            folder.save_checkpoint(engine, outcome.columns)  # in case that one is interrupted
        return outcome, engine.facts()


def _has_second_run(case: Case) -> bool:
    return bool(case.needs.second_run) and (
        case.scheme.estimate or "scheme.estimate" in case.unused
    )


def _estimate(
    case: Case, mesh: Mesh | Base | None, comm: Comm, folder: RunFolder | None, fine: Outcome
) -> dict[str, float]:
    """Run the case again, with other errors, and compare."""
    if not (second := case.needs.second_run) or not _has_second_run(case):
        return {}
    value, share = second.plan(getattr(case.scheme, second.key))
    other = case.with_values("scheme", **{second.key: value})
    until = fine.columns["time"][-1] if fine.status == "exhausted" else np.inf
    coarse, _ = _run(
        other, mesh, comm, folder and folder.for_second_run(), "error estimate: ", until
    )
    times = (
        () if "scheme.accuracy" in case.unused else (*(case.time.snapshots or ()), case.time.end)
    )
    return verdict.compare(fine, coarse, verdict.largest_error(case), times, share)
