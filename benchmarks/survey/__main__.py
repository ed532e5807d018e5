"""Run the survey as `python benchmarks/survey`."""

import sys
from pathlib import Path

if __name__ == "__main__":
    # Python put this folder on the path, but the package and timing.py are in the one above it.
    sys.path[0] = str(Path(__file__).resolve().parents[1])

    from survey.driver import main

    main()
