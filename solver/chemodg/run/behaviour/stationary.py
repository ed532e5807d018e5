"""The test for a solution that has come to rest: a uniform state, or a steady pattern.

A pattern's changes are measured against its own range, so that a small one that grows slowly has
not settled. A field is uniform if its range is small and tends to 0, and its level has settled.
"""

import math
from itertools import pairwise, product

import numpy as np

from chemodg.arrays import Array
from chemodg.config.case import Case
from chemodg.equilibria.stability import Stability
from chemodg.errors import InputError
from chemodg.results.behaviour import DIES_OUT, TOLERANCE, UNSTABLE_STATE
from chemodg.run.behaviour.course import Behaviour, Course, has_settled
from chemodg.run.behaviour.peaks import CELLWISE_RIPPLE
from chemodg.study.system import system_of
from chemodg.symbolic.expressions import ZERO, Call, Expression

# Changes that need not contract: those of a pattern over its range, which a new mesh causes, and
# those of a uniform field over its magnitude.
PATTERN_NOISE, LEVEL_NOISE = 1e-4, 1e-7
SLOWED = 0.1  # a rate of change counts as noise only below this fraction of its mean over the run
DECAY = 0.9  # the largest ratio of the sizes in successive eighths that shows decay
# The least ratio of a rate of decay to that in the eighth before. A power of t has 0.85, and a
# lower ratio shows that something else remains.
SLOWING = 0.7
DRIFTING = "still drifting"
WAVENUMBERS = np.r_[0, np.geomspace(1e-1, 1e5, 600)]  # times the domain's extent


def stationary(course: Course) -> Behaviour | None:
    """Return the behaviour `uniform` or `steady` if a run has it, and else None.

    A run that is about to leave an unstable uniform state is `transient`. So is a pattern that is
    `DRIFTING` by no more than the errors of a mesh could make it; its `change` says how.
    """
    fields = range(len(course.sizes))
    ranges, magnitudes = course.by_eighths(course.ranges), course.by_eighths(course.magnitudes)
    # A peak may fall far by spreading, so its mean is the size from which a field dies out.
    means = np.where(course.is_evolving, np.abs(course.values).mean(axis=2).max(axis=0), np.inf)
    has_died = [_vanishes(magnitudes[:, n], means[n], course.rounding[n]) for n in fields]
    levels = course.magnitudes[:, -1]
    ripples = course.rounding + CELLWISE_RIPPLE * levels * course.case.traits.has_cellwise_density
    is_flat = [has_died[n] or _vanishes(ranges[:, n], levels[n], ripples[n]) for n in fields]

    changes = _changes(course)
    if course.keeps_growing(changes):
        return None
    scales = np.where(is_flat, np.where(has_died, means, levels), course.ranges[:, -1])
    scales = np.maximum(scales, course.rounding / TOLERANCE)
    distances = np.abs(course.values - course.values[-1]).max(axis=2)
    drifts = False
    for n in (n for n in fields if not has_died[n]):
        if is_flat[n]:
            moves, noise = _changes_of_level(course, n) / scales[n], LEVEL_NOISE
        else:
            moves, noise = changes[:, n] / scales[n], PATTERN_NOISE
        # A run that is too short for anything to happen also changes little.
        slowed = SLOWED * distances[:, n].max() / 4 / scales[n]
        if not _comes_to_rest(moves, max(min(noise, slowed), course.rounding[n] / scales[n])):
            if is_flat[n] or not _may_slide(course) or moves[-2:].sum() > TOLERANCE / 4:
                return None
            drifts = True

    is_far = (distances > TOLERANCE * scales).any(axis=1)
    since = float(course.states.times[np.flatnonzero(is_far).max(initial=-1) + 1])
    if drifts:
        earlier, last = course.states.values[course.marks[2::2]] / scales[:, None]
        change = (
            np.nan_to_num(last - earlier)
            * course.end
            / 4
            / (course.end - course.states.times[course.marks[2]])
        )
        return Behaviour("transient", since, detail=DRIFTING, change=change)
    return _uniform(course, since, has_died) if all(is_flat) else Behaviour("steady", since)


def _may_slide(course: Course) -> bool:
    """Return whether a pattern is free to move, and no flow carries it.

    It can move along a periodic axis, or round a disk or a ball.
    """
    case = course.case
    can_turn = case.domain.is_round and not case.symmetry(0).suppressed_dimensions
    if not (any(case.domain.periods) or can_turn):
        return False
    return all(
        _parities(f) <= {0} for f in system_of(case).expanded(case.domain.dimension).formulas
    )


def _parities(formula: Expression) -> set[int]:
    """Return the numbers of explicit vectors in the terms of a formula, modulo 2.

    A formula in which all are even does not tell a direction from its opposite, as a flow does.
    """
    if not isinstance(formula, Call):
        return set() if formula == ZERO else {0}
    parts = [_parities(argument) for argument in formula.arguments]
    if formula.operation in ("*", "/", "dot"):
        return {sum(factors) % 2 for factors in product(*parts)}
    found = set().union(*parts)
    if formula.operation == "vector":
        return {1 - parity for parity in found}
    return found if formula.operation in ("+", "-", "negative") else found | {0}


def _vanishes(sizes: Array, scale: float, rounding: float) -> bool:
    """Return whether the `sizes` in the last eighths are small beside a `scale`, and tend to 0."""
    first, second, last = sizes[-3:]
    if last <= rounding:
        return True
    decays = last <= DECAY * second and second < first and _keeps_its_rate(first, second, last)
    return bool(decays and last <= TOLERANCE * scale)


def _keeps_its_rate(first: float, second: float, last: float) -> bool:
    """Return whether three positive sizes in a row decay at a rate that hardly slows."""
    return math.log(second / last) >= SLOWING * math.log(first / second)


def _comes_to_rest(changes: Array, noise: float) -> bool:
    """Return whether the relative `changes` in the last eighths show convergence, and no drift."""
    first, second, last = changes[-3:] + 1e-300
    return has_settled(second, last, noise) and (
        last <= noise or _keeps_its_rate(first, second, last)
    )


def _per_eighth(course: Course, changes: Array) -> Array:
    """Scale `changes`, (eighths, ...), from the times between states to exact eighths of a run."""
    return (changes.T * course.end / 8 / np.diff(course.states.times[course.marks])).T


def _changes(course: Course) -> Array:
    """Return by how much each field varies at any point in each eighth, (eighths, fields)."""
    parts = (course.values[a : b + 1] for a, b in pairwise(course.marks))
    on_grid = np.array([np.ptp(part, axis=0).max(axis=1) for part in parts])
    changes = np.max([on_grid, course.variation(course.highs), course.variation(course.lows)], 0)
    if np.ptp(course.values[-1, 0]) < course.ranges[0, -1] / 2:  # a peak between the grid's points
        travelled = np.cumsum(np.array(course.columns["change"]) * np.abs(course.highs[0]))
        changes[:, 0] = np.maximum(changes[:, 0], course.variation(travelled))
    return _per_eighth(course, changes)


def _changes_of_level(course: Course, field: int) -> Array:
    """Return by how much the mean of a uniform field varies in each eighth."""
    name = f"{course.case.model.fields[field]}_mass" if field else "mass"
    level = np.array(course.columns.get(name, course.highs[field]))
    return _per_eighth(
        course, course.variation(level * course.magnitudes[field, -1] / abs(level[-1]))
    )


def _uniform(course: Course, since: float, has_died: list[bool]) -> Behaviour | None:
    """Return the behaviour of a run whose fields look uniform, in the light of linear stability."""
    case, levels = course.case, (course.highs[:, -1] + course.lows[:, -1]) / 2
    detail = DIES_OUT if has_died[0] and course.sizes[0] else ""
    means = dict(zip(case.model.fields, (levels * ~np.array(has_died)).tolist(), strict=True))
    try:
        initial = {name: means[name] for name in case.model.evolving}
        stability = Stability(Case.model_validate(case.resolved() | {"initial": initial}))
        dispersion = stability.dispersion
        rates = dispersion.leading_eigenvalues(WAVENUMBERS / stability.extent).real
        # The modes of the domain may be costly, and matter only if some wavenumber grows.
        is_unstable = (rates > 0).any() and stability.growth > 0
    except InputError:  # the analysis does not apply
        return Behaviour("uniform", since, detail=detail)
    is_left = course.magnitudes[:, -1] > course.rounding
    state = np.array([dispersion.state[name] for name in case.model.fields])
    if (is_left & has_died & (np.abs(state) > TOLERANCE * course.magnitudes[:, -1])).any():
        return None  # a field that has fallen far, but towards another value than 0
    if not is_unstable:
        return Behaviour("uniform", since, detail=detail)
    if (course.ranges[:, -1] > course.rounding).any() or (is_left & has_died).any():
        return Behaviour("transient", detail=f"near a uniform state that is {UNSTABLE_STATE}")
    return Behaviour("uniform", since, detail=UNSTABLE_STATE)
