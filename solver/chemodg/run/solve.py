"""Solve one case: make its engine, march, judge the result, and store it."""

import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from chemodg import theory
from chemodg.config.case import Case
from chemodg.engines.interface import Engine, Forcing
from chemodg.errors import RunError
from chemodg.mesh.build import cached_mesh
from chemodg.mesh.store import Mesh
from chemodg.parallel import Comm, aborting, on_root, world
from chemodg.results.history import make_history
from chemodg.run import verdict
from chemodg.run.folder import RunFolder
from chemodg.run.identity import run_fingerprint
from chemodg.run.loop import Outcome, march
from chemodg.run.progress import Progress, say


def solve_case(case: Case, output: Path | None = None, mesh: Mesh | None = None) -> xr.Dataset:
    """Return the history. Without a prepared `mesh`, the user's cache provides one."""
    comm, started = world(), time.perf_counter()
    with aborting(comm), ExitStack() as stack:
        fingerprint, case = run_fingerprint(case), with_default_stop(case)
        folder = RunFolder(output, case, fingerprint, comm) if output else None
        if folder and (finished := stack.enter_context(folder.claimed())) is not None:
            return finished
        if case.engine != "radial" and mesh is None:
            mesh = on_root(comm, lambda: cached_mesh(case.domain))
        for notice in mesh.notices if mesh and comm.rank == 0 else ():
            say(f"notice: {notice}")
        engine = make_engine(case, mesh, comm)
        progress = Progress(case.time.end) if comm.rank == 0 else None
        if progress:
            stack.callback(progress.close)
        stack.enter_context(threadpool_limits(1))  # a rank is one core; BLAS would take them all
        stack.enter_context(np.errstate(all="ignore"))  # the loop's checks report what matters
        outcome = march(case, engine, comm, folder, progress)

        history = make_history(outcome.columns, case)
        history.attrs |= engine.facts() | {"status": outcome.status, "message": outcome.message}
        if case.engine == "radial":
            history.attrs |= verdict.compare(outcome, _coarser(case, comm))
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
    case: Case, mesh: Mesh | None, comm: Comm, forcing: Forcing | None = None
) -> Engine:
    """Only the engine that is used gets imported."""
    if case.engine == "radial" or mesh is None:
        from chemodg.engines.radial.engine import RadialEngine

        return RadialEngine(case, forcing)
    if case.engine == "ufl":
        from chemodg.engines.ufl.engine import UflEngine

        return UflEngine(case, mesh, comm, forcing)
    from chemodg.engines.fast.engine import FastEngine

    return FastEngine(case, mesh, comm, forcing)


def with_default_stop(case: Case) -> Case:
    """A radial run always has a level at which it stops."""
    if case.engine != "radial" or case.time.stop_above:
        return case
    from chemodg.engines.radial.engine import stop_level

    return case.with_values("time", stop_above=stop_level(case))


def _coarser(case: Case, comm: Comm) -> Outcome:
    """The radial run again, with half the shells and half the steps."""
    coarse = case.with_values("scheme", refinement=case.scheme.refinement / 2)
    return march(coarse, make_engine(coarse, None, comm), comm)
