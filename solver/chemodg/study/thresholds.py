"""The `thresholds` section of a study: searches by bisection for a parameter's critical value.

This module validates a search, chooses its engine and builds the case of each trial, which is one
simulation at one value of the parameter. `chemodg.run.threshold` does the bisection.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, WithJsonSchema, field_validator

from chemodg import limits
from chemodg.config.case import Case
from chemodg.config.documents import merge, tidy
from chemodg.config.engines import RADIAL, REFERENCE_RUNS_BY_ENGINE, VERIFY, ReferenceRun
from chemodg.config.keys import path_of, why_not_a_number, with_parameter_values
from chemodg.config.validation import validate
from chemodg.config.value_types import NUMBERS, Number, Positive, Section, number
from chemodg.errors import InputError, Problem
from chemodg.mesh.survey import survey
from chemodg.parsing.ranges import expand_ranges
from chemodg.study.checks import check_engine, check_radial, check_whole

# The variables in a search's result: the closest parameter values at which max u stays below the
# limit and exceeds it, and the fraction of the end time for which the first was simulated.
BRACKET = ("stays_below", "passes", "followed")
_ONE_OR_A_LIST = WithJsonSchema({"type": ["number", "string", "array", "null"]})


class Threshold(Section):
    """A search by bisection for the parameter value at which max u just stays below a limit."""

    experiment: str
    """The experiment that supplies the case. Its other swept keys take their first values."""
    vary: str
    """The parameter to vary: one of the model's, or a path such as domain.radius."""
    between: tuple[Number, Number]
    """The range to search. A positive range is bisected on a logarithmic scale."""
    against: dict[str, Annotated[list[Number], Field(min_length=1), NUMBERS]] = Field(
        default_factory=dict, max_length=1
    )
    """A second parameter and a list of its values. One search is made for each value."""
    model: dict[str, Number] = Field(default_factory=dict)
    """Other parameters to set, with their values for all trials."""
    limit: Annotated[Positive | list[Positive] | None, _ONE_OR_A_LIST] = None
    """The value that max u must stay below; time.stop_above by default. A list of limits shows
    whether the critical value converges as the limit rises."""
    precision: Annotated[Number, Field(ge=1e-4, le=0.5)] = 0.03
    """The width of the final bracket: relative to its lower end on a logarithmic scale, and
    otherwise as a fraction of the range."""
    engine: Literal["auto", "radial", "adaptive"] = "auto"
    """The engine for the trials. `auto` is the radial engine if that can solve every trial, and
    otherwise the adaptive one."""
    refinement: Annotated[Number, Field(ge=0.1, le=32)] = 0.5
    """The radial engine's scheme.refinement during the search. The adaptive engine uses the case's
    scheme.accuracy instead."""

    @field_validator("between")
    @classmethod
    def _ascending(cls, ends: tuple[float, float]) -> tuple[float, float]:
        if ends[0] >= ends[1]:
            raise ValueError("the first value must be less than the second")
        return ends

    @field_validator("limit", mode="before")
    @classmethod
    def _one_limit_or_several(cls, given: Any) -> Any:
        """Validate `limit`, the bound on max u, and return a number, a sorted list, or None.

        Validating here reports a mistake once, where pydantic would report it for each type in the
        union.
        """
        if given is None:
            return None
        values = sorted({float(number(limit)) for limit in expand_ranges(given, limits.LIMITS)})
        if not 0 < len(values) <= limits.LIMITS:
            raise ValueError(f"needs from 1 to {limits.LIMITS} values, not {len(values)}")
        if values[0] <= 0:
            raise ValueError(f"must be greater than 0, not {values[0]:g}")
        return values[0] if expand_ranges(given) == [given] else values

    @property
    def is_logarithmic(self) -> bool:
        return self.between[0] > 0

    @property
    def limits(self) -> list[float]:
        """The bounds on the peak density max u, for each of which a critical value is sought.

        They are in ascending order. An empty list means that `time.stop_above` is the bound.
        """
        return self.limit if isinstance(self.limit, list) else [self.limit] if self.limit else []

    @property
    def settings(self) -> list[dict[str, float]]:
        """The values of a second parameter at which the bisection is repeated, as {name: value}.

        They come from the key `against`. Without it the list is [{}], for a single bisection.
        """
        return [{key: x} for key, values in self.against.items() for x in values] or [{}]

    @property
    def dimension(self) -> str:
        """The name of the xarray dimension along which the results of the bisections are stored.

        There is one bisection for each value of a second parameter, given under `against`. The name
        is that parameter's, prefixed if a variable of the result already has that name.
        """
        key = next(iter(self.against), "search")
        is_taken = key in ("limit", *BRACKET, "verdict", "explanation", "settles_at")
        return f"parameters.{key}" if is_taken else key

    def problem(self, base: Case, setting: dict[str, float], value: float) -> Case:
        """Return a copy of the case `base` in which the bisected parameter is `value`.

        `setting` and `self.model` give values for other parameters, by name. The case keeps its
        engine, and saves no snapshots.
        """
        return with_parameter_values(base, self.model | setting | {self.vary: value})

    def samples(self, base: Case) -> Iterator[Case]:
        """Yield variants of the case `base` that span the bisection, to check before it starts.

        The bisected parameter takes both ends of its range and one value between them. This is
        repeated for each value of the second parameter, if `against` gives one.
        """
        low, high = self.between
        values = low, high, 0.618 * low + 0.382 * high
        return (self.problem(base, setting, x) for setting in self.settings for x in values)

    def solver(self, base: Case) -> ReferenceRun:
        """Return the engine, as a `ReferenceRun`, for the simulations of a bisection on `base`.

        Unless the user names one, it is the 1D radial engine if that applies to all of them, and
        otherwise the adaptive engine.
        """
        if named := REFERENCE_RUNS_BY_ENGINE.get(self.engine):
            return named
        # Data from outside may not exist yet, and are seldom radial up to rounding.
        if base.sources or any(check_engine(RADIAL.engine, base.model, base.domain, base.boundary)):
            return VERIFY
        for case in self.samples(base):
            if any(check_radial(case.model, case.domain, case.initial)):
                return VERIFY
        return RADIAL

    def case(
        self,
        base: Case,
        setting: dict[str, float],
        value: float,
        solver: ReferenceRun | None = None,
    ) -> Case:
        """Return the case for one step of the bisection: `base` with the parameter at `value`.

        `setting` gives the value of a second parameter, if any. The run stops when max u exceeds
        the search's highest limit. `solver` gives the engine, which is chosen here if it is None.
        """
        case = self._on_engine(solver or self.solver(base), self.problem(base, setting, value))
        case = case.with_values("scheme", refinement=self.refinement)
        return case.with_values("time", stop_above=max(self.limits, default=base.time.stop_above))

    @staticmethod
    def _on_engine(solver: ReferenceRun, case: Case) -> Case:
        """Return a case switched to the engine of `solver`, and without output quantities.

        If the case already had an adaptive mesh, it keeps its `domain.size`.
        """
        trial = case.as_reference(solver).with_values("output", quantities=None)
        if case.traits.refines_mesh:
            return trial.model_copy(update={"domain": case.domain})
        return trial

    def mistakes(self, base: Case, sample: bool = True) -> Iterator[Problem]:
        """Yield the mistakes in the settings of this bisection, as applied to the case `base`.

        Without `sample`, the checks that evaluate the case's data are left out.
        """
        keys = [("vary", self.vary), *(("against", key) for key in self.against)]
        keys += [(f"model.{key}", key) for key in self.model]
        problems = [
            Problem(key, cause) for key, name in keys if (cause := why_not_a_number(base, name))
        ]
        if path_of(self.vary) in map(path_of, self.against):
            problems.append(Problem("against", "must be another parameter than `vary`"))
        if len(self.settings) > limits.RUNS:
            problems.append(Problem("against", f"has more than the limit of {limits.RUNS} values"))
        try:
            if problems:
                yield from problems
            elif sample:
                yield from self._mistakes_in_trials(base)
            else:
                list(self.samples(base))  # raises for a value outside its key's range
        except InputError as error:
            yield from error.problems

    def _mistakes_in_trials(self, base: Case) -> Iterator[Problem]:
        """Yield a mistake if the bisection cannot work on `base`, judging by a few sample cases.

        It cannot if a sample is invalid, or if in all of them the initial max u already exceeds the
        lowest limit set for it. Validity is checked only at the first and the last value of the
        second parameter, `against`.
        """
        samples, solver = list(self.samples(base)), self.solver(base)
        for case in samples[:3] + samples[3:][-3:]:
            for problem in check_whole(self._on_engine(solver, case)):
                yield Problem("experiment", f"a search cannot take it: {problem}")
                return
        u = base.model.fields[0]
        start = min(case.data.sample(u, survey(case.domain).points).max() for case in samples)
        if self.limits and self.limits[0] < start:
            yield Problem("limit", f"{self.limits[0]:g} is below max {u} at the start, {start:.4g}")


def load_threshold(keys: Mapping[str, Any], base: Case) -> Threshold:
    """Validate the `keys` of a threshold search on the case `base`, outside any study.

    Return the search, or raise `InputError`.
    """
    problems: list[Problem] = []
    data = merge({"experiment": ""}, tidy(keys, problems))
    if threshold := validate(Threshold, data, "", Path(), problems):
        problems += (
            Problem(key.removeprefix("experiment"), cause)
            for key, cause in threshold.mistakes(base)
        )
    if problems or not threshold:
        raise InputError(*problems)
    return threshold
