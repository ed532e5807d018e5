"""What the ranks of a run must agree on: errors, the launch, and distributed arrays."""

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
from chemodg.launcher import announced_size

Comm = MPI.Intracomm
_TAG = 27183  # apart from the messages that a caller has under way


def world() -> Comm:
    """All ranks, after a check that the launcher did not start serial copies instead."""
    comm = MPI.COMM_WORLD
    variable, size = announced_size()
    if comm.size == 1 and size != "1":
        raise RunError(
            f"{size} ranks were launched ({variable}), but this process is alone: the launcher "
            "does not match the MPI library. Use this environment's mpiexec, or srun with the "
            "right --mpi (pmi2 for the MPICH that ./run installs). If one rank is meant, set "
            "CHEMODG_RANKS=1."
        )
    return comm


def chosen(comm: Comm | None) -> Comm:
    """A caller's communicator, or all ranks. Every rank in it must call this."""
    everyone = world()
    if comm is not None and (not isinstance(comm, Comm) or comm == MPI.COMM_NULL):
        cause = "expected an mpi4py communicator that this rank is in, such as MPI.COMM_SELF"
        raise InputError(Problem("comm", cause))
    comm = everyone if comm is None else comm
    return _copy_of_world() if comm == everyone and comm.size > 1 else comm


@cache
def _copy_of_world() -> Comm:
    """If PETSc started on each rank alone, an object left on the world itself would stop MPI
    from finalising, and mpiexec would kill the ranks that end last."""
    return MPI.COMM_WORLD.Dup()


def require_same(comm: Comm, **values: object) -> None:
    """Ranks that were given different work would blend it into one result."""
    first, *others = comm.allgather(values)
    for rank, theirs in enumerate(others, 1):
        if name := next((name for name in first if theirs[name] != first[name]), None):
            raise InputError(
                Problem(
                    name,
                    f"differs between ranks 0 and {rank}, which solve one case together. For each "
                    "rank to solve its own, pass comm=MPI.COMM_SELF to chemodg.solve",
                )
            )


def start_petsc(comm: Comm) -> None:
    """Importing PETSc waits for all ranks, so start it on each alone unless all will import it."""
    is_started = comm.allreduce("petsc4py.PETSc" in sys.modules, MPI.LOR)
    if is_started or comm.size < MPI.COMM_WORLD.size:
        import petsc4py

        petsc4py.init(comm=MPI.COMM_SELF)  # does nothing a second time


def free_petsc(comm: Comm) -> None:
    """What ranks share is only set aside when Python drops it, until all free it together."""
    if comm.size > 1 and (petsc := sys.modules.get("petsc4py.PETSc")):
        gc.collect()
        petsc.garbage_cleanup(comm)


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """Raise on every rank what any rank meets in this block, which must not communicate."""
    mine: Exception | None = None
    try:
        yield
    except (InputError, RunError) as error:
        mine = error
    except OSError as error:
        mine = RunError(str(error))
    for raised in comm.allgather(mine):
        if raised is not None:
            raise raised


def on_root[T](comm: Comm, act: Callable[[], T]) -> T:
    """Call a function on rank 0, and give every rank its result or its error."""
    result = None
    with together(comm):
        result = act() if comm.rank == 0 else None
    return comm.bcast(result) if comm.size > 1 else cast(T, result)


@contextmanager
def aborting(comm: Comm) -> Iterator[None]:
    """End all ranks if one meets an unforeseen error, as the others would wait for it forever."""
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


def reduce(comm: Comm, op: MPI.Op, *values: float) -> list[float]:
    """The sum, maximum or minimum over the ranks of each value."""
    buffer = np.array(values, dtype=float)
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, buffer, op)
    return list(buffer.tolist())


class Field(NamedTuple):
    """A rank's own values, and their places in the whole. With no `ids`, each rank has it all."""

    values: NDArray[np.float64]
    ids: NDArray[np.integer] | None = None

    def gather(self, comm: Comm) -> NDArray[np.float64]:
        """The whole array on rank 0, and an empty one elsewhere."""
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
        self.values[:] = whole if self.ids is None else whole[self.ids]
