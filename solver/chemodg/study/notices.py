"""The warnings on a case or a study that is valid, but may not be what its author meant."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from chemodg.config import restart
from chemodg.config.case import Case
from chemodg.config.parametric import KEYS
from chemodg.errors import Problem
from chemodg.mesh.survey import dimension_of, survey
from chemodg.parsing.dialects import keys_that_may_mean_r
from chemodg.study.checks import data_notices
from chemodg.study.experiments import (
    OTHER_NOISE,
    Experiment,
    Study,
)
from chemodg.study.seams import seam_notices


def ambiguous_formulas(data: dict[str, Any], case: Case) -> list[Problem]:
    """Return a warning for each formula in `data` that may have been meant otherwise.

    |x| may stand for the radius r, and e in `domain` or `time` for a parameter with that name.
    """
    doubt = "x is the first coordinate. For the distance from the origin write r, or else abs(x)"
    keys = keys_that_may_mean_r(data)
    notices = [Problem(key, doubt) for key in keys if dimension_of(case.domain) > 1]
    for section in KEYS if "e" in case.model.own else ():
        for key in KEYS[section]:
            if re.search(r"(?<![\w.])e\b", str(data.get(section, {}).get(key, ""))):
                doubt = "e is Euler's number here; to use your parameter, rename it"
                notices.append(Problem(f"{section}.{key}", doubt))
    return notices


def notices_on_data(cases: Iterable[Case]) -> list[Problem]:
    """Return the notices on the data from outside and the periodic seams of some valid cases.

    Each notice on data is given once, and of those on seams only the first for each key.
    """
    on_data, on_seams = dict[Problem, None](), dict[str, Problem]()
    for case in cases:
        on_data |= dict.fromkeys(restart.as_written(case, data_notices(case)))
        for notice in seam_notices(case):
            on_seams.setdefault(notice.key, notice)
    return [*on_data, *on_seams.values()]


def notices_on_runs(experiment: Experiment) -> list[Problem]:
    """Return `notices_on_data` for those of an experiment's runs whose data exist already."""
    return notices_on_data(x for k, x in experiment.runs.items() if k not in experiment.origins)


def notices_on_study(study: Study, dropped: list[str]) -> Iterator[Problem]:
    """Yield the warnings to show the user about a valid study.

    They concern ambiguous formulas, mesh defects, and random initial data that a cross-check with
    another engine cannot reproduce. `dropped` holds the keys of the figures and claims that were
    left out because they select no run. Each of those gets a warning too.
    """
    for name, experiment in study.experiments.items():
        if experiment.references_differ:
            yield Problem(f"experiments.{name}.verify", OTHER_NOISE)
        of_data = ambiguous_formulas(study.data["experiments"][name], experiment.base)
        of_data += notices_on_runs(experiment)
        yield from (Problem(f"experiments.{name}.{key}", doubt) for key, doubt in of_data)
        files = dict.fromkeys(case.domain for case in experiment.runs.values() if case.domain.file)
        of_meshes = (notice for domain in files for notice in survey(domain).notices)
        yield from (Problem(f"experiments.{name}.domain.file", n) for n in dict.fromkeys(of_meshes))
    yield from (Problem("", f"{key}.where selects no run; left out") for key in dropped)
