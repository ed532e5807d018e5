"""The memory and time that jobs declare: those of docs/performance.md, with a margin."""

import math

from chemodg.config.case import Case, Domain
from chemodg.mesh.survey import survey

PROCESS_MB = 600  # Python, the libraries and a compiler
BYTES_PER_CELL = {"mesh": 700, "figure": 400, "fast": 400, "ufl": 1500, "elliptic": 500}
SECONDS_PER_CELL = {"mesh": 2e-4, "fast": 4e-7, "ufl": 1e-5, "elliptic": 6e-7}  # a step, if solving
START_MINUTES = 10


def _cells(case: Case) -> float:
    return 0 if case.engine == "radial" else survey(case.domain).cells


def _per_cell(case: Case, table: dict) -> float:
    return table.get(case.engine, 0) + (table["elliptic"] if case.model.tau == 0 else 0)


def mesh_mb(domain: Domain) -> int:
    return math.ceil(PROCESS_MB + BYTES_PER_CELL["mesh"] * survey(domain).cells / 1e6)


def mesh_minutes(domain: Domain) -> int:
    return math.ceil(START_MINUTES + SECONDS_PER_CELL["mesh"] * survey(domain).cells / 60)


def solve_mb(case: Case, ranks: int) -> int:
    return math.ceil(ranks * PROCESS_MB + _per_cell(case, BYTES_PER_CELL) * _cells(case) / 1e6)


def solve_minutes(case: Case, ranks: int) -> int:
    if case.engine == "radial":
        return math.ceil(START_MINUTES * max(1, case.scheme.refinement))
    found = survey(case.domain)
    spacing = (found.weights.sum() / found.cells) ** (1 / found.dimension)
    automatic = min(spacing**2 / (4 * case.model.diffusion_u), case.time.end / 1000)
    steps = case.time.end / (automatic if case.time.step == "auto" else case.time.step)
    seconds = steps * _per_cell(case, SECONDS_PER_CELL) * found.cells / ranks
    return math.ceil(START_MINUTES + seconds / 60)


def figure_mb(cases: list[Case]) -> int:
    return math.ceil(2 * PROCESS_MB + BYTES_PER_CELL["figure"] * sum(map(_cells, cases)) / 1e6)
