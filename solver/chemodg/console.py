"""Messages to the user, on standard error."""

import sys


def say(message: str) -> None:
    """Write a message and its newline to standard error, above any progress bar.

    Both go in one write. Under `PYTHONUNBUFFERED`, `print` makes two, and an MPI launcher can
    put a line of standard output, or of another rank, between them.
    """
    from tqdm import tqdm  # at the top, it would slow every `import chemodg`

    tqdm.write(f"{message}\n", file=sys.stderr, end="")
