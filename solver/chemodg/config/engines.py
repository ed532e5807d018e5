"""A table of the engines (the solvers), with the requirements and capabilities of each.

Other code consults this table instead of testing an engine's name. The module imports nothing from
the package, so input can be checked and jobs planned without loading a solver.
"""

import math
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Literal, NamedTuple


class Cost(NamedTuple):
    """The memory per mesh cell, and the computing time per cell and time step, of an engine.

    The values are those measured in docs/performance.md, with a safety margin.
    """

    bytes: float
    seconds: float


class SecondRun(NamedTuple):
    """How to estimate a run's error by repeating it at another resolution.

    The second run multiplies the setting `scheme.<key>` by `factor`, which makes it coarser.
    """

    key: str
    factor: float
    error_fraction: float = (
        1  # the finer run's error, as a fraction of the difference between the runs
    )
    # Above this value the setting has too little effect, so the second run is made finer instead.
    coarsest: float = math.inf

    def plan(self, value: float) -> tuple[float, float]:
        """Return (resolution setting, multiplier) for a second run that estimates a run's error.

        `value` is the setting, such as `scheme.accuracy`, in the first run. The multiplier times
        the difference between the two runs estimates the first run's error.
        """
        if value * self.factor > self.coarsest:
            return value / self.factor, self.error_fraction * self.factor
        return value * self.factor, self.error_fraction


@dataclass(frozen=True)
class EngineTraits:
    """The requirements, capabilities and computational cost of one engine (solver)."""

    # The subpackage of `chemodg.engines`. Its module `engine` defines `make`, and also `stop_level`
    # if `follows_blow_up` is set.
    package: str
    # "prepared": a fixed mesh that the pipeline generates beforehand.
    # "base": a coarse mesh that the engine refines.
    # "radii": the engine's own 1D grid, for radially symmetric cases only.
    mesh: Literal["prepared", "base", "radii"]
    # How the time step is chosen; `chemodg.run.steps` has the formulas.
    # "given": by `time.step`, or from the rate of change of u, within the stability limit.
    # "paced": from the rate of change of u, but no longer than the engine proposes.
    # "own": by the engine alone.
    steps: Literal["given", "paced", "own"]
    keys: tuple[str, ...]  # the engine-specific config keys that this engine uses
    takes: tuple[str, ...] = ()  # the supported features, as keys of `config.case.extensions`
    second_run: SecondRun | None = None  # for an engine that does not control its accuracy
    # Whether it can resolve a peak up to `time.stop_above`, and has a default for that key.
    follows_blow_up: bool = False
    is_positive: bool = True  # whether u ≥ 0 holds exactly
    is_parallel: bool = True
    variables: tuple[str, ...] = ()  # glob patterns for the extra time series that it records
    # By space dimension: the cost of a cell, the additional cost if the signals are elliptic, and
    # the number of cells that adaptive refinement may be expected to reach.
    cost: dict[int, Cost] = field(default_factory=dict)
    elliptic_cost: dict[int, Cost] = field(default_factory=dict)
    refines_to: dict[int, int] = field(default_factory=dict)
    # Whether u is piecewise constant. Figures then show its piecewise linear projection Π₁ʰu.
    has_cellwise_density: bool = False

    @property
    def has_prepared_mesh(self) -> bool:
        """Whether the engine needs a fixed mesh, stored with its P1 matrices before the run."""
        return self.mesh == "prepared"

    @property
    def refines_mesh(self) -> bool:
        """Whether the engine refines a coarse base mesh, so that its mesh changes in time."""
        return self.mesh == "base"

    @property
    def assumes_radial_symmetry(self) -> bool:
        """Whether the engine solves in the radius alone, and so needs no mesh of the domain."""
        return self.mesh == "radii"

    @property
    def controls_accuracy(self) -> bool:
        """Whether a sequence of runs chooses the discretisation, to meet `scheme.accuracy`.

        Such an engine is an `engines.interface.ErrorControlledEngine`.
        """
        return "scheme.accuracy" in self.keys

    @property
    def estimates_error(self) -> bool:
        """Whether the error of a run can be estimated, from runs at other resolutions."""
        return self.controls_accuracy or self.second_run is not None

    @property
    def module(self) -> str:
        """The absolute name of the engine's main module, which is imported only to solve."""
        return f"chemodg.engines.{self.package}.engine"

    def adds(self, variable: str) -> bool:
        """Return whether `variable` is among the extra time series that this engine records."""
        return any(fnmatchcase(variable, pattern) for pattern in self.variables)


_TOLERANCE = "scheme.tolerance"
_ACCURACY_KEYS = ("accuracy", "estimate", "max_unknowns", "max_steps", "max_effort")
_FIXED_MESH_KEYS = ("domain.size", "time.step", "time.allow_unstable", "scheme.epsilon", _TOLERANCE)


def _fixed_mesh_traits(package: str, cost: Cost) -> EngineTraits:
    """Return the capabilities of an engine for the upwind DG scheme on a fixed mesh.

    `package` names the engine's subpackage, and `cost` is its memory and time per cell.
    """
    return EngineTraits(
        package,
        mesh="prepared",
        steps="given",
        has_cellwise_density=True,
        keys=(*_FIXED_MESH_KEYS, "scheme.truncated"),
        cost=dict.fromkeys((2, 3), cost),
        elliptic_cost=dict.fromkeys((2, 3), Cost(500, 6e-7)),
    )


ENGINES = {
    "fast": _fixed_mesh_traits("fast", Cost(400, 4e-7)),
    "ufl": _fixed_mesh_traits("ufl", Cost(1500, 1e-5)),
    "radial": EngineTraits(
        "radial",
        mesh="radii",
        steps="paced",
        keys=("scheme.refinement", _TOLERANCE),
        takes=("domain.symmetry",),
        second_run=SecondRun("refinement", 1 / 2),
        follows_blow_up=True,
        is_parallel=False,
    ),
    "adaptive": EngineTraits(
        "adaptive",
        mesh="base",
        steps="own",
        keys=(
            "domain.size",
            *(f"scheme.{key}" for key in _ACCURACY_KEYS),
        ),
        takes=("model.equations", "boundary", "domain.shape", "domain.symmetry", "domain.periodic"),
        follows_blow_up=True,
        is_positive=False,
        variables=("unknowns", "peak_x", "peak_y", "peak_z", "*_mass"),
        cost={1: Cost(1e4, 1e-4), 2: Cost(4e4, 3e-4), 3: Cost(6e4, 6e-4)},
        elliptic_cost={2: Cost(0, 0), 3: Cost(1e5, 1e-3)},
        refines_to={1: 1_000, 2: 10_000, 3: 25_000},
    ),
}
# The config keys that only some engines use.
OPTIONAL_KEYS = {key for traits in ENGINES.values() for key in traits.keys}
GENERAL_ENGINE = (
    "adaptive"  # the default engine for a case that the fixed-mesh engines cannot solve
)
TRUNCATED = "ufl"  # the only engine that implements the truncated scheme
DEGREE = 3  # the polynomial degree of the adaptive engine's elements
NODES_PER_CELL = 4.7  # the approximate number of nodes per cell at that degree


class ReferenceRun(NamedTuple):
    """A kind of cross-check, in which each run of an experiment is repeated with another engine."""

    key: str  # the option that requests it in an experiment or figure, and its Snakemake rule
    engine: str  # the engine's name, which also names the folder and labels figures and tables


RADIAL, VERIFY = ReferenceRun("radial", "radial"), ReferenceRun("verify", "adaptive")
REFERENCE_RUNS = {run.key: run for run in (RADIAL, VERIFY)}
REFERENCE_RUNS_BY_ENGINE = {run.engine: run for run in REFERENCE_RUNS.values()}


def requested_references(options: object) -> list[ReferenceRun]:
    """Return the kinds of cross-check with another engine that `options` asks for.

    `options` is an experiment or a figure. Its flag `radial` asks for a repeat of each run with the
    1D radial engine, and its flag `verify` for one with the adaptive engine.
    """
    return [run for run in REFERENCE_RUNS.values() if getattr(options, run.key, False)]


def chosen_reference(reference: ReferenceRun | bool | None) -> ReferenceRun | None:
    """Return the kind of cross-check with another engine that `reference` selects, or None.

    True selects the check with the 1D radial engine, and False or None selects no check.
    """
    if isinstance(reference, ReferenceRun):
        return reference
    return RADIAL if reference else None
