"""The `thresholds` of a study."""

from typing import Annotated

from pydantic import Field, field_validator

from chemodg.config.case import Case
from chemodg.config.fields import NUMBERS, Number, Positive, Section


class Threshold(Section):
    """A bisection with the radial engine for the value at which max u just stays below a limit."""

    experiment: str
    """The experiment whose case is searched, at the first value of each other swept key."""
    vary: str
    """The model parameter to search over."""
    between: tuple[Number, Number]
    """The range to search. It is halved on a log scale if it is positive."""
    against: dict[str, Annotated[list[Number], Field(min_length=1), NUMBERS]] = Field(
        default_factory=dict, max_length=1
    )
    """Another model parameter and its values, with a search for each."""
    model: dict[str, Number] = Field(default_factory=dict)
    """Further model parameters to set."""
    limit: Positive | None = None
    """The level that max u must stay below; by default the radial engine's stop_above."""
    precision: Annotated[Number, Field(ge=1e-4, le=0.5)] = 0.03
    """The width of the final bracket: relative on a log scale, else a share of the range."""
    refinement: Annotated[Number, Field(ge=0.1, le=32)] = 0.5
    """The radial engine's refinement in the search."""

    @field_validator("between")
    @classmethod
    def _ascending(cls, ends: tuple[float, float]) -> tuple[float, float]:
        if ends[0] >= ends[1]:
            raise ValueError("the first value must be less than the second")
        return ends

    @property
    def is_logarithmic(self) -> bool:
        return self.between[0] > 0

    @property
    def settings(self) -> list[dict[str, float]]:
        """What each search sets `against` to."""
        return [{key: x} for key, values in self.against.items() for x in values] or [{}]

    def case(self, base: Case, setting: dict[str, float], value: float) -> Case:
        """The case of one trial."""
        model = base.model.replace(**self.model | setting | {self.vary: value})
        case = base.model_copy(update={"model": model}).as_radial()
        case = case.with_values("time", stop_above=self.limit or base.time.stop_above, snapshots=())
        return case.with_values("scheme", refinement=self.refinement)
