"""The `claims` of a study."""

from typing import Literal

from pydantic import Field

from chemodg.config.fields import Section, Where


class Claim(Section):
    """A statement about runs, which the report judges by the runs and by their twins."""

    text: str
    """The statement in words."""
    experiment: str
    """The experiment that it is about."""
    where: Where = Field(default_factory=dict)
    """Only the runs at these values of swept keys. It must hold for all of them."""
    expect: Literal["collapse", "no collapse", "later", "lower"]
    """What it says. later is about the growth of max u, and lower about its peak."""
    than: str | None = None
    """For later and lower: the experiment to compare with, at the same swept values."""
