"""Describe the results of linear stability analysis in words, for `chemodg check` and captions."""

import math
from collections.abc import Collection, Iterator, Mapping

from chemodg.config.case import Case
from chemodg.config.keys import path_of, variable_parameters
from chemodg.equilibria.critical import critical_value
from chemodg.equilibria.stability import Stability
from chemodg.errors import InputError
from chemodg.parsing.spelling import symbol

MOST_SEARCHES = 8  # the greatest number of cases in which a parameter's critical value is sought


def keys_to_vary(case: Case, asked: Collection[str], swept: Collection[str] = ()) -> list[str]:
    """Return the config keys of the parameters whose stability thresholds are to be sought.

    They are the keys that the user `asked` for and that the case has. If none is asked for, the
    result is the chemotactic sensitivity "chi" if the case has it, or else the first it has of
    `swept`, the keys of a parameter sweep.
    """
    keys = {path_of(key): key for key in asked or ("chi", *swept)}
    present = [key for path, key in keys.items() if path in variable_parameters(case)]
    return present if asked else present[:1]


def stability_of_cases(cases: Mapping[str, Case]) -> dict[str, Stability | InputError]:
    """Return, under each case's key, the linear stability analysis of its uniform steady state.

    If the analysis does not apply to a case, its entry is the error that says why.
    """
    analyses: dict[str, Stability | InputError] = {}
    for heading, case in cases.items():
        try:
            analyses[heading] = Stability(case)
        except InputError as error:
            analyses[heading] = error
    return analyses


def sentences(analyses: Mapping[str, Stability | InputError], vary: list[str]) -> Iterator[str]:
    """Yield sentences on the stability of cases, and on the critical value of each key in `vary`.

    A critical value is one at which the uniform steady state changes stability. `analyses` maps a
    label for each case to its analysis, or to the error that prevented it. A sentence that holds
    for all the cases is given once.
    """
    states = {k: _state(x) if isinstance(x, Stability) else str(x) for k, x in analyses.items()}
    yield from _headed(states)
    # Many parameters, such as γ, do not affect the linearisation, so cases may share one search.
    distinct: dict[str, tuple[str, Stability]] = {}
    for heading, stability in analyses.items():
        if isinstance(stability, Stability) and len(distinct) < MOST_SEARCHES:
            distinct.setdefault(
                repr((stability.dispersion, stability.leading_eigenvalues)), (heading, stability)
            )
    for key in vary:
        yield from _headed(
            {heading: _critical(stability, key) for heading, stability in distinct.values()}
        )


def _headed(texts: dict[str, str]) -> list[str]:
    """Return a line "at KEY, TEXT" for each item, or the one text alone if all texts are equal."""
    common = set(texts.values())
    return list(common) if len(common) == 1 else [f"at {k}, {text}" for k, text in texts.items()]


def _state(stability: Stability) -> str:
    """Return a sentence that gives the uniform steady state, its stability and its fastest mode."""
    values = ", ".join(f"{symbol(k)} = {x:.4g}" for k, x in stability.dispersion.state.items())
    kind = "unstable" if stability.growth > 0 else "stable" if stability.growth else "neutral"
    wavenumber = stability.modes.wavenumbers[stability.fastest]
    frequency = stability.leading_eigenvalues[stability.fastest].imag
    mode = f"the fastest mode {stability.label(stability.fastest)}".rstrip()
    rates = f"growth {stability.growth:.4g}"
    if frequency:
        rates += f", at angular frequency {frequency:.4g}"
    return (
        f"the uniform steady state {values} is {kind}: "
        f"{mode} has wavenumber {wavenumber:.4g} and {rates}"
    )


def _critical(stability: Stability, vary: str) -> str:
    """Return a sentence that gives the value of the parameter `vary` at which stability changes.

    It also says whether the uniform steady state is stable below or above that value.
    """
    name = symbol(vary)
    critical = critical_value(stability, vary)
    if math.isnan(critical):
        return f"no {name} was found that changes the uniform steady state's stability"
    is_stable_below = (variable_parameters(stability.case)[path_of(vary)] < critical) == (
        stability.growth <= 0
    )
    side = "below" if is_stable_below else "above"
    return f"the critical {name} is {critical:.4g}: the uniform steady state is stable {side} it"
