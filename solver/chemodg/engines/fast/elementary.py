"""The released place of `engines.elementary`."""

from chemodg.engines.elementary import exp, log, power

__all__ = ["exp", "log", "power"]
