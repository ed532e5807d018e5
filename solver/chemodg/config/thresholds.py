"""The `thresholds` of a study."""

from chemodg.config.fields import Section


class Threshold(Section):
    experiment: str
    """The experiment that it is about."""
