"""Solve chemotaxis PDEs, and analyse and draw the results.

It solves user-defined equations to a stated accuracy, and implements the upwind DG scheme of
arXiv:2501.13216. Importing the package loads no solver: DOLFINx, MPI and Numba load when a case is
solved.
"""

from chemodg.aliases.importer import install as _install_aliases

_install_aliases()  # before any other module of the package loads

from chemodg.api import (
    blow_up,
    convergence,
    open_results,
    open_run,
    plot,
    solve,
    stability,
    sweep,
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
    "sweep",
    "threshold",
]
