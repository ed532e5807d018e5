"""What each engine needs and gives. Other code asks this, and never asks for an engine's name.

It imports nothing of the package, so checking and planning read it without loading a solver.
"""

import math
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Literal, NamedTuple


class Cost(NamedTuple):
    """Of a cell: its memory, and its time in a step. From docs/performance.md, with a margin."""

    bytes: float
    seconds: float


class SecondRun(NamedTuple):
    """Another run, whose difference estimates the error. It multiplies a key of `scheme`."""

    key: str
    factor: float
    share: float = 1  # of the difference, that is the finer run's error
    coarsest: float = math.inf  # beyond this, the key changes too little, so that run is finer

    def plan(self, value: float) -> tuple[float, float]:
        """The key's value in that run, and the share of the difference that is this run's error."""
        if value * self.factor > self.coarsest:
            return value / self.factor, self.share * self.factor
        return value * self.factor, self.share


@dataclass(frozen=True)
class Needs:
    package: str  # in this folder. Its module `engine` has `make`, and `stop_level` if `stops`
    # A fixed mesh that the pipeline prepares, a coarse base that the engine refines, or its own
    # grid of radii, which takes only radial cases.
    mesh: Literal["prepared", "base", "radii"]
    # The loop takes `time.step`, or follows the pace of u, within the engine's stability limit; or
    # follows that pace within the engine's own choice; or just takes the engine's choice.
    steps: Literal["given", "paced", "own"]
    keys: tuple[str, ...]  # those that it uses, of the keys that some engine does not
    takes: tuple[str, ...] = ()  # of the keys that extend the paper's problem
    second_run: SecondRun | None = None
    stops: bool = False  # it has a default for `time.stop_above`
    is_positive: bool = True  # u ≥ 0 holds exactly
    is_parallel: bool = True
    variables: tuple[str, ...] = ()  # of the history, beyond those of all engines; as patterns
    # By dimension: a cell's cost, what elliptic signals add, and the cells that it may refine to.
    cost: dict[int, Cost] = field(default_factory=dict)
    elliptic_cost: dict[int, Cost] = field(default_factory=dict)
    refines_to: dict[int, int] = field(default_factory=dict)

    def adds(self, variable: str) -> bool:
        return any(fnmatchcase(variable, pattern) for pattern in self.variables)


_TOLERANCE = "scheme.tolerance"
_OF_THE_PAPER = ("domain.size", "time.step", "time.allow_unstable", "scheme.epsilon", _TOLERANCE)


def _of_the_paper(package: str, cost: Cost) -> Needs:
    return Needs(
        package,
        mesh="prepared",
        steps="given",
        keys=(*_OF_THE_PAPER, "scheme.truncated"),
        cost=dict.fromkeys((2, 3), cost),
        elliptic_cost=dict.fromkeys((2, 3), Cost(500, 6e-7)),
    )


ENGINES = {
    "fast": _of_the_paper("fast", Cost(400, 4e-7)),
    "ufl": _of_the_paper("ufl", Cost(1500, 1e-5)),
    "radial": Needs(
        "radial",
        mesh="radii",
        steps="paced",
        keys=("scheme.refinement", _TOLERANCE),
        takes=("domain.symmetry",),
        second_run=SecondRun("refinement", 1 / 2),
        stops=True,
        is_parallel=False,
    ),
    "adaptive": Needs(
        "adaptive",
        mesh="base",
        steps="own",
        keys=(
            "domain.size",
            *(f"scheme.{key}" for key in ("accuracy", "estimate", "max_unknowns", "max_steps")),
        ),
        takes=("model.equations", "boundary", "domain.shape", "domain.symmetry"),
        second_run=SecondRun(
            "accuracy", 3, share=1 / 2, coarsest=0.09
        ),  # errors are proportional to it
        stops=True,
        is_positive=False,
        variables=("unknowns", "peak_x", "peak_y", "peak_z", "*_mass"),
        cost={1: Cost(1e4, 1e-4), 2: Cost(4e4, 3e-4), 3: Cost(6e4, 6e-4)},
        elliptic_cost={2: Cost(0, 0), 3: Cost(1e5, 1e-3)},
        refines_to={1: 1_000, 2: 10_000, 3: 25_000},
    ),
}
OPTIONAL_KEYS = {key for needs in ENGINES.values() for key in needs.keys}
# The engines for a case that names none and needs no prepared mesh, and for the truncated scheme.
UNMESHED, TRUNCATED = "adaptive", "ufl"
# The adaptive engine's elements, and about how many nodes they have for each cell.
DEGREE, NODES_PER_CELL = 3, 4.7


class Twin(NamedTuple):
    """A second solution of each run of an experiment, to check it by."""

    key: str  # that asks for it in an experiment or a figure, and the name of its rule
    engine: str  # also its folder, and its name in figures and tables


RADIAL, VERIFY = Twin("radial", "radial"), Twin("verify", "adaptive")
TWINS = {twin.key: twin for twin in (RADIAL, VERIFY)}
TWINS_BY_ENGINE = {twin.engine: twin for twin in TWINS.values()}


def asked_for(options: object) -> list[Twin]:
    """The twins whose keys an experiment or a figure sets."""
    return [twin for twin in TWINS.values() if getattr(options, twin.key, False)]


def chosen(twin: Twin | bool | None) -> Twin | None:
    """Where a function takes a twin, True stands for the radial one."""
    return twin if isinstance(twin, Twin) else RADIAL if twin else None
