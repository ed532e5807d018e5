"""The `claims` section of a study: expected outcomes, which the report tests against the runs."""

from typing import Literal

from pydantic import Field

from chemodg.config.value_types import Section, Where


class Claim(Section):
    """An expected outcome of an experiment, to be tested on its runs and their reference runs."""

    text: str
    """The statement in words."""
    experiment: str
    """The name of the experiment that the claim is about."""
    where: Where = Field(default_factory=dict)
    """Restrict the claim to the runs at these values of swept keys. It must hold for all of
    them."""
    expect: Literal["collapse", "no collapse", "later", "lower"]
    """The expected outcome: the density collapses or does not, or, compared with the experiment
    `than`, max u grows later or has a lower peak."""
    than: str | None = None
    """For `later` and `lower`: the experiment to compare with, at the same swept values."""
