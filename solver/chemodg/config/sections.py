"""A case from plain data, section by section, with all of its mistakes."""

from functools import lru_cache
from pathlib import Path
from typing import Any

from chemodg.config.boundary import Boundary
from chemodg.config.case import Case, Domain, Output, Scheme, Time, extensions
from chemodg.config.checks import check_case
from chemodg.config.dialects import keys_that_may_mean_r
from chemodg.config.fields import Section
from chemodg.config.initial import Initial, InitialData
from chemodg.config.messages import keys_of, validate
from chemodg.config.model import Model
from chemodg.config.spelling import suggestion
from chemodg.engines.table import UNMESHED
from chemodg.errors import Problem
from chemodg.mesh.build import mesh_fingerprint
from chemodg.mesh.survey import survey

SECTIONS: dict[str, type[Section]] = {
    "model": Model,
    "domain": Domain,
    "boundary": Boundary,
    "initial": Initial,
    "time": Time,
    "scheme": Scheme,
    "output": Output,
}


def build_case(
    data: dict[str, Any], folder: Path, problems: list[Problem], check: bool = True
) -> Case | None:
    data, count = known_keys(data, list(SECTIONS), problems), len(problems)
    sections: dict[str, Any] = {}
    for name, section in SECTIONS.items():
        given, found = data.get(name, {}), []  # type: tuple[Any, list[Problem]]
        sections[name] = validate(section, given, name, folder, found)
        problems += found
        if found and isinstance(given, dict) and section is not Domain:
            # Go on without the wrong keys, to find the mistakes that they would hide.
            wrong = {problem.key.split(".")[1] for problem in found if "." in problem.key}
            rest = dict.fromkeys(wrong - {"seed"}, 1) if section is Initial else {}
            rest |= {key: value for key, value in given.items() if key not in wrong}
            if wrong & {"parameters", "equations"} and section is Model:
                check = False  # all names would be unknown
                continue
            sections[name] = validate(section, rest, name, folder, [])
    model, scheme = sections["model"] or Model(), sections["scheme"] or Scheme()
    domain, boundary = sections["domain"], sections["boundary"] or Boundary()
    has_no_size = domain and domain.shape and not domain.size
    output = sections["output"] or Output()
    is_unmeshed = has_no_size or extensions(model, domain, boundary) or output.quantities
    if is_unmeshed and not scheme.gives_engine and not scheme.truncated:
        scheme = sections["scheme"] = scheme.model_copy(update={"engine": UNMESHED})
    if check:
        problems += check_case(
            model, domain, sections["initial"], scheme, boundary, sections["time"], output
        )
    return _with_epsilon(Case(**sections)) if len(problems) == count else None


def doubts(data: dict[str, Any], case: Case) -> list[Problem]:
    """What a formula's author may have meant otherwise."""
    doubt = "x is the first coordinate. For the distance from the origin write r, or else abs(x)"
    keys = keys_that_may_mean_r(data)
    return [Problem(key, doubt) for key in keys if survey(case.domain).dimension > 1]


def known_keys(data: dict[str, Any], known: list[str], problems: list[Problem]) -> dict[str, Any]:
    """The known keys of the data. The others are problems."""
    for key in data:
        if key not in known:
            hint = "; it belongs under `model`" if key in keys_of(Model) else suggestion(key, known)
            problems.append(Problem(key, f"unknown key{hint}"))
    return {key: value for key, value in data.items() if key in known}


def _with_epsilon(case: Case) -> Case:
    """A density below ε does not diffuse, so by default ε follows one that is small."""
    if "epsilon" in case.scheme.model_fields_set or "scheme.epsilon" in case.unused:
        return case
    height = _height(case.data, case.domain, mesh_fingerprint(case.domain))
    epsilon = float(f"{case.scheme.epsilon * height:.6g}")  # the same on every processor
    return case.with_values("scheme", epsilon=epsilon) if 0 < height < 1 else case


@lru_cache(maxsize=64)
def _height(data: InitialData, domain: Domain, fingerprint: str) -> float:
    return float(data.sample("u", survey(domain).points).max())
