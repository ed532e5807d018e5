"""Solve one case: make its engine, march, judge the result, and store it."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from chemodg import theory
from chemodg.config.case import Case, Domain
from chemodg.config.system import system_of
from chemodg.console import say
from chemodg.engines.interface import Engine, Forcing
from chemodg.engines.table import SecondRun
from chemodg.errors import RunError
from chemodg.mesh.base import Base, base_mesh
from chemodg.mesh.build import cached_mesh
from chemodg.mesh.store import Mesh
from chemodg.parallel import (
    Comm,
    aborting,
    chosen,
    free_petsc,
    on_root,
    require_same,
    start_petsc,
    together,
)
from chemodg.results.history import make_history
from chemodg.results.singularity import blow_up
from chemodg.run import verdict
from chemodg.run.folder import RunFolder
from chemodg.run.identity import run_fingerprint
from chemodg.run.loop import Outcome, march
from chemodg.run.progress import Progress

_MESHERS: dict[str, Callable[[Domain], Mesh | Base]] = {"prepared": cached_mesh, "base": base_mesh}


def solve_case(
    case: Case,
    output: Path | None = None,
    mesh: Mesh | Base | None = None,
    comm: Comm | None = None,
) -> xr.Dataset:
    """Return the history. Without a prepared `mesh`, the user's cache provides one."""
    comm, started = chosen(comm), time.perf_counter()
    with aborting(comm), ExitStack() as stack:
        with together(comm):
            fingerprint = run_fingerprint(case)
        require_same(comm, case=fingerprint, output=output and os.path.realpath(output))
        folder = RunFolder(output, case, fingerprint, comm) if output else None
        if folder and (finished := stack.enter_context(folder.claimed())) is not None:
            return finished
        mesh = on_root(comm, lambda: mesh_of(case)) if mesh is None else mesh
        for notice in mesh.notices if mesh and comm.rank == 0 else ():
            say(f"notice: {notice}")
        stack.enter_context(solving(case, comm))
        case = with_default_stop(case, mesh)

        outcome, facts = _run(case, mesh, comm, folder)
        history = make_history(outcome.columns, case)
        history.attrs |= facts | {"status": outcome.status, "message": outcome.message}
        history.attrs |= _estimate(case, mesh, comm, folder, outcome)
        history.attrs |= theory.summary(case, history)
        history.attrs["nonnegative"] = int(system_of(case).equations[0].nonnegative)
        history.attrs |= verdict.judge(history)
        history.attrs |= _singularity(history, outcome)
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


def mesh_of(case: Case) -> Mesh | Base | None:
    """That which its engine starts from."""
    mesher = _MESHERS.get(case.needs.mesh)
    return mesher(case.domain) if mesher else None


@contextmanager
def solving(case: Case, comm: Comm) -> Iterator[None]:
    """With its engine's libraries ready."""
    start_petsc(comm)
    _engine_module(case)  # its BLAS must be loaded before it can be limited
    # A rank is one core, and BLAS would take them all. The loop's checks report what matters.
    with threadpool_limits(1), np.errstate(all="ignore"):
        yield
    free_petsc(comm)


def make_engine(
    case: Case, mesh: Mesh | Base | None, comm: Comm, forcing: Forcing | None = None
) -> Engine:
    """If the case's engine needs a mesh and has none, it is the radial engine."""
    if mesh is None and case.needs.mesh in _MESHERS:
        case = case.as_radial()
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
    case: Case, mesh: Mesh | Base | None, comm: Comm, folder: RunFolder | None, task: str = ""
) -> tuple[Outcome, dict[str, float]]:
    """The outcome, and the facts of the last mesh."""
    engine = make_engine(case, mesh, comm)
    bar = Progress(case.time.end, task, case.model.fields[0]) if comm.rank == 0 else None
    with closing(bar) if bar else nullcontext() as progress:
        outcome = march(case, engine, comm, folder, progress)
    if folder and not task and _second_run(case):
        folder.save_checkpoint(engine, outcome.columns)  # in case that run is interrupted
    engine.close()  # not after an error, which the other ranks may not share
    return outcome, engine.facts()


def _singularity(history: xr.Dataset, outcome: Outcome) -> dict[str, str | float]:
    """The place and the law of a blow-up."""
    if history.attrs["verdict"] != "blow-up":
        return {}
    place = {f"blow_up_{axis}": x for axis, x in zip("xyz", outcome.place, strict=False)}
    found = blow_up(history.assign_attrs(place))
    return {**place, **found.attributes, "explanation": f"{history.attrs['explanation']}. {found}"}


def _second_run(case: Case) -> SecondRun | None:
    is_wanted = case.scheme.estimate or "scheme.estimate" in case.unused
    return case.needs.second_run if is_wanted else None


def _estimate(
    case: Case, mesh: Mesh | Base | None, comm: Comm, folder: RunFolder | None, first: Outcome
) -> dict[str, float]:
    """Run the case again, with other errors, and compare."""
    end = case.time.end if first.status in ("finished", "stopped") else first.columns["time"][-1]
    if (second := _second_run(case)) is None or end == 0:
        return {}
    value, share = second.plan(getattr(case.scheme, second.key))
    other = case.with_values("scheme", **{second.key: value}).with_values("time", end=end)
    other = other.with_values("output", quantities=None)
    outcome, _ = _run(other, mesh, comm, folder and folder.for_second_run(), "error estimate: ")
    # An accuracy is asked of max u wherever a user is likely to read it.
    times = () if "scheme.accuracy" in case.unused else (*(case.time.snapshots or ()), end)
    return verdict.compare(first, outcome, verdict.largest_error(case), times, share)
