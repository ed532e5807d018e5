"""Solve a problem with chemodg, and measure the run's true errors."""

import io
import math
import tempfile
from contextlib import redirect_stderr
from dataclasses import dataclass
from functools import partial
from time import perf_counter

import numpy as np
import xarray as xr

import chemodg
from chemodg.results.run import Run
from survey.answers import answer
from survey.errors import Error, Observation, relative_errors
from survey.problem import Problem
from survey.quadrature import Quadrature


@dataclass(frozen=True)
class Measurement:
    """A run's true errors, and what the run itself says of them. None or NaN means it does not."""

    problem: Problem
    errors: list[Error]
    verdict: str
    seconds: float = math.nan
    estimate: float = math.nan
    accuracy_met: int | None = None
    accurate_until: float | None = None

    @property
    def worst(self) -> Error:
        """The largest true error; the earliest, if several are infinite."""
        return max(self.errors, key=lambda error: error.relative)

    @classmethod
    def of_failure(cls, problem: Problem, cause: str, seconds: float = math.nan) -> "Measurement":
        """Return the measurement of a run that crashed, which has an infinite error."""
        return cls(problem, [Error(math.inf, cause, math.nan)], "crashed", seconds)


def measure(problem: Problem, accuracy: float = 1e-2, estimate: bool = True) -> Measurement:
    """Solve the problem at this `scheme.accuracy`, and compare the run with the answer.

    An exception in the solver gives a measurement with the verdict "crashed".
    """
    case = problem.case | {"scheme": {"accuracy": accuracy, "estimate": estimate}}
    with tempfile.TemporaryDirectory() as folder:
        start = perf_counter()
        try:
            with redirect_stderr(io.StringIO()):  # its messages would break up the table
                history = chemodg.solve(case, folder)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            return Measurement.of_failure(problem, cause, perf_counter() - start)
        seconds, attributes, quadrature = perf_counter() - start, history.attrs, Quadrature(problem)
        observation = partial(_observe, chemodg.open_run(folder), quadrature)
        has_passed = attributes["status"] == "stopped"  # `time.stop_above`, whatever the verdict
        last_time = float(history["time"][-1]) if has_passed else math.nan
        blow_up_time = float(attributes.get("blow_up_time", last_time))
        errors = relative_errors(answer(problem), quadrature, observation, blow_up_time)
    return Measurement(
        problem,
        errors,
        attributes["verdict"],
        seconds,
        largest_estimate(history),
        attributes.get("accuracy_met"),
        attributes.get("accurate_until"),
    )


def largest_estimate(history: xr.Dataset) -> float:
    """Return the largest of a history's error estimates, or NaN if it has none."""
    estimates = [history.attrs.get(key) for key in ("field_error_estimate", "error_estimate")]
    estimates += [variable.attrs.get("error_estimate") for variable in history.data_vars.values()]
    known = [float(x) for x in estimates if x is not None and not math.isnan(x)]
    return max(known, default=math.nan)


def _observe(run: Run, quadrature: Quadrature, time: float) -> Observation | None:
    """Return the run's fields and variables at a time, or None if it has no snapshot then."""
    if not any(math.isclose(time, saved, rel_tol=1e-9) for saved in run.times):
        return None
    fields, history = quadrature.problem.fields, run.history
    return Observation(
        {field: run.sample(field, quadrature.points, time) for field in fields},
        {
            str(name): float(np.interp(time, history["time"], variable))
            for name, variable in history.data_vars.items()
            if variable.dims == ("time",) and variable.dtype.kind == "f"
        },
    )
