"""MPI helpers: choosing the communicator, raising errors on all ranks, and distributed arrays."""

import gc
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple, cast

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from chemodg.console import say
from chemodg.errors import InputError, Problem, RunError
from chemodg.launcher import rank_count_variable

Comm = MPI.Intracomm
_TAG = 27183  # an unusual MPI tag, to keep these messages apart from a caller's own


def world() -> Comm:
    """Return `MPI.COMM_WORLD`, after checking that the launcher matches the MPI library.

    A mismatched launcher starts independent serial copies instead of ranks. That raises `RunError`.
    """
    comm = MPI.COMM_WORLD
    variable, size = rank_count_variable()
    if comm.size == 1 and size != "1":
        raise RunError(
            f"{size} ranks were launched ({variable}), but this process is alone: the launcher "
            "does not match the MPI library. Use this environment's mpiexec, or srun with the "
            "right --mpi (pmi2 for the MPICH that ./run installs). If one rank is meant, set "
            "CHEMODG_RANKS=1."
        )
    return comm


def choose_communicator(comm: Comm | None) -> Comm:
    """Return the communicator to solve on: `comm` if it is given, and else one of all ranks.

    Every rank of the communicator must call this, since an `MPI.COMM_WORLD` of several ranks is
    replaced by a duplicate. Raises `InputError` if `comm` is no communicator that has this rank.
    """
    all_ranks = world()
    if comm is not None and (not isinstance(comm, Comm) or comm == MPI.COMM_NULL):
        cause = "expected an mpi4py communicator that this rank is in, such as MPI.COMM_SELF"
        raise InputError(Problem("comm", cause))
    comm = all_ranks if comm is None else comm
    return _copy_of_world() if comm == all_ranks and comm.size > 1 else comm


@cache
def _copy_of_world() -> Comm:
    """Return a duplicate of `MPI.COMM_WORLD`, which is made once.

    If PETSc was initialised on each rank alone, a PETSc object left on `MPI.COMM_WORLD` itself
    would stop MPI from finalising, and mpiexec would kill the ranks that end last.
    """
    return MPI.COMM_WORLD.Dup()


def require_same(comm: Comm, **values: object) -> None:
    """Raise `InputError` on all ranks unless each keyword argument has one value on all of them.

    Ranks that were given different problems would otherwise blend them into one result.
    """
    first, *others = comm.allgather(values)
    for rank, theirs in enumerate(others, 1):
        name = next((name for name in first if theirs[name] != first[name]), None)
        if name:
            raise InputError(
                Problem(
                    name,
                    f"differs between ranks 0 and {rank}, which solve one case together. For each "
                    "rank to solve its own, pass comm=MPI.COMM_SELF to chemodg.solve",
                )
            )


def start_petsc(comm: Comm) -> None:
    """Initialise PETSc on each rank alone, unless all ranks are about to import it together.

    A plain import of PETSc waits for every rank of `MPI.COMM_WORLD`. It would hang if `comm` has
    only some of them, or if some have imported PETSc already.
    """
    is_started = comm.allreduce("petsc4py.PETSc" in sys.modules, MPI.LOR)
    if is_started or comm.size < MPI.COMM_WORLD.size:
        import petsc4py

        petsc4py.init(comm=MPI.COMM_SELF)  # does nothing a second time


def free_petsc(comm: Comm) -> None:
    """Destroy the parallel PETSc objects that Python has dropped. All ranks must call this.

    petsc4py only sets such an object aside, because its ranks have to destroy it together.
    """
    if comm.size > 1 and (petsc := sys.modules.get("petsc4py.PETSc")):
        gc.collect()
        petsc.garbage_cleanup(comm)


@contextmanager
def collective_errors(comm: Comm) -> Iterator[None]:
    """Raise on every rank the error that any rank raises in the block.

    This covers `InputError`, `RunError` and `OSError`, which becomes a `RunError`. The lowest
    rank's error wins. The block must not communicate, since a failing rank leaves it early.
    """
    local_error: Exception | None = None
    try:
        yield
    except (InputError, RunError) as error:
        local_error = error
    except OSError as error:
        local_error = RunError(str(error))
    for raised in comm.allgather(local_error):
        if raised is not None:
            raise raised


def on_root[T](comm: Comm, act: Callable[[], T]) -> T:
    """Call `act` on rank 0 only, and return its result or raise its error on every rank."""
    if comm.size == 1:  # a run on a line calls this so often that the handshake would count
        try:
            return act()
        except OSError as error:
            raise RunError(str(error)) from None
    result = None
    with collective_errors(comm):
        result = act() if comm.rank == 0 else None
    return cast(T, comm.bcast(result))


@contextmanager
def abort_on_error(comm: Comm) -> Iterator[None]:
    """Abort all ranks if one raises an unexpected error in the block.

    The others would wait for that rank forever. `InputError` and `RunError` pass through, since all
    ranks raise them, and so does any error in a serial run.
    """
    try:
        yield
    except (InputError, RunError):
        raise
    except Exception as error:
        if comm.size == 1:
            raise
        say(f"{traceback.format_exc()}error: rank {comm.rank} failed: {error}")
        sys.stderr.flush()
        time.sleep(1)  # on an abort, mpiexec drops the output that it has not yet passed on
        comm.Abort(RunError.status)
        os._exit(RunError.status)  # MPICH can return from an abort, and shutting down communicates


def allreduce(comm: Comm, op: MPI.Op, *values: float) -> list[float]:
    """Return each of the `values` reduced over all ranks by `op`, such as `MPI.SUM`."""
    buffer = np.array(values, dtype=float)
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, buffer, op)
    return list(buffer.tolist())


class DistributedVector(NamedTuple):
    """A vector distributed over MPI ranks: this rank's `values`, and their global indices `ids`.

    If `ids` is None, every rank holds the whole vector.
    """

    values: NDArray[np.float64]
    ids: NDArray[np.integer] | None = None

    def gather(self, comm: Comm) -> NDArray[np.float64]:
        """Return the whole vector in global order on rank 0, and an empty array on other ranks.

        All ranks must call this. A vector that is not distributed is returned on every rank.
        """
        if self.ids is None:
            return self.values
        if comm.rank != 0:
            comm.send((self.ids, self.values), dest=0, tag=_TAG)
            return np.empty(0)
        parts = [(self.ids, self.values)]
        parts += [comm.recv(source=rank, tag=_TAG) for rank in range(1, comm.size)]
        whole = np.empty(sum(len(ids) for ids, _ in parts))
        for ids, values in parts:
            whole[ids] = values
        return whole

    def fill(self, whole: NDArray[np.float64]) -> None:
        """Overwrite this rank's values, in place, with its entries of the global vector `whole`."""
        self.values[:] = whole if self.ids is None else whole[self.ids]
