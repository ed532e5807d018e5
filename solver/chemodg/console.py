"""Messages to the user, on standard error."""

import sys

from tqdm import tqdm


def say(message: str) -> None:
    """Write a message and its newline to standard error, above any progress bar.

    They go in one write. Under `PYTHONUNBUFFERED`, `print` makes two, and an MPI launcher can
    put a line of standard output, or of another rank, between them.
    """
    tqdm.write(f"{message}\n", file=sys.stderr, end="")
