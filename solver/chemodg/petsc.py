"""PETSc helpers: Krylov solvers built from options, and fill-reducing orderings."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI  # noqa: F401 - loads the MPI library that PETSc links to

# isort: split
from petsc4py import PETSc

SMALL_GRAPH = 3000  # vertices, up to which minimum degree is the better ordering
NESTED_DISSECTION = "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd"
_prefixes = (f"chemodg{number}_" for number in itertools.count())


def make_solver(
    matrix: Any,
    preconditioning: Any,
    options: dict[str, Any],
    set_up: Callable[[Any], None] | None = None,
) -> Any:
    """Return a PETSc Krylov solver (KSP) for `matrix`, configured by the PETSc `options`.

    The options are removed from PETSc's global database afterwards. The preconditioner is built
    from the matrix `preconditioning`. `set_up` is called with that preconditioner, to configure
    what options cannot.
    """
    ksp = PETSc.KSP().create(matrix.comm)
    ksp.setOperators(matrix, preconditioning)
    ksp.setOptionsPrefix(prefix := next(_prefixes))
    database = PETSc.Options(prefix)
    for key, value in options.items():
        database[key] = value
    if set_up:
        set_up(ksp.getPC())
    ksp.setFromOptions()
    ksp.setUp()
    for key in options:
        del database[key]
    return ksp


def nested_dissection(matrix: Any) -> Any:
    """Return a nested dissection ordering of a PETSc matrix, by METIS if this PETSc has it."""
    return np.array(matrix.getOrdering(NESTED_DISSECTION)[0].array)


def fill_reducing_order(row_starts: Any, columns: Any) -> Any:
    """Return an elimination order with little fill, for a graph in compressed sparse rows."""
    size = len(row_starts) - 1
    csr = row_starts.astype(PETSc.IntType), columns.astype(PETSc.IntType), np.ones(len(columns))
    graph = PETSc.Mat().createAIJ((size, size), csr=csr, comm=PETSc.COMM_SELF)
    return nested_dissection(graph) if size > SMALL_GRAPH else np.array(graph.getOrdering("qmd")[0])
