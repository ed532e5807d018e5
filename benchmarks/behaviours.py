"""Solve the problems whose behaviour is known, and print what chemodg says of each.

    python benchmarks/behaviours.py [NAME ...]

The problems are in tests/data/behaviour/problems.yaml. The exit status is 1 if any answer is wrong.
"""

import io
import sys
import time
from collections import Counter
from contextlib import redirect_stderr

import chemodg
from chemodg.results.behaviour import particulars, peaks_of
from timing import ROOT

sys.path.append(str(ROOT / "tests"))
from known_behaviours import PROBLEMS, case_of, judged


def main(names: list[str]) -> bool:
    """Print a row for each named problem, and the totals. Return whether any answer is wrong."""
    totals = Counter[str]()
    print("| Problem | Known | Found | Peaks | Answer | CPU seconds |\n|---|---|---|---|---|---|")
    for name in names:
        problem, start = PROBLEMS[name], time.process_time()
        with redirect_stderr(io.StringIO()):
            history = chemodg.solve(case_of(problem))
        totals[answer := judged(problem, history)] += 1
        known = ", ".join(map(str, problem["is"].values()))
        computed = ", ".join(filter(None, [history.attrs["behaviour"], particulars(history)]))
        cells = (
            name,
            known,
            computed,
            peaks_of(history),
            answer,
            f"{time.process_time() - start:.1f}",
        )
        print(f"| {' | '.join(cells)} |", flush=True)
    print(", ".join(f"{totals[answer]} {answer}" for answer in ("right", "undecided", "wrong")))
    return totals["wrong"] > 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or list(PROBLEMS)))
