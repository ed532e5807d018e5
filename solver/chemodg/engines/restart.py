"""The mass of a restart, for the engines whose density is constant on each cell."""

from chemodg.config.case import Case
from chemodg.errors import InputError, Problem
from chemodg.symbolic.tabulated import stored_integral

MOST_MISMATCH = 0.2  # of the mass; a coarse polyhedron in place of a ball has less than this


def mass_correction(case: Case, mass: float) -> float:
    """Return the factor that gives a sampled initial density of this mass that of its earlier run.

    It is 1 unless the density is such a run's. Raises `InputError` if the mesh misses much of it.
    """
    stored = stored_integral(case.data.expression("u"))
    if not stored:
        return 1.0
    if abs(mass - stored) > MOST_MISMATCH * abs(stored):
        cause = (
            f"has the mass {stored:.4g}, but this mesh is too coarse for it and finds {mass:.4g}; "
            "refine it, or use the adaptive engine"
        )
        raise InputError(Problem("initial.u", cause))
    return stored / mass
