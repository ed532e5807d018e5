"""Linear stability in words, for `chemodg check` and for captions."""

import math
from collections.abc import Collection, Iterator, Mapping

from chemodg.config.case import Case
from chemodg.config.keys import numbers_of, path_of
from chemodg.config.spelling import symbol
from chemodg.errors import InputError
from chemodg.linear.critical import critical_value
from chemodg.linear.stability import Stability

MOST_SEARCHES = 8  # for the critical value of one parameter


def keys_to_vary(case: Case, asked: Collection[str], swept: Collection[str] = ()) -> list[str]:
    """Those that the case has. If none is asked for: χ, or else the first swept one."""
    keys = {path_of(key): key for key in asked or ("chi", *swept)}
    found = [key for path, key in keys.items() if path in numbers_of(case)]
    return found if asked else found[:1]


def linearised(cases: Mapping[str, Case]) -> dict[str, Stability | InputError]:
    """An error says why a case has no answer."""
    found: dict[str, Stability | InputError] = {}
    for heading, case in cases.items():
        try:
            found[heading] = Stability(case)
        except InputError as error:
            found[heading] = error
    return found


def sentences(found: Mapping[str, Stability | InputError], vary: list[str]) -> Iterator[str]:
    """On cases by their headings. What is the same for all is said once."""
    states = {k: _state(x) if isinstance(x, Stability) else str(x) for k, x in found.items()}
    yield from _headed(states)
    unlike: dict[str, tuple[str, Stability]] = {}  # many keys, such as γ, do not act on small waves
    for heading, one in found.items():
        if isinstance(one, Stability) and len(unlike) < MOST_SEARCHES:
            unlike.setdefault(repr((one.dispersion, one.rates)), (heading, one))
    for key in vary:
        yield from _headed({heading: _critical(one, key) for heading, one in unlike.values()})


def _headed(texts: dict[str, str]) -> list[str]:
    common = set(texts.values())
    return list(common) if len(common) == 1 else [f"at {k}, {text}" for k, text in texts.items()]


def _state(found: Stability) -> str:
    levels = ", ".join(f"{symbol(k)} = {x:.4g}" for k, x in found.dispersion.state.items())
    kind = "unstable" if found.growth > 0 else "stable" if found.growth else "neutral"
    wavenumber, frequency = found.modes.wavenumbers[found.fastest], found.rates[found.fastest].imag
    mode = f"the fastest mode {found.label(found.fastest)}".rstrip()
    rates = f"growth {found.growth:.4g}" + f", at angular frequency {frequency:.4g}" * bool(
        frequency
    )
    return f"the level state {levels} is {kind}: {mode} has wavenumber {wavenumber:.4g} and {rates}"


def _critical(found: Stability, vary: str) -> str:
    name, critical = symbol(vary), critical_value(found, vary)
    if math.isnan(critical):
        return f"no {name} was found that changes the level state's stability"
    is_stable_below = (numbers_of(found.case)[path_of(vary)] < critical) == (found.growth <= 0)
    side = "below" if is_stable_below else "above"
    return f"the critical {name} is {critical:.4g}: the level state is stable {side} it"
