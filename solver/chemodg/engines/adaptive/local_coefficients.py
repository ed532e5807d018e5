"""The equations' coefficients frozen in each cell: growth rates, diffusivities and velocities."""

import numpy as np

from chemodg.arrays import Array
from chemodg.discrete.boundary import BoundaryConditions
from chemodg.fem.space import FunctionSpace
from chemodg.model.advection import velocity
from chemodg.model.sampling import Values, coordinate_values, least_diffusivity
from chemodg.model.system import System
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import ZERO, call


def cell_values(system: System, space: FunctionSpace, values: Array, time: float) -> Values:
    """Return the values, by variable name, with which to evaluate a formula once in each cell.

    They are the parameters, the time, the cells' centres, and each field's average nodal value.
    """
    averages = values.take(space.dofmap.T, axis=1).mean(axis=1)
    fields = dict(zip(system.fields, averages, strict=True))
    return system.parameters | coordinate_values(space.forest.centres, time) | fields


def least_boundary_diffusivity(boundary: BoundaryConditions, values: Array, time: float) -> float:
    """Return the least diffusivity at a boundary condition of a time-dependent field, or inf.

    Each condition counts with the median of the diffusivity over its cells.
    """
    local, medians = diffusivities(boundary.system, boundary.space, values, time), [np.inf]
    for (n, _), (cells, _) in boundary.facets.items():
        if n in local and len(cells):
            medians.append(np.median(local[n][cells]))
    return float(np.nan_to_num(medians, posinf=np.inf).min())


def diffusivities(
    system: System, space: FunctionSpace, values: Array, time: float
) -> dict[int, Array]:
    """Return, by field index, each time-dependent field's diffusivity in each cell."""
    frozen, by_field = cell_values(system, space, values, time), {}
    for n in np.flatnonzero(system.time_coefficients).tolist():
        equation = system.equations[n]
        gradient = np.abs(values[n]).max() / space.forest.base.extent or 1
        local = least_diffusivity(equation, frozen, gradient) / evaluate(
            equation.time_factor, frozen
        )
        by_field[n] = np.broadcast_to(local, len(space.dofmap))
    return by_field


def distance_advected(system: System, space: FunctionSpace, values: Array, end: float) -> float:
    """Return how far a prescribed velocity can carry a field by the time `end`, in field widths.

    A field's width is the side of a cube that holds its mass at its peak height, both measured
    above its minimum. The result is the greatest over the fields.
    """
    farthest, dimension = 0.0, space.symmetry.dimension
    for equation, field in zip(system.equations, values, strict=True):
        flow = velocity(equation, dimension)
        if flow == ZERO:
            continue
        bump = field - field.min()
        volume = bump @ space.integrals / bump.max() if bump.max() else space.volume
        for time in np.linspace(0, end, 7):
            speeds = evaluate(
                call("norm", flow) / equation.capacity, cell_values(system, space, values, time)
            )
            farthest = np.fmax(farthest, np.max(speeds) * end / volume ** (1 / dimension))
    return float(farthest)
