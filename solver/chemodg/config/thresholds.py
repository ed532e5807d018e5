"""The `thresholds` of a study: what each searches, and with which engine."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, WithJsonSchema, field_validator

from chemodg.config import limits
from chemodg.config.case import Case
from chemodg.config.checks import check_engine, check_radial, check_whole
from chemodg.config.documents import merge, tidy
from chemodg.config.fields import NUMBERS, Number, Positive, Section, number
from chemodg.config.keys import changed, path_of, why_not_a_number
from chemodg.config.messages import validate
from chemodg.config.ranges import listed
from chemodg.engines.table import RADIAL, TWINS_BY_ENGINE, VERIFY, Twin
from chemodg.errors import InputError, Problem
from chemodg.mesh.survey import survey

BRACKET = ("stays_below", "passes", "followed")  # the variables of the result
_ONE_OR_A_LIST = WithJsonSchema({"type": ["number", "string", "array", "null"]})


class Threshold(Section):
    """A bisection for the value of a parameter at which max u just stays below a limit."""

    experiment: str
    """The experiment whose case is searched, at the first value of each other swept key."""
    vary: str
    """What to search over: a parameter, yours or the paper's, or a path such as domain.radius."""
    between: tuple[Number, Number]
    """The range to search. It is halved on a log scale if it is positive."""
    against: dict[str, Annotated[list[Number], Field(min_length=1), NUMBERS]] = Field(
        default_factory=dict, max_length=1
    )
    """Another parameter and its values, with a search for each."""
    model: dict[str, Number] = Field(default_factory=dict)
    """Further parameters to set."""
    limit: Annotated[Positive | list[Positive] | None, _ONE_OR_A_LIST] = None
    """The level that max u must stay below; time.stop_above by default. A list of them shows
    whether the value settles as the limit rises."""
    precision: Annotated[Number, Field(ge=1e-4, le=0.5)] = 0.03
    """The width of the final bracket: relative on a log scale, else a share of the range."""
    engine: Literal["auto", "radial", "adaptive"] = "auto"
    """auto is the radial engine if it can take every trial, and else the adaptive one."""
    refinement: Annotated[Number, Field(ge=0.1, le=32)] = 0.5
    """The radial engine's refinement in the search. The adaptive one keeps scheme.accuracy."""

    @field_validator("between")
    @classmethod
    def _ascending(cls, ends: tuple[float, float]) -> tuple[float, float]:
        if ends[0] >= ends[1]:
            raise ValueError("the first value must be less than the second")
        return ends

    @field_validator("limit", mode="before")
    @classmethod
    def _one_level_or_several(cls, given: Any) -> Any:
        """A mistake is said here once, and not for each of the two kinds of value."""
        if given is None:
            return None
        levels = sorted({float(number(level)) for level in listed(given, limits.LIMITS)})
        if not 0 < len(levels) <= limits.LIMITS:
            raise ValueError(f"needs from 1 to {limits.LIMITS} levels, not {len(levels)}")
        if levels[0] <= 0:
            raise ValueError(f"must be greater than 0, not {levels[0]:g}")
        return levels[0] if listed(given) == [given] else levels

    @property
    def is_logarithmic(self) -> bool:
        return self.between[0] > 0

    @property
    def limits(self) -> list[float]:
        """Ascending; none for the default."""
        return self.limit if isinstance(self.limit, list) else [self.limit] if self.limit else []

    @property
    def settings(self) -> list[dict[str, float]]:
        """What each search sets `against` to."""
        return [{key: x} for key, values in self.against.items() for x in values] or [{}]

    @property
    def dimension(self) -> str:
        """Of the result, along the `settings`."""
        key = next(iter(self.against), "search")
        is_taken = key in ("limit", *BRACKET, "verdict", "explanation", "settles_at")
        return f"parameters.{key}" if is_taken else key

    def problem(self, base: Case, setting: dict[str, float], value: float) -> Case:
        """That of one trial, for the experiment's engine."""
        return changed(base, self.model | setting | {self.vary: value})

    def samples(self, base: Case) -> Iterator[Case]:
        """Problems that stand for all trials: at both ends, and at no special value between."""
        low, high = self.between
        values = low, high, 0.618 * low + 0.382 * high
        return (self.problem(base, setting, x) for setting in self.settings for x in values)

    def solver(self, base: Case) -> Twin:
        if named := TWINS_BY_ENGINE.get(self.engine):
            return named
        if any(check_engine(RADIAL.engine, base.model, base.domain, base.boundary)):
            return VERIFY
        doubts = (p for c in self.samples(base) for p in check_radial(c.model, c.domain, c.initial))
        return VERIFY if any(doubts) else RADIAL

    def case(
        self, base: Case, setting: dict[str, float], value: float, solver: Twin | None = None
    ) -> Case:
        """The case of one trial, at the highest limit. Pass the `solver` if it is known."""
        case = self._for(solver or self.solver(base), self.problem(base, setting, value))
        case = case.with_values("scheme", refinement=self.refinement)
        return case.with_values("time", stop_above=max(self.limits, default=base.time.stop_above))

    @staticmethod
    def _for(solver: Twin, case: Case) -> Case:
        """A `size` that was given for a base mesh still holds."""
        twin = case.as_twin(solver).with_values("output", quantities=None)
        is_base = case.needs.mesh == "base"
        return twin.model_copy(update={"domain": case.domain}) if is_base else twin

    def mistakes(self, base: Case) -> Iterator[Problem]:
        keys = [("vary", self.vary), *(("against", key) for key in self.against)]
        keys += [(f"model.{key}", key) for key in self.model]
        found = [Problem(place, why) for place, key in keys if (why := why_not_a_number(base, key))]
        if path_of(self.vary) in map(path_of, self.against):
            found.append(Problem("against", "must be another parameter than `vary`"))
        if len(self.settings) > limits.RUNS:
            found.append(Problem("against", f"has more than the limit of {limits.RUNS} values"))
        try:
            yield from found or self._mistakes_in_trials(base)
        except InputError as error:
            yield from error.problems

    def _mistakes_in_trials(self, base: Case) -> Iterator[Problem]:
        samples, solver = list(self.samples(base)), self.solver(base)
        for case in samples[:3] + samples[3:][-3:]:
            for problem in check_whole(self._for(solver, case)):
                yield Problem("experiment", f"a search cannot take it: {problem}")
                return
        u = base.model.fields[0]
        start = min(case.data.sample(u, survey(case.domain).points).max() for case in samples)
        for limit in (limit for limit in self.limits[:1] if limit < start):
            yield Problem("limit", f"{limit:g} is below max {u} at the start, {start:.4g}")


def load_threshold(keys: Mapping[str, Any], base: Case) -> Threshold:
    """One that stands in no study. Raises `InputError`."""
    problems: list[Problem] = []
    data = merge({"experiment": ""}, tidy(keys, problems))
    if found := validate(Threshold, data, "", Path(), problems):
        problems += (
            Problem(key.removeprefix("experiment"), why) for key, why in found.mistakes(base)
        )
    if problems or not found:
        raise InputError(*problems)
    return found
