"""File locks between processes, which do not outlast a holder that is killed."""

import errno
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, SoftFileLease

LEASE_SECONDS = 30  # how long a lease lasts unless its holder renews it
# The error codes by which Lustre, NFS and others refuse flock. 524 is the kernel's own ENOTSUPP.
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL, 524)


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[None]:
    """Hold the file lock at `path` during the block.

    If a live process has the lock, wait for it, or without `wait`, raise `TimeoutError`. On a file
    system without flock, the holder keeps renewing a lease instead. A dead process's lease is taken
    over at once on the same host, and from other hosts after `LEASE_SECONDS`.
    """
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(path, timeout=-1 if wait else 0, fallback_to_soft=False))
        except OSError as error:
            if error.errno not in _NO_FLOCK:
                raise
            # Only waiting for the lease to expire shows whether its holder is alive.
            timeout = -1 if wait else 1.2 * LEASE_SECONDS
            lease = SoftFileLease(f"{path}.lease", lease_duration=LEASE_SECONDS, timeout=timeout)
            stack.enter_context(lease)
        yield
