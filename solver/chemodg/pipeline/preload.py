"""What the fork server loads on behalf of each rule's jobs.

MPI cannot be started before a fork. So the modules that start it, which include PETSc, DOLFINx and
the engines, are left to each job, and only what they import is listed here.
"""

import gc
from functools import cache
from importlib import import_module

from chemodg import fingerprint
from chemodg.pipeline.plan import RUN_RULES

_SOLVER = (
    "chemodg.results.snapshots",
    "chemodg.results.singularity",
    "chemodg.compiled",
    "tqdm",
    "scipy.io",
    "scipy.sparse.linalg",
    "ffcx.codegeneration.jit",
)
_TABLES = ("chemodg.results.collect", "chemodg.results.histories", "chemodg.results.study")
# The notebooks' module comes first, since it chooses Matplotlib's backend.
_FIGURES = (
    "chemodg.pipeline.notebooks",
    "chemodg.plots.study",
    "matplotlib.backends.backend_pdf",
)
MODULES = {
    "mesh": ("chemodg.compiled", "chemodg.mesh.prepare"),
    **dict.fromkeys((*RUN_RULES, "threshold"), _SOLVER),
    **dict.fromkeys(("collect", "summary"), _TABLES),
    **dict.fromkeys(("figure", "report"), _FIGURES),
}


@cache
def preload(rule: str) -> None:
    """Load the modules and digests that the jobs of a Snakemake rule have in common."""
    fingerprint.modules()  # the digests of the source, which stays the same while a server lives
    modules = MODULES.get(rule, ())
    for name in ("chemodg.pipeline.jobs", *modules):
        import_module(name)
    if "chemodg.compiled" in modules:
        import numba

        numba.njit(lambda: None)()  # Numba loads most of itself when it is first used
    # A job's garbage collector would otherwise write to every object, and so copy all the memory.
    gc.freeze()
