"""Solve one case: create its engine, integrate in time, judge the result and store it."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from chemodg import theory
from chemodg.config.case import Case
from chemodg.console import say
from chemodg.engines.interface import Engine, Forcing
from chemodg.errors import RunError
from chemodg.fem.base import BaseMesh
from chemodg.mesh.base import base_mesh
from chemodg.mesh.build import cached_mesh
from chemodg.mesh.store import Mesh
from chemodg.parallel import (
    Comm,
    abort_on_error,
    choose_communicator,
    collective_errors,
    free_petsc,
    on_root,
    require_same,
    start_petsc,
)
from chemodg.results.growth_rates import other_power_laws
from chemodg.results.history import make_history
from chemodg.results.singularity import blow_up
from chemodg.results.trust import outcome_of
from chemodg.run import verdict
from chemodg.run.behaviour.attributes import add_behaviour
from chemodg.run.behaviour.observer import Observer
from chemodg.run.comparison import Run
from chemodg.run.estimate import Estimate
from chemodg.run.field_samples import FieldSamples
from chemodg.run.folder import RunFolder
from chemodg.run.identity import run_fingerprint
from chemodg.run.loop import march
from chemodg.run.outcome import Outcome
from chemodg.run.progress import Progress
from chemodg.run.sequence import RunSequence
from chemodg.study.regularisation import regularisation_advice
from chemodg.study.system import system_of


def solve_case(
    case: Case,
    output: Path | None = None,
    mesh: Mesh | BaseMesh | None = None,
    comm: Comm | None = None,
) -> xr.Dataset:
    """Solve a case, and return its history, with the verdict and error estimate as attributes.

    With an `output` folder, the run stores its results there and can resume from a checkpoint.
    Without a `mesh`, one is built or taken from the user's cache. A failed run raises `RunError`,
    whose `history` holds the steps before the failure.
    """
    comm = choose_communicator(comm)
    started = time.perf_counter()
    with abort_on_error(comm), ExitStack() as stack:
        with collective_errors(comm):
            fingerprint = run_fingerprint(case)
        require_same(comm, case=fingerprint, output=output and os.path.realpath(output))
        folder = RunFolder(output, case, fingerprint, comm) if output else None
        finished = stack.enter_context(folder.claimed()) if folder else None
        if finished is not None:
            return finished
        varies_mesh = mesh is None
        mesh = on_root(comm, lambda: mesh_of(case)) if mesh is None else mesh
        advice = regularisation_advice(case)
        if comm.rank == 0:
            for notice in (*(mesh.notices if mesh else ()), *advice):
                say(f"notice: {notice}")
        stack.enter_context(solver_environment(case, comm))
        case = with_default_stop(case, mesh)

        if case.traits.controls_accuracy and case.scheme.estimate:
            solve = partial(_run_at_tolerance, case, mesh, comm, folder, varies_mesh)
            run, estimate = RunSequence(case, solve, comm).best_run()
        else:
            run = _run(case, mesh, comm, folder)
            estimate = _estimate_by_second_run(case, mesh, comm, folder, run.outcome)
        outcome = run.outcome
        if outcome.status == "failed":
            outcome.message = (
                " ".join([f"{outcome.message}.", *advice]) if advice else outcome.message
            )
        history = make_history(outcome.columns, case)
        history.attrs |= run.facts | {"status": outcome.status, "message": outcome.message}
        history.attrs |= estimate.attributes
        for name, value in estimate.of_variables.items():
            history[name].attrs["error_estimate"] = value
        if outcome.has_quenched:
            history.attrs["behaviour"] = "quenching"
        history.attrs |= theory.summary(case, history)
        history.attrs["nonnegative"] = int(system_of(case).equations[0].nonnegative)
        history.attrs |= verdict.judge(history)
        history.attrs |= _blow_up_attributes(history, outcome)
        add_behaviour(history, run, estimate.other, comm)
        notices = [sentence for _, sentence in run.unresolved if not estimate.attributes]
        is_doubtful = (
            history.attrs["verdict"] == "unresolved" or "accuracy_obstacle" in history.attrs
        )
        if remarks := [*notices, *(advice if is_doubtful else ())]:
            history.attrs["explanation"] = " ".join([f"{history.attrs['explanation']}.", *remarks])
        seconds = time.perf_counter() - started
        history.attrs |= {"fingerprint": fingerprint, "ranks": comm.size, "seconds": seconds}
        if run.folder:
            run.folder.publish(history)
    if outcome.status == "failed":
        error = RunError(outcome.message)
        error.history = history
        raise error
    if comm.rank == 0:
        say(f"{outcome_of(history)}: {history.attrs['explanation']}")
        if text := history.attrs.get("behaviour_explanation"):
            say(f"{history.attrs['behaviour']}: {text}")
    return history


def mesh_of(case: Case) -> Mesh | BaseMesh | None:
    """Return the mesh that a case's engine starts from, or None if it makes its own grid."""
    if case.traits.has_prepared_mesh:
        return cached_mesh(case.domain)
    return base_mesh(case.domain) if case.traits.refines_mesh else None


@contextmanager
def solver_environment(case: Case, comm: Comm) -> Iterator[None]:
    """Set up the numerical libraries for solving a case, and free PETSc's objects afterwards.

    Within the block, BLAS has one thread and NumPy's floating-point warnings are off.
    """
    start_petsc(comm)
    _engine_module(case)  # its BLAS must be loaded before it can be limited
    # Each rank has one core, but BLAS would start a thread on every core. NumPy's warnings are not
    # needed, because the time loop checks that the solution is finite.
    with threadpool_limits(1), np.errstate(all="ignore"):
        yield
    free_petsc(comm)


def make_engine(
    case: Case, mesh: Mesh | BaseMesh | None, comm: Comm, forcing: Forcing | None = None
) -> Engine:
    """Return the engine for a case, at its initial state. With no mesh, it is the radial engine.

    `forcing` adds source terms, for verification by manufactured solutions.
    """
    if mesh is None and not case.traits.assumes_radial_symmetry:
        case = case.as_radial()
    return _engine_module(case).make(case, mesh, comm, forcing)


def with_default_stop(case: Case, mesh: Mesh | BaseMesh | None = None) -> Case:
    """Return the case with `time.stop_above`, the magnitude that ends a run, set to its default.

    The case is unchanged if it sets that key, or if its engine cannot follow a blow-up.
    """
    if not case.traits.follows_blow_up or case.time.stop_above:
        return case
    return case.with_values("time", stop_above=_engine_module(case).stop_level(case, mesh))


def _engine_module(case: Case) -> ModuleType:
    """Import and return the module of a case's engine. No other engine is imported."""
    return import_module(case.traits.module)


def _run(
    case: Case,
    mesh: Mesh | BaseMesh | None,
    comm: Comm,
    folder: RunFolder | None,
    task: str = "",
    tolerance: float | None = None,
    samples: FieldSamples | None = None,
    should_stop: Callable[[Outcome], bool] = lambda outcome: False,
) -> Run:
    """Integrate a case in time once. `task` labels the progress messages of all but the first run.

    A run of a sequence has a `tolerance`, which takes the place of the accuracy in its engine, and
    the `samples` that compare it with the others.
    """
    tolerance = tolerance or case.scheme.accuracy
    engine = make_engine(case.with_values("scheme", accuracy=tolerance), mesh, comm)
    is_repeated = bool(samples) or (case.traits.second_run is not None and not task)
    bar = Progress(case.time.end, task, case.model.fields[0]) if comm.rank == 0 else None
    observer = Observer(case)
    with closing(bar) if bar else nullcontext() as progress:
        outcome = march(
            case, engine, comm, folder, progress, should_stop, samples, is_repeated, observer
        )
    engine.close()  # collective, so skipped after an error that other ranks may not have met
    unresolved = getattr(engine, "unresolved", [])
    return Run(case, outcome, engine.facts(), folder, tolerance, unresolved, observer)


def _run_at_tolerance(
    case: Case,
    mesh: Mesh | BaseMesh | None,
    comm: Comm,
    folder: RunFolder | None,
    varies_mesh: bool,
    number: int,
    tolerance: float,
    samples: FieldSamples,
    should_stop: Callable[[Outcome], bool],
) -> Run:
    """Make one run of a sequence, on its own variant of the base mesh if `varies_mesh`."""
    if varies_mesh and number:
        mesh = on_root(comm, lambda: base_mesh(case.domain, number))
    task = f"run {number + 1}: " if number else ""
    return _run(
        case, mesh, comm, folder and folder.for_run(number), task, tolerance, samples, should_stop
    )


def _blow_up_attributes(history: xr.Dataset, outcome: Outcome) -> dict[str, str | float]:
    """Return a blow-up's position and fitted growth law as history attributes, or {} if none."""
    if history.attrs["verdict"] != "blow-up":
        return {}
    position = {f"blow_up_{axis}": x for axis, x in zip("xyz", outcome.peak_location, strict=False)}
    if outcome.has_quenched:
        return dict(position)
    fit = blow_up(history.assign_attrs(position))
    others = (law.explanation for law in other_power_laws(history).values())
    explanation = ". ".join([history.attrs["explanation"], str(fit), *others])
    return {**position, **fit.attributes, "explanation": explanation}


def _estimate_by_second_run(
    case: Case, mesh: Mesh | BaseMesh | None, comm: Comm, folder: RunFolder | None, first: Outcome
) -> Estimate:
    """Estimate the error of the run `first` by solving the case again at another resolution.

    The estimate is empty if the engine makes no such run.
    """
    end = case.time.end if first.status in ("finished", "stopped") else first.columns["time"][-1]
    second = case.traits.second_run
    if second is None or end == 0:
        return Estimate({}, {})
    value, fraction = second.plan(getattr(case.scheme, second.key))
    second_case = case.with_values("scheme", **{second.key: value}).with_values("time", end=end)
    second_case = second_case.with_values("output", quantities=None)
    run = _run(second_case, mesh, comm, folder and folder.for_second_run(), "error estimate: ")
    largest = verdict.largest_error(case)
    return Estimate({**verdict.compare(first, run.outcome, largest, fraction=fraction)}, {}, run)
