"""Write the formulas that a message suggests, so that a user can paste them into a case."""

from itertools import count

from chemodg.model.system import System
from chemodg.parsing.spelling import symbol
from chemodg.symbolic.expressions import Expression, Name
from chemodg.symbolic.printing import InputPrinter


def quoted(formula: Expression) -> str:
    """Return a formula as a user would type it, between backticks."""
    return f"`{InputPrinter(symbol).text(formula)}`"


def small_parameter(letter: str, system: System) -> Name:
    """Return a name for a new parameter: `letter`, with a number if the system uses that name."""
    candidates = (f"{letter}{n or ''}" for n in count())
    return Name(next(n for n in candidates if n not in {*system.fields, *system.parameters}))
