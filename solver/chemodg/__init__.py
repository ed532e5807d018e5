"""Chemotaxis models: your own to a stated accuracy, and the upwind scheme of arXiv:2501.13216.

Importing the package loads no solver: DOLFINx, MPI and Numba load when a case is solved.
"""

from chemodg.api import (
    blow_up,
    convergence,
    open_results,
    open_run,
    plot,
    solve,
    stability,
    threshold,
)
from chemodg.errors import InputError, RunError

__all__ = [
    "InputError",
    "RunError",
    "blow_up",
    "convergence",
    "open_results",
    "open_run",
    "plot",
    "solve",
    "stability",
    "threshold",
]
