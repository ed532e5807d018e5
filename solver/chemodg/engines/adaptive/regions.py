"""Regions in which the size of an error does not tell how much it matters."""

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.engines.adaptive.errors import nearby
from chemodg.engines.adaptive.space import Space
from chemodg.engines.adaptive.walls import Walls
from chemodg.mesh.simplices import boundary_sides
from chemodg.model.arithmetic import TINY, evaluate
from chemodg.model.expressions import ZERO, call
from chemodg.model.probes import Trace, Values, diffusivity, place
from chemodg.model.system import System
from chemodg.model.transport import velocity


def in_cells(system: System, space: Space, state: Array, time: float) -> Values:
    """Each name's value in the middle of each cell, roughly."""
    fields = dict(zip(system.fields, state.take(space.numbers.T, axis=1).mean(axis=1), strict=True))
    return system.parameters | place(space.forest.centres, time) | fields


def traces(system: System, space: Space, state: Array, time: float) -> dict[int, Trace]:
    """Of each evolving field."""
    sizes, values = 1e-9 * space.means(np.abs(state)), in_cells(system, space, state, time)
    return {
        n: Trace(system.equations[n], values, sizes[n] or TINY, len(space.numbers))
        for n in np.flatnonzero(system.inertias).tolist()
    }


def thin_level(space: Space, field: Array, share: float) -> float:
    """The level below which this share of a field's mass lies, and at most a thin one.

    Degenerate diffusion makes a free boundary with a kink or worse. With the diffusivity of this
    level in all that is thinner, the boundary is smooth, and only that share moves wrongly.
    """
    values = np.maximum(space.on_cells(field) @ space.element.at_points, 0).ravel()
    order = np.argsort(values)
    masses = np.cumsum(values[order] * space.weights.ravel()[order])
    level, median = np.interp([share * masses[-1], masses[-1] / 2], masses, values[order])
    return float(min(level, 2 * share**0.5 * median))


def in_initial_layers(
    system: System, space: Space, state: Array, time: float, is_rough: bool
) -> Mask:
    """The cells that may hold a layer still far thinner than they are, and need not follow it.

    Data with a flux through the boundary start such a layer there, and a jump starts one anywhere.
    Diffusion widens it, and wipes out its early errors.
    """
    diffusivities = [trace.diffusivity for trace in traces(system, space, state, time).values()]
    is_young = space.forest.diameters**2 > 10 * np.min(diffusivities, axis=0) * time
    return is_young & (is_rough | near_the_boundary(space))


def near_the_boundary(space: Space) -> Mask:
    on_boundary = boundary_sides(space.forest.cells).any(axis=1)
    return nearby(space.forest, on_boundary.astype(float)) > 0


def slowest_at_walls(walls: Walls, state: Array, time: float) -> float:
    """The least diffusivity that is typical along a boundary rule of an evolving field."""
    system, space, found = walls.system, walls.space, [np.inf]
    values = in_cells(system, space, state, time)
    for (n, _), (cells, _) in walls.sides.items():
        if system.inertias[n] and len(cells):
            slope = np.abs(state[n]).max() / space.forest.base.extent or 1
            rates = diffusivity(system.equations[n], values, slope) / system.inertias[n]
            found.append(np.median(np.broadcast_to(rates, len(space.volumes))[cells]))
    return float(np.nan_to_num(found, posinf=np.inf).min())


def travel(system: System, space: Space, state: Array, end: float) -> float:
    """How many times its own width a given flow carries a field by the end, at most."""
    found, dimension = 0.0, space.symmetry.dimension
    for equation, field in zip(system.equations, state, strict=True):
        if (flow := velocity(equation, dimension)) == ZERO:
            continue
        bulge = field - field.min()
        volume = bulge @ space.integrals / bulge.max() if bulge.max() else space.volume
        width, speed = volume ** (1 / dimension), call("norm", flow)
        for time in np.linspace(0, end, 7):
            speeds = evaluate(speed, in_cells(system, space, state, time))
            found = np.fmax(found, np.max(speeds) * end / width)
    return float(found)
