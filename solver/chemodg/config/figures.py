"""The `figures` of a study."""

from chemodg.config.fields import Section


class Figure(Section):
    experiment: str
    """The experiment that it is about."""
