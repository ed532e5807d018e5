"""The record of the time and memory that a solver job used.

Snakemake's own `benchmark` watches the descendants of a job's shell. Those include neither a job
that the fork server starts nor the ranks that Slurm starts, so a job measures itself.
"""

import resource
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

from mpi4py import MPI

from chemodg.files import write_text
from chemodg.parallel import Comm, allreduce, on_root

_MAXRSS_PER_MB = 2**20 if sys.platform == "darwin" else 2**10


@contextmanager
def recording_usage(path: Path, comm: Comm) -> Iterator[None]:
    """Write to `path` what the block used, unless it raises. All ranks of `comm` must enter it.

    The file has four columns of Snakemake's benchmarks: the wall-clock time as `s` and `h:m:s`, the
    process's peak memory in MB as `max_rss`, and the seconds of CPU as `cpu_time`. The last two are
    summed over the ranks.
    """
    wall_start, cpu_start = time.perf_counter(), time.process_time()
    yield
    seconds = time.perf_counter() - wall_start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _MAXRSS_PER_MB
    megabytes, cpu_seconds = allreduce(comm, MPI.SUM, peak, time.process_time() - cpu_start)
    row = f"{seconds:.2f}\t{timedelta(seconds=int(seconds))}\t{megabytes:.2f}\t{cpu_seconds:.2f}"
    on_root(comm, lambda: write_text(path, f"s\th:m:s\tmax_rss\tcpu_time\n{row}\n"))
