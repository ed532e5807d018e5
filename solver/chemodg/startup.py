"""The settings of a process that chemodg owns: the `chemodg` command, or a worker of a sweep."""

import atexit
import gc

# BLAS starts a thread for each core as it loads, in every job and rank, unless told not to.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def collect_garbage_rarely() -> None:
    """Make Python's garbage collector run seldom in this process, and not at all at its exit.

    The libraries create millions of objects as they load, and looking for garbage among them would
    take a fifth of a short job's time.
    """
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
