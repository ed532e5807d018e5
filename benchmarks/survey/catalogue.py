"""Read the survey's problems from the YAML files in problems/."""

from collections.abc import Iterator
from pathlib import Path

import yaml

from survey.problem import Problem

CASE_KEYS = ("model", "domain", "boundary", "initial", "time", "output")


def _read(path: Path) -> Iterator[Problem]:
    """Yield the problems in a file. Each entry has the keys of a case and those of a `Problem`."""
    for name, entry in yaml.safe_load(path.read_text(encoding="utf-8")).items():
        case = {key: entry.pop(key) for key in CASE_KEYS if key in entry}
        yield Problem(name, path.stem, case=case, **entry)


PROBLEMS = {
    problem.name: problem
    for path in sorted(Path(__file__).with_name("problems").glob("*.yaml"))
    for problem in _read(path)
}
QUICK = [name for name, problem in PROBLEMS.items() if problem.quick]
