"""An experiment's key `chain`: a sweep in which each run starts from the end of the one before.

Swept up and back down, a chain shows hysteresis.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

from pydantic import Field, model_validator

from chemodg.config.keys import path_of
from chemodg.config.restart import FROM
from chemodg.config.value_types import Section, Text, number
from chemodg.errors import Problem
from chemodg.parsing.spelling import suggestion, to_ascii

DIRECTION = "direction"  # the swept key that tells the two ways of a chain apart
BEFORE = "(the run before)"  # stands for that run's name until it is known. No experiment has it


class Chain(Section):
    """A sweep in which each run starts from the end of the one before."""

    along: str
    """The swept key whose values are taken in the order given. Each combination of the other swept
    keys has a chain of its own."""
    back: bool = False
    """Return over the same values after the last. The sweep gains the key `direction`."""
    initial: dict[str, Text] = Field(default_factory=dict)
    """The initial data of each run after the first, by field, such as old_u*(1 + 0.01*noise). By
    default u starts from old_u, its values at the end of the run before, and so on."""

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        return {"along": to_ascii(given)} if isinstance(given, str) else given


class Route(NamedTuple):
    """The `values` that a `chain` takes for its swept key on its way out.

    `directions` names the way out and the way back, and is empty if the chain does not return.
    """

    chain: Chain
    values: list[Any]
    directions: tuple[str, ...]

    @property
    def along(self) -> str:
        """The chain's key, as the sweep spells it."""
        return self.chain.along

    def restarted(self, case: dict[str, Any]) -> dict[str, Any]:
        """Return an unvalidated case, changed to start from the end of the run before."""
        initial = case.get("initial")
        seed = {"seed": initial["seed"]} if isinstance(initial, dict) and "seed" in initial else {}
        return case | {"initial": self.chain.initial | seed | {FROM: BEFORE}}

    def legs(self) -> Iterator[tuple[Any, str]]:
        """Yield each run's value and direction, in order. The run at the turn is on the way out."""
        out, back = self.directions or ("", "")
        yield from ((value, out) for value in self.values)
        yield from ((value, back) for value in self.values[-2::-1] if back)


def route_of(
    chain: Chain, swept: dict[str, list[Any]], parameters: list[str], problems: list[Problem]
) -> Route | None:
    """Return the route of a chain through a sweep, or add its mistake to `problems`.

    Values that go out and come back the same way, such as 1, 2, 3, 2, 1, stand for `back`.
    `parameters` are the names of the model's own.
    """
    along = next((key for key in swept if path_of(key) == path_of(chain.along)), None)
    if along is None:
        cause = f"{chain.along} is not swept{suggestion(chain.along, swept)}"
    elif along.startswith("initial.") or along.endswith(".run"):
        cause = f"each run starts from the one before, so the chain cannot go along {along}"
    else:
        values, is_back = swept[along], chain.back
        compared = list(map(_comparable, values))
        if len(values) > 2 and compared == compared[::-1]:
            half = (len(values) + 1) // 2
            values, compared, is_back = values[:half], compared[:half], True
        if len(set(compared)) < len(compared):
            cause = f"a value of {along} is repeated; list each once, and return with `back: true`"
        elif is_back and DIRECTION in parameters:
            cause = f"the way back adds the swept key `{DIRECTION}`; rename your parameter"
        else:
            chain = chain.model_copy(update={"along": along, "back": is_back})
            return Route(chain, values, _directions(compared) if is_back else ())
    problems.append(Problem("chain", cause))
    return None


def _comparable(value: Any) -> float | str:
    """Return a swept value as a number if it is one, so that 1/2 equals 0.5, or else as text."""
    with suppress(ValueError):
        return number(value)
    return str(value)


def _directions(values: list[Any]) -> tuple[str, str]:
    """Return the names of the way through these values, and of the way back."""
    if all(isinstance(value, float) for value in values):
        if all(a < b for a, b in pairwise(values)):
            return "up", "down"
        if all(a > b for a, b in pairwise(values)):
            return "down", "up"
    return "out", "back"
