"""The test for a solution that has come to rest: a uniform state, or a steady pattern.

A pattern's changes are measured against its own range, so that a small one that grows slowly has
not settled. A field is uniform if its range is small and tends to 0, and its mean has converged.
"""

from itertools import pairwise, product

import numpy as np

from chemodg.arrays import Array
from chemodg.config.case import Case
from chemodg.equilibria.stability import Stability
from chemodg.errors import InputError
from chemodg.results.behaviour import DIES_OUT, FORCED, TOLERANCE, UNSTABLE_STATE
from chemodg.run.behaviour.peaks import CELLWISE_PERTURBATION
from chemodg.run.behaviour.sampled_run import Behaviour, SampledRun, has_converged
from chemodg.study.system import system_of
from chemodg.symbolic.expressions import ZERO, Call, Expression

# Changes that need not contract: those of a pattern over its range, which a new mesh causes, and
# those of a uniform field over its magnitude.
PATTERN_NOISE, MEAN_NOISE = 1e-4, 1e-7
# A change counts as noise only if its rate is below this fraction of the mean rate over the run.
# Otherwise the run may just be too short for anything to happen.
SLOWED = 0.1
# The largest ratio of the sizes in successive eighths that shows decay. 1/t has 0.86.
DECAY = 0.9
# The least ratio of a rate of decay to that in the eighth before. A power of t has 0.85, and a
# lower ratio shows that something else remains.
SLOWING = 0.7
DRIFTING = "still drifting"
WAVENUMBERS = np.r_[0, np.geomspace(1e-1, 1e5, 600)]  # times the domain's extent


def stationary(run: SampledRun) -> Behaviour | None:
    """Return the behaviour `uniform` or `steady` if a run has it, and else None.

    A run that is about to leave an unstable uniform state is `transient`. So is a pattern that is
    `DRIFTING` by no more than the errors of a mesh could make it; its `change` says how.
    """
    fields = range(len(run.sizes))
    ranges, magnitudes = run.by_eighths(run.ranges), run.by_eighths(run.magnitudes)
    # A peak may fall far by spreading, so its mean is the size from which a field dies out.
    means = np.where(run.is_evolving, np.abs(run.values).mean(axis=2).max(axis=0), np.inf)
    has_died = [_vanishes(run, magnitudes[:, n], means[n], run.rounding[n]) for n in fields]
    finals = run.magnitudes[:, -1]
    negligible = (
        run.rounding + CELLWISE_PERTURBATION * finals * run.case.traits.has_cellwise_density
    )
    is_flat = [
        has_died[n] or _vanishes(run, ranges[:, n], finals[n], negligible[n]) for n in fields
    ]

    changes = _changes(run)
    if run.keeps_growing(changes):
        return None
    scales = np.where(is_flat, np.where(has_died, means, finals), run.ranges[:, -1])
    scales = np.maximum(scales, run.rounding / TOLERANCE)
    distances = np.abs(run.values - run.values[-1]).max(axis=2)
    drifts = False
    for n in (n for n in fields if not has_died[n]):
        if is_flat[n]:
            moves, noise = _changes_of_mean(run, n) / scales[n], MEAN_NOISE
        else:
            moves, noise = changes[:, n] / scales[n], PATTERN_NOISE
        slowed = SLOWED * distances[:, n].max() / 4 / scales[n]
        if not _comes_to_rest(run, moves, max(min(noise, slowed), run.rounding[n] / scales[n])):
            if is_flat[n] or not _may_slide(run) or moves[-2:].sum() > TOLERANCE / 4:
                return None
            drifts = True

    is_far = (distances > TOLERANCE * scales).any(axis=1)
    since = float(run.states.times[np.flatnonzero(is_far).max(initial=-1) + 1])
    is_forced = not system_of(run.case).is_autonomous
    if is_forced and since > run.end / 2 and not is_far[run.states.times < since].all():
        return None  # the forcing has lately driven it out of this state, and may do so again
    if drifts:
        earlier, last = run.states.values[run.eighths[2::2]] / scales[:, None]
        change = (
            np.nan_to_num(last - earlier)
            * run.end
            / 4
            / (run.end - run.states.times[run.eighths[2]])
        )
        return Behaviour("transient", since, detail=DRIFTING, change=change)
    result = _uniform(run, since, has_died) if all(is_flat) else Behaviour("steady", since)
    return result._replace(detail=result.detail or FORCED) if result and is_forced else result


def _may_slide(run: SampledRun) -> bool:
    """Return whether a pattern is free to move, and no flow carries it.

    It can move along a periodic axis, or round a disk or a ball.
    """
    case = run.case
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
    of_terms = set().union(*parts)
    if formula.operation == "vector":
        return {1 - parity for parity in of_terms}
    return of_terms if formula.operation in ("+", "-", "negative") else of_terms | {0}


def _vanishes(run: SampledRun, sizes: Array, scale: float, rounding: float) -> bool:
    """Return whether the `sizes` in the last eighths are small beside a `scale`, and tend to 0."""
    first, second, last = sizes[-3:]
    if last <= rounding:
        return True
    decays = last <= DECAY * second and second < first and _keeps_its_rate(run, sizes)
    return bool(decays and last <= TOLERANCE * scale)


def _keeps_its_rate(run: SampledRun, sizes: Array) -> bool:
    """Return whether positive `sizes` in the last eighths decay at a rate that hardly slows."""
    earlier, later = -np.diff(np.log(sizes[-3:])) / run.durations[-3:-1]
    return bool(later >= SLOWING * earlier)


def _comes_to_rest(run: SampledRun, changes: Array, noise: float) -> bool:
    """Return whether the relative `changes` in the last eighths show convergence, and no drift."""
    second, last = changes[-2:] + 1e-300
    return has_converged(second, last, noise) and (
        last <= noise or _keeps_its_rate(run, changes + 1e-300)
    )


def _per_eighth(run: SampledRun, changes: Array) -> Array:
    """Scale `changes`, (eighths, ...), from the times between states to exact eighths of a run."""
    return (changes.T * run.end / 8 / run.durations).T


def _changes(run: SampledRun) -> Array:
    """Return by how much each field varies at any point in each eighth, (eighths, fields)."""
    parts = (run.values[a : b + 1] for a, b in pairwise(run.eighths))
    on_grid = np.array([np.ptp(part, axis=0).max(axis=1) for part in parts])
    changes = np.max([on_grid, run.variation(run.highs), run.variation(run.lows)], 0)
    if np.ptp(run.values[-1, 0]) < run.ranges[0, -1] / 2:  # a peak between the grid's points
        travelled = np.cumsum(np.array(run.columns["change"]) * np.abs(run.highs[0]))
        changes[:, 0] = np.maximum(changes[:, 0], run.variation(travelled))
    return _per_eighth(run, changes)


def _changes_of_mean(run: SampledRun, field: int) -> Array:
    """Return by how much the mean of a uniform field varies in each eighth."""
    name = f"{run.case.model.fields[field]}_mass" if field else "mass"
    mean = np.array(run.columns.get(name, run.highs[field]))
    return _per_eighth(run, run.variation(mean * run.magnitudes[field, -1] / abs(mean[-1])))


def _uniform(run: SampledRun, since: float, has_died: list[bool]) -> Behaviour | None:
    """Return the behaviour of a run whose fields look uniform, in the light of linear stability."""
    case, finals = run.case, (run.highs[:, -1] + run.lows[:, -1]) / 2
    detail = DIES_OUT if has_died[0] and run.sizes[0] else ""
    means = dict(zip(case.model.fields, (finals * ~np.array(has_died)).tolist(), strict=True))
    try:
        initial = {name: means[name] for name in case.model.evolving}
        stability = Stability(Case.model_validate(case.resolved() | {"initial": initial}))
        dispersion = stability.dispersion
        rates = dispersion.leading_eigenvalues(WAVENUMBERS / stability.extent).real
        # The modes of the domain may be costly, and matter only if some wavenumber grows.
        is_unstable = (rates > 0).any() and stability.growth > 0
    except InputError:  # the analysis does not apply
        return Behaviour("uniform", since, detail=detail)
    is_left = run.magnitudes[:, -1] > run.rounding
    state = np.array([dispersion.state[name] for name in case.model.fields])
    if (is_left & has_died & (np.abs(state) > TOLERANCE * run.magnitudes[:, -1])).any():
        return None  # a field that has fallen far, but towards another value than 0
    if not is_unstable:
        return Behaviour("uniform", since, detail=detail)
    if (run.ranges[:, -1] > run.rounding).any() or (is_left & has_died).any():
        return Behaviour("transient", detail=f"near a uniform state that is {UNSTABLE_STATE}")
    return Behaviour("uniform", since, detail=UNSTABLE_STATE)
