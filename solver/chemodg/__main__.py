"""`python -m chemodg` is the `chemodg` command."""

from chemodg.cli import main

main()
