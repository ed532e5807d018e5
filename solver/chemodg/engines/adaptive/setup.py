"""The set-up of a run: its system in the unknowns that are solved for, and its first state."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array
from chemodg.config.case import LOOSEST_ACCURACY, Case
from chemodg.discrete.mean_splitting import with_split_mean
from chemodg.discrete.partitions import Partitions
from chemodg.engines.adaptive import tuning
from chemodg.engines.adaptive.initial_mesh import Projection, initial_projection
from chemodg.engines.adaptive.local_coefficients import cell_values
from chemodg.engines.adaptive.resolution import Resolver
from chemodg.engines.adaptive.scales import TypicalScales, typical_scales
from chemodg.engines.adaptive.steep_sinks import with_regularised_sinks
from chemodg.engines.interface import STOP_FACTOR, BudgetExhausted
from chemodg.errors import InputError, Problem
from chemodg.fem.base import BaseMesh
from chemodg.fem.space import FunctionSpace
from chemodg.fem.topology import count_components
from chemodg.model.capacity import with_constant_mass_matrix
from chemodg.model.sampling import RandomStates
from chemodg.model.system import System
from chemodg.study.system import system_of

LARGEST = 1e308
SAMPLED_NODES = 200  # at which a source is tested for a mean of 0


class SetUp(NamedTuple):
    """What a run starts from: its equations, its projected initial data, and typical magnitudes."""

    system: System  # expanded, and with any mean splitting
    initial: Projection  # in the unknowns of that system
    magnitudes: Array  # that are typical of each field


def set_up(case: Case, base: BaseMesh) -> SetUp:
    """Return a case's equations, its initial data on a mesh refined for them, and their magnitudes.

    A field whose mean dwarfs its variation is replaced by an unknown with a smaller mean.
    """
    system = with_constant_mass_matrix(system_of(case)).expanded(base.symmetry.dimension)
    initial = initial_projection(case, system, base)
    system = _with_implied_zero_means(system, initial.space, case.time.end)
    scales = _scales(case, system, initial)
    typical = cell_values(system, initial.space, initial.values, 0.0)
    typical |= dict(
        zip(system.fields, np.where(scales.magnitudes, scales.magnitudes, 1), strict=True)
    )
    thresholds = tuning.SINK_THRESHOLD * case.scheme.accuracy * scales.magnitudes
    system = with_regularised_sinks(system, typical, thresholds)
    system, values = _split_dominant_means(system, initial.space, initial.values, scales)
    return SetUp(system, initial._replace(values=values), scales.magnitudes)


def default_threshold(case: Case, base: BaseMesh) -> float | dict[str, float]:
    """Return the default of `time.stop_above`, the magnitude at which a run stops as a blow-up.

    It is `STOP_FACTOR` times the largest typical magnitude of the fields that can stop a run, and
    does not depend on the case's accuracy. A far smaller density may just have small units, so it
    gets a lower threshold: the result is then a dictionary by field name.
    """
    system, initial, magnitudes = set_up(
        case.with_values("scheme", accuracy=LOOSEST_ACCURACY), base
    )
    magnitudes = magnitudes * Partitions(system, initial.space).largest
    watched = case.model.watched
    largest = magnitudes[: len(watched)].max() or 1
    of_density, common = (
        float(f"{min(STOP_FACTOR * magnitude, LARGEST):.2g}")
        for magnitude in (min(tuning.OVERSHADOWED * magnitudes[0] or largest, largest), largest)
    )
    if of_density == common:
        return common
    return dict.fromkeys(watched, common) | {watched[0]: of_density}


def _scales(case: Case, system: System, initial: Projection) -> TypicalScales:
    """Estimate the fields' scales, on a mesh that resolves each moving source at its peak.

    The first mesh may see only the far tail of such a source.
    """
    moving = [function for function in initial.functions_of_time if function.varies_in_space]
    space = first = initial.space
    resolver = Resolver(moving, case.with_values("scheme", accuracy=LOOSEST_ACCURACY), first.forest)
    with suppress(BudgetExhausted):  # the run will meet that limit too, and report it
        for time in resolver.peak_times:
            space = resolver.refined(space, time, time)
    values = initial.values
    if space is not first:
        polynomials = space.forest.transfer(first.on_cells(values), first.forest, first.element)
        values = space.averaged(polynomials)
    return typical_scales(system, space, values, case.time.end, resolver.peak_times)


def _with_implied_zero_means(system: System, space: FunctionSpace, end: float) -> System:
    """Constrain an elliptic signal to a mean of 0 if its equation implies that.

    In 0 = Δv − av + u − mean(u), the computed mean of v would be a rounding error divided by a.
    """
    points = space.symmetry.embed(space.points[:: len(space.points) // SAMPLED_NODES + 1])
    states, equations = RandomStates(system, points, end), list(system.equations)
    for n in system.signal_indices:
        is_implied = not system.time_coefficients[n] and states.source_has_zero_mean(equations[n])
        if is_implied and count_components(space.forest.cells) == 1:
            equations[n] = replace(equations[n], nonnegative=False, zero_mean=True)
    return replace(system, equations=tuple(equations))


def _split_dominant_means(
    system: System, space: FunctionSpace, values: Array, scales: TypicalScales
) -> tuple[System, Array]:
    """Substitute v = s + κ mean(s) for each chemical signal v whose mean dwarfs its variation.

    Returns the system and the nodal values in the unknowns s, whose gradients survive rounding.
    Raises `InputError` if a signal needs that on a disconnected domain, where it cannot help.
    """
    values = values.copy()
    for n in system.signal_indices:
        if any(condition.kind == "value" for condition in system.equations[n].boundary):
            continue  # a Dirichlet condition is imposed on the unknown, so that must be v itself
        name, variation = system.fields[n], np.ptp(values[n])
        factor = scales.magnitudes[n] / (scales.variations[n] or np.inf)
        if variation:
            factor = min(factor, np.abs(values[n]).max() / variation / tuning.LEAST_SPLIT_MEAN)
        if factor < tuning.SPLITTING_PAYS:
            continue
        if (pieces := count_components(space.forest.cells)) > 1:
            if factor < tuning.SPLITTING_NEEDED:
                continue
            cause = f"the domain is disconnected, in {pieces} pieces, but {name} hardly decays"
            raise InputError(Problem("domain.file", f"{cause}; solve each piece on its own"))
        if not system.time_coefficients[n] and system.equations[n].nonnegative:
            values[n] = scales.magnitudes[n]  # for Newton's method, which −v² would stall at 0
        system = with_split_mean(system, n, factor)
        mean = space.means(values[n]) if variation else values[n, 0]
        values[n] = (values[n] - mean) + mean / (1 + factor)
    return system, values
