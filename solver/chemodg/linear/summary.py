"""Linear stability in words, for `chemodg check`, figures and the report."""

import math

from chemodg.config.case import Case
from chemodg.config.keys import numbers_of, path_of
from chemodg.config.spelling import symbol
from chemodg.linear.stability import Stability


def parameter_to_vary(case: Case, swept: list[str]) -> str | None:
    """Where none is named: χ, or else the first swept one."""
    return next((key for key in ("chi", *swept) if path_of(key) in numbers_of(case)), None)


def of_the_state(found: Stability) -> str:
    levels = ", ".join(f"{symbol(k)} = {x:.4g}" for k, x in found.dispersion.state.items())
    kind = "unstable" if found.growth > 0 else "stable" if found.growth else "neutral"
    row = found.fastest
    mode = " ".join(filter(None, ("the fastest mode", found.label(row))))
    words = f"the level state {levels} is {kind}: {mode} has wavenumber"
    words += f" {found.modes.wavenumbers[row]:.4g} and growth {found.growth:.4g}"
    return words + f", and angular frequency {found.rates[row].imag:.4g}" * bool(
        found.rates[row].imag
    )


def of_the_critical_value(found: Stability, vary: str) -> str:
    name, critical = symbol(vary), found.critical(vary)
    if math.isnan(critical):
        return f"no {name} was found that changes the level state's stability"
    is_stable_below = (numbers_of(found.case)[path_of(vary)] < critical) == (found.growth <= 0)
    side = "below" if is_stable_below else "above"
    return f"the critical {name} is {critical:.4g}: the level state is stable {side} it"
