"""The memory and time that jobs declare: those of docs/performance.md, with a margin.

Their `seconds` have no margin. They are the first guess at the time that a study has left.
"""

import math

from chemodg.config.case import Case, Domain
from chemodg.engines.table import NODES_PER_CELL, Cost
from chemodg.mesh.survey import least_cells, survey
from chemodg.mesh.symmetry import Symmetry
from chemodg.results.frames import FLAT_CELLS

PROCESS_MB = 600  # Python, the libraries and a compiler
BYTES_PER_CELL = {"mesh": 700, "figure": 400}
SECONDS_PER_CELL = {"mesh": 2e-4}
START_MINUTES = 10
TRIALS = 12  # of a bisection
OWN_STEPS = 300  # of an engine that chooses them, with its second run, at an accuracy of 1e-2
USUAL_SECONDS = {"job": 2, "start": 3, "paced": 2, "figure": 6, "report": 15}
# Of a declared time over the usual one, by how the steps are chosen and by the mesh's dimension.
MARGINS = {"given": {1: 3, 2: 3, 3: 3}, "own": {1: 15, 2: 50, 3: 12}}


def cells(case: Case) -> float:
    """Those of a fixed mesh, or as many as an engine may well refine to."""
    if case.needs.mesh != "base":
        return survey(case.domain).cells if case.needs.mesh == "prepared" else 0
    dimension, fields = _dimension(case), len(case.model.fields)
    refined = case.needs.refines_to[dimension] * (1e-2 / case.scheme.accuracy) ** (dimension / 4)
    most = case.scheme.max_unknowns / (fields * NODES_PER_CELL)
    return min(refined + least_cells(case.domain), most) * (fields / 2) ** 2  # as if of two fields


def _dimension(case: Case) -> int:
    """Of its mesh."""
    return len(Symmetry.of(case.domain.symmetry, survey(case.domain).dimension).axes)


def _cost(case: Case) -> Cost:
    """Of all cells."""
    has_elliptic = case.model.evolving != case.model.fields
    tables = [case.needs.cost, *[case.needs.elliptic_cost] * has_elliptic]
    costs = [table.get(_dimension(case), Cost(0, 0)) for table in tables]
    return Cost(*(sum(parts) * cells(case) for parts in zip(*costs, strict=True)))


def mesh_mb(domain: Domain) -> int:
    return math.ceil(PROCESS_MB + BYTES_PER_CELL["mesh"] * survey(domain).cells / 1e6)


def mesh_minutes(domain: Domain) -> int:
    return math.ceil(START_MINUTES + SECONDS_PER_CELL["mesh"] * survey(domain).cells / 60)


def mesh_seconds(domain: Domain) -> float:
    return USUAL_SECONDS["start"] + SECONDS_PER_CELL["mesh"] * survey(domain).cells / 3


def solve_mb(case: Case, ranks: int) -> int:
    return math.ceil(ranks * PROCESS_MB + _cost(case).bytes / 1e6)


def solve_minutes(case: Case, ranks: int) -> int:
    if case.needs.steps == "paced":
        return math.ceil(START_MINUTES * max(1, case.scheme.refinement))
    return math.ceil(START_MINUTES + _steps(case) * _cost(case).seconds / ranks / 60)


def solve_seconds(case: Case, ranks: int) -> float:
    return USUAL_SECONDS["start"] + _marching_seconds(case) / ranks


def search_seconds(case: Case, searches: int) -> float:
    """Most trials end early, and none has a second run."""
    return USUAL_SECONDS["start"] + searches * TRIALS * _marching_seconds(case) / 3


def _marching_seconds(case: Case) -> float:
    if case.needs.steps == "paced":
        return USUAL_SECONDS["paced"] * case.scheme.refinement
    return _steps(case) * _cost(case).seconds / MARGINS[case.needs.steps][_dimension(case)]


def search_minutes(case: Case, searches: int) -> int:
    """Each is a bisection with trials of this case."""
    each = TRIALS * _steps(case) * _cost(case).seconds / 60 if case.needs.steps == "own" else 0
    return math.ceil(solve_minutes(case, 1) + searches * max(1, each))


def _steps(case: Case) -> float:
    if case.needs.steps == "own":
        return OWN_STEPS * (1e-2 / case.scheme.accuracy) ** (1 / 3)
    found = survey(case.domain)
    spacing = (found.weights.sum() / found.cells) ** (1 / found.dimension)
    automatic = min(spacing**2 / (4 * case.model.diffusion_u), case.time.end / 1000)
    return case.time.end / (automatic if case.time.step == "auto" else case.time.step)


def figure_mb(cases: list[Case]) -> int:
    drawn = sum(
        FLAT_CELLS * min(len(case.time.snapshots or ()), 9)
        if case.needs.mesh == "base"
        else cells(case)
        for case in cases
    )
    return math.ceil(2 * PROCESS_MB + BYTES_PER_CELL["figure"] * drawn / 1e6)
