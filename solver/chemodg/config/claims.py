"""The `claims` of a study."""

from chemodg.config.fields import Section


class Claim(Section):
    experiment: str
    """The experiment that it is about."""
