"""Check the survey itself: that its cases load, and that its answers and quadrature are right."""

from collections.abc import Iterable, Iterator
from functools import partial
from time import perf_counter

from chemodg.study.load import load_case
from survey.answers import answer, reference_solution
from survey.errors import Error, Observation, observe, relative_errors
from survey.problem import Problem
from survey.quadrature import Quadrature
from survey.report import describe
from survey.residuals import residuals
from timing import table

LIMIT = 1e-3  # on a closed form's residuals, and on the differences between two grids


def answer_error(problem: Problem) -> Error:
    """Return a closed form's largest residual, or the largest difference of two reference grids.

    That difference is measured as a run's error is.
    """
    if problem.exact:
        return max(residuals(problem, answer(problem)))
    coarse, quadrature = reference_solution(problem, level=0), Quadrature(problem)
    observation = partial(observe, coarse, quadrature)
    return max(relative_errors(answer(problem), quadrature, observation, coarse.blow_up_time))


def quadrature_error(problem: Problem) -> Error:
    """Return the largest change in the answer's variables when the quadrature is refined."""
    true, quadrature, finer = answer(problem), Quadrature(problem), Quadrature(problem, 2)

    def observation(time: float) -> Observation:
        variables = observe(true, finer, time).variables
        return Observation(true.fields(time, *quadrature.coordinates), variables)

    return max(relative_errors(true, quadrature, observation, true.blow_up_time))


def verify(problems: Iterable[Problem]) -> list[str]:
    """Print a table of the answers' own errors, and return the names of those above `LIMIT`.

    Raises `InputError` if a case does not load.
    """
    failures = []

    def row(problem: Problem) -> Iterator[str]:
        start = perf_counter()
        load_case(problem.case)
        errors = answer_error(problem), quadrature_error(problem)
        if not all(error.relative < LIMIT for error in errors):
            failures.append(problem.name)
        method = "finite volumes" if problem.dimension == 1 else "cosine series"
        yield from (problem.name, "closed form" if problem.exact else method)
        yield from (f"{errors[0].relative:.4%}", describe(errors[0]), f"{errors[1].relative:.4%}")
        yield f"{perf_counter() - start:.1f}"

    header = ["Problem", "Answer", "Residual, or difference of grids", "In", "Quadrature", "s"]
    table(header, map(row, problems))
    return failures
