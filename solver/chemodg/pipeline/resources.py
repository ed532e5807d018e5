"""Estimates of the memory and time that each job of a study needs.

Megabytes and minutes are what a job asks of the scheduler: the figures of docs/performance.md, with
a safety margin. Seconds have no margin, and are the first guess at the time that a study has left.
"""

import math

from chemodg.config.case import Case, Domain
from chemodg.config.engines import NODES_PER_CELL, Cost
from chemodg.fem.symmetry import Symmetry
from chemodg.mesh.survey import dimension_of, least_cells, survey
from chemodg.results.frames import PLOT_CELLS

PROCESS_MB = 600  # the memory of one process with Python, the libraries and a compiler
SUPERVISOR_MB = 100  # the memory of the process that hands runs to a worker
BYTES_PER_CELL = {"mesh": 700, "figure": 400}  # the memory for each mesh cell, by rule
SECONDS_PER_CELL = {"mesh": 2e-4}  # the time for each mesh cell, by rule
START_MINUTES = 10  # the time limit of a job, before any allowance for its size
TRIALS = 12  # the usual number of trial runs in one bisection
# The number of time steps that an engine with step-size control takes at an accuracy of 1e-2,
# including those of the second run that estimates the error.
ADAPTIVE_STEPS = 300
USUAL_SECONDS = {
    "job": 2,  # a job that has no estimate of its own
    "start": 3,  # loading the libraries
    "paced": 2,  # the time steps of the radial engine, at a refinement of 1
    "figure": 6,  # drawing a figure
    "report": 15,  # writing the report
}
# The ratio of the requested time to the usual time, by how the time steps are chosen (`given` by
# the case, or the engine's `own`) and by the mesh's dimension.
MARGINS = {"given": {1: 3, 2: 3, 3: 3}, "own": {1: 15, 2: 50, 3: 12}}


def cells(case: Case) -> float:
    """Return the estimated number of mesh cells from which a run's cost is predicted.

    For a fixed mesh this is its size, and for the radial engine 0. For an adaptive mesh it is the
    size that refinement may well reach, times (fields / 2)², since the costs of a cell are
    tabulated for two fields.
    """
    if not case.traits.refines_mesh:
        return survey(case.domain).cells if case.traits.has_prepared_mesh else 0
    dimension = _dimension(case)
    fields = len(case.model.fields)
    refined = case.traits.refines_to[dimension] * (1e-2 / case.scheme.accuracy) ** (dimension / 4)
    most = case.scheme.max_unknowns / (fields * NODES_PER_CELL)
    return min(refined + least_cells(case.domain), most) * (fields / 2) ** 2


def _dimension(case: Case) -> int:
    """Return the dimension of a case's mesh, which a symmetry makes lower than the domain's."""
    return len(Symmetry.of(case.domain.symmetry, dimension_of(case.domain)).axes)


def _cost(case: Case) -> Cost:
    """Return a run's memory in bytes and the seconds of one time step, summed over all cells."""
    has_elliptic = case.model.evolving != case.model.fields
    tables = [case.traits.cost]
    if has_elliptic:
        tables.append(case.traits.elliptic_cost)
    costs = [table.get(_dimension(case), Cost(0, 0)) for table in tables]
    return Cost(*(sum(parts) * cells(case) for parts in zip(*costs, strict=True)))


def mesh_mb(domain: Domain) -> int:
    """Return the memory in MB to request for meshing a domain."""
    return math.ceil(PROCESS_MB + BYTES_PER_CELL["mesh"] * survey(domain).cells / 1e6)


def mesh_minutes(domain: Domain) -> int:
    """Return the time limit in minutes to request for meshing a domain."""
    return math.ceil(START_MINUTES + SECONDS_PER_CELL["mesh"] * survey(domain).cells / 60)


def mesh_seconds(domain: Domain) -> float:
    """Return the predicted seconds for meshing a domain, with no safety margin."""
    return USUAL_SECONDS["start"] + SECONDS_PER_CELL["mesh"] * survey(domain).cells / 3


def solve_mb(case: Case, ranks: int) -> int:
    """Return the memory in MB to request for solving a case, summed over its MPI ranks."""
    return math.ceil(ranks * PROCESS_MB + _cost(case).bytes / 1e6)


def solve_minutes(case: Case, ranks: int) -> int:
    """Return the time limit in minutes to request for solving a case on so many MPI ranks."""
    if case.traits.steps == "paced":
        return math.ceil(START_MINUTES * max(1, case.scheme.refinement))
    return math.ceil(START_MINUTES + _steps(case) * _cost(case).seconds / ranks / 60)


def solve_seconds(case: Case, ranks: int) -> float:
    """Return the predicted seconds for solving a case on so many MPI ranks, with no margin."""
    return USUAL_SECONDS["start"] + _time_stepping_seconds(case) / ranks


def search_seconds(case: Case, searches: int) -> float:
    """Return the predicted seconds of `searches` bisections for a parameter's critical value.

    Each step of a bisection simulates a case like `case`. It counts as a third of a full run, since
    most end early and none has the second run that estimates the error.
    """
    return USUAL_SECONDS["start"] + searches * TRIALS * _time_stepping_seconds(case) / 3


def _time_stepping_seconds(case: Case) -> float:
    """Return the predicted seconds for all time steps of a case on one rank, with no margin."""
    if case.traits.steps == "paced":
        return USUAL_SECONDS["paced"] * case.scheme.refinement
    return _steps(case) * _cost(case).seconds / MARGINS[case.traits.steps][_dimension(case)]


def search_minutes(case: Case, searches: int) -> int:
    """Return the time limit in minutes for `searches` bisections on a parameter of `case`."""
    per_search = (
        TRIALS * _steps(case) * _cost(case).seconds / 60 if case.traits.steps == "own" else 0
    )
    return math.ceil(solve_minutes(case, 1) + searches * max(1, per_search))


def _steps(case: Case) -> float:
    """Return the estimated number of time steps of a case."""
    if case.traits.steps == "own":
        return ADAPTIVE_STEPS * (1e-2 / case.scheme.accuracy) ** (1 / 3)
    geometry = survey(case.domain)
    spacing = (geometry.weights.sum() / geometry.cells) ** (1 / geometry.dimension)
    automatic = min(spacing**2 / (4 * case.model.diffusion_u), case.time.end / 1000)
    return case.time.end / (automatic if case.time.step == "auto" else case.time.step)


def figure_mb(cases: list[Case]) -> int:
    """Return the memory in MB to request for a figure that draws the fields of these cases."""
    drawn = sum(
        PLOT_CELLS * min(len(case.time.snapshots or ()), 9)
        if case.traits.refines_mesh
        else cells(case)
        for case in cases
    )
    return math.ceil(2 * PROCESS_MB + BYTES_PER_CELL["figure"] * drawn / 1e6)
