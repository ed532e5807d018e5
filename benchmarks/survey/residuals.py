"""Check that a closed form solves its case, by finite differences at scattered points."""

from typing import Any

import numpy as np

from survey.answers import Answer
from survey.errors import Error
from survey.formulas import Array, evaluate
from survey.problem import Problem
from survey.quadrature import Quadrature

POINTS = 400  # in the interior, and as many on the boundary
STEP = 1e-5  # of the central differences, relative to the domain's width; in time, a tenth of it


def residuals(problem: Problem, answer: Answer) -> list[Error]:
    """Return the relative residuals of the initial data, equations and boundary conditions."""
    points, normals = _scattered_points(problem)
    names = problem.names_at(0, *points[:, :POINTS])
    initial = answer.fields(1e-12 * problem.end, *points[:, :POINTS])
    first = answer.fields(problem.snapshots[0], *points)  # for the size of a field that starts at 0
    errors = []
    for field in problem.fields:
        if not problem.is_elliptic(field):
            residual = evaluate(problem.initial(field), names) - initial[field]
            values = np.r_[initial[field], first[field]]
            errors.append(Error(_relative(residual, values), f"initial {field}", 0))
        for time in problem.snapshots:
            errors += _residuals_at(problem, answer, field, time, points, normals)
    if problem.stop_above:
        time = answer.blow_up_time
        peak = Quadrature(problem).maximum(lambda *x: answer.fields(time, *x)[problem.fields[0]])
        errors.append(Error(abs(peak / problem.stop_above - 1), "stop_above", time))
    return errors


def _residuals_at(
    problem: Problem, answer: Answer, field: str, time: float, points: Array, normals: Array
) -> list[Error]:
    """Return the relative residuals of a field's equation and boundary conditions at one time."""
    dimension, step = len(points), STEP * np.ptp(problem.bounds[0])
    # Each point is the centre of a stencil of 5^d points, whose axes come before the points' axis.
    stencils = [
        x + step * (offsets[..., None] - 2)
        for x, offsets in zip(points, np.indices((5,) * dimension), strict=True)
    ]
    centre, zeros, quadrature = (2,) * dimension, 0 * stencils[0], Quadrature(problem)
    on_grid = answer.fields(time, *quadrature.coordinates)
    names: dict[str, Any] = problem.names_at(time, *stencils) | answer.fields(time, *stencils)
    names |= {
        "on_faces": lambda values: values,
        "grad": lambda u: np.array([np.gradient(u, step, axis=i) for i in range(dimension)]),
        "vector": lambda *components: np.array([zeros + c for c in components]),
        "mean": lambda text: quadrature.integral(evaluate(text, on_grid)) / quadrature.integral(1),
    }

    def value(formula: object, **operators: Any) -> Array:
        return (zeros + evaluate(formula, names | operators))[centre]

    # The right-hand side is affine in its divergences, so replacing them separates its parts.
    formula, u = problem.right_hand_sides[field], value(field)
    total = value(formula, div=lambda f: sum(np.gradient(c, step, axis=i) for i, c in enumerate(f)))
    source = value(formula, div=lambda f: 0)
    inflow = value(formula, div=lambda f: sum(map(np.multiply, f, normals))) - source
    time_step = STEP * problem.end / 10
    before, after = (answer.fields(time + s, *points)[field] for s in (-time_step, time_step))
    rate = 0 if problem.is_elliptic(field) else (after - before) / (2 * time_step)
    mismatch = inflow / (np.abs(inflow).max() or 1)
    for condition in problem.conditions(field):
        if "value" in condition:
            residual = (u - value(condition["value"])) / np.abs(u).max()
        else:
            residual = (inflow - value(condition["flux"])) / np.abs(inflow).max()
        mismatch = np.where(value(condition.get("where", True)), residual, mismatch)
    return [
        Error(_relative((total - rate)[:POINTS], np.r_[total, source]), f"{field}_t", time),
        Error(float(np.abs(mismatch[POINTS:]).max()), f"{field} on the boundary", time),
    ]


def _relative(residual: Array, terms: Array) -> float:
    """Return the largest residual, relative to the largest term unless those are all 0."""
    return float(np.abs(residual).max() / (np.abs(terms).max() or 1))


def _scattered_points(problem: Problem) -> tuple[Array, Array]:
    """Return random points in the interior and then on the boundary, and a unit vector at each.

    Both arrays are (dimension, points). On the boundary, the vector is the outward normal.
    """
    random, dimension = np.random.default_rng(0), problem.space_dimension
    if problem.is_round:
        normals = random.normal(size=(dimension, 2 * POINTS))
        normals /= np.linalg.norm(normals, axis=0)
        radii = problem.bounds[0, 1] * np.r_[random.random(POINTS), np.ones(POINTS)]
        return radii * normals, normals
    normals = np.eye(dimension)[:, random.integers(dimension, size=2 * POINTS)]
    normals *= random.choice([-1, 1], 2 * POINTS)
    fractions = random.random(normals.shape)
    is_on_boundary = (normals != 0) & (np.arange(2 * POINTS) >= POINTS)
    fractions = np.where(is_on_boundary, normals > 0, fractions)
    return problem.bounds[:, :1] * (1 - fractions) + problem.bounds[:, 1:] * fractions, normals
