"""A problem's independent answer: its closed form, or a reference solution by the method of lines.

Reference solutions are cached in the folder survey/ of chemodg's cache, under a digest of the
problem and of the code that solves it.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from chemodg.files import atomic, cache_folder
from survey.finite_volumes import FiniteVolumes
from survey.formulas import Array, evaluate
from survey.problem import Problem
from survey.spectral import CosineCollocation

TOLERANCES = (1e-7, 1e-8)  # the time integrator's relative tolerance on the coarse and fine grid
SAMPLES = 40  # the evenly spaced times at which sizes over the run are taken
COUNTED_FRACTION = 0.95  # of the time before a blow-up; after it, only the blow-up's time counts
SOURCES = ("answers.py", "finite_volumes.py", "formulas.py", "problem.py", "spectral.py")


class Answer(NamedTuple):
    """The solution of a problem at the sorted `times`, which include the snapshots that count.

    `fields(time, *coordinates)` returns each field's values by name. `blow_up_time` is the time at
    which the solution passes `time.stop_above`, or NaN if it stays bounded.
    """

    times: Array
    fields: Callable[..., dict[str, Array]]
    blow_up_time: float


def answer(problem: Problem) -> Answer:
    """Return the problem's closed form if it has one, and else its finer reference solution."""
    return closed_form(problem) if problem.exact else reference_solution(problem, level=1)


def closed_form(problem: Problem) -> Answer:
    """Return the answer that the problem's `exact` formulas give."""

    def fields(time: float, *coordinates: Array) -> dict[str, Array]:
        names = problem.names_at(time, *coordinates)
        return {name: evaluate(f, names) + 0 * names["r"] for name, f in problem.exact.items()}

    blow_up_time = float(evaluate(problem.blow_up_time or 0, problem.parameters)) or np.nan
    return Answer(_sample_times(problem, blow_up_time), fields, blow_up_time)


def reference_solution(problem: Problem, level: int) -> Answer:
    """Return the reference solution on the coarse grid for level 0, or on the fine one for 1."""
    scheme = (FiniteVolumes if problem.dimension == 1 else CosineCollocation)(problem, level)
    digest = hashlib.sha256(repr((problem.case, problem.cells, problem.grading, level)).encode())
    for source in SOURCES:
        digest.update(Path(__file__).with_name(source).read_bytes())
    path = cache_folder("survey") / f"{problem.name}-{digest.hexdigest()[:16]}.npz"
    if not path.exists():
        times, states, blow_up_time = _integrate(problem, scheme, TOLERANCES[level])
        with atomic(path) as draft, draft.open("wb") as file:
            np.savez(file, times=times, states=states, blow_up_time=blow_up_time)
    with np.load(path) as stored:
        times, blow_up_time = stored["times"], float(stored["blow_up_time"])
        states_by_time = dict(zip(times, stored["states"], strict=True))

    def fields(time: float, *coordinates: Array) -> dict[str, Array]:
        values = scheme.interpolate(time, states_by_time[time], *coordinates)
        return dict(zip(problem.fields, values, strict=True))

    return Answer(times, fields, blow_up_time)


def _sample_times(problem: Problem, blow_up_time: float) -> Array:
    """Return the snapshot times that count, and evenly spaced times over the same part of the run.

    The first is just after 0, when elliptic fields are consistent with the others.
    """
    last = problem.end if np.isnan(blow_up_time) else COUNTED_FRACTION * blow_up_time
    times = np.union1d(np.linspace(1e-5 * last, last, SAMPLES), problem.snapshots)
    return times[times <= last]


def _integrate(
    problem: Problem, scheme: FiniteVolumes | CosineCollocation, tolerance: float
) -> tuple[Array, Array, float]:
    """Integrate in time, and return the sample times, the states at them and the blow-up's time."""
    initial = scheme.initial_state()
    magnitudes = [np.abs(values).max() or 1.0 for values in initial]

    def right_hand_side(time: float, state: Array) -> Array:
        return scheme.right_hand_side(time, state.reshape(initial.shape)).ravel()

    def excess(time: float, state: Array) -> float:
        return np.abs(state).max() - problem.stop_above

    excess.terminal = True
    # The sample times of a blow-up are not known beforehand, so its dense output is kept.
    options = {"t_eval": _sample_times(problem, np.nan)}
    if problem.stop_above:
        options = {"events": excess, "dense_output": True}
    solution = solve_ivp(
        right_hand_side,
        (0, problem.end),
        initial.ravel(),
        rtol=tolerance,
        atol=1e-3 * tolerance * np.repeat(magnitudes, initial[0].size),
        max_step=problem.end / 500,  # so that no step passes over a pulse in the data
        **scheme.integrator,
        **options,
    )
    if solution.status != (1 if problem.stop_above else 0):
        raise RuntimeError(f"the reference solution of {problem.name} failed: {solution.message}")
    blow_up_time = solution.t[-1] if problem.stop_above else np.nan
    times = _sample_times(problem, blow_up_time)
    states = solution.sol(times) if problem.stop_above else solution.y
    return times, states.T.reshape(-1, *initial.shape), blow_up_time
