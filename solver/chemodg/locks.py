"""Locks between processes, which a killed holder does not leave behind."""

import errno
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, SoftFileLease

LEASE_SECONDS = 30
# How Lustre, NFS and others say that they have no flock. 524 is the kernel's own ENOTSUPP.
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL, 524)


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[None]:
    """Hold the lock at `path`. Without `wait`, raise `TimeoutError` if a live process has it.

    Without flock, the holder keeps renewing a lease. That of a dead process is taken at once on
    the same host, and elsewhere after `LEASE_SECONDS`.
    """
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(path, timeout=-1 if wait else 0, fallback_to_soft=False))
        except OSError as error:
            if error.errno not in _NO_FLOCK:
                raise
            timeout = -1 if wait else 1.2 * LEASE_SECONDS  # only time tells if its holder lives
            lease = SoftFileLease(f"{path}.lease", lease_duration=LEASE_SECONDS, timeout=timeout)
            stack.enter_context(lease)
        yield
