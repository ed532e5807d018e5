"""Expand ranges that are typed in NumPy's style, such as linspace(0, 1, 11), into lists.

The values are computed in rational arithmetic, so that the fourth of linspace(0, 1, 11) equals the
0.3 that a user would type, on every processor.
"""

import math
import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from chemodg import limits
from chemodg.parsing.dialects import MODULE_PREFIX
from chemodg.parsing.formula import parse

# Matches a function call, and captures the name and the arguments.
_CALL = re.compile(rf"(?:{MODULE_PREFIX})?(\w+)\((.*)\)", re.DOTALL)
# Matches a comma that is not inside parentheses.
_OUTER_COMMA = re.compile(r",(?![^()]*\))")


class _CountError(ValueError):
    """The error for a range whose number of values is not an integer from 1 to `most`."""

    def __init__(self, most: int) -> None:
        super().__init__(f"a range needs a whole number of values, from 1 to {most:,}")


def linspace(first: float, last: float, count: float) -> list[float]:
    """Return `count` equally spaced numbers from `first` to `last`, inclusive."""
    a, b = Fraction(str(first)), Fraction(str(last))
    return [float(a + (b - a) * n / max(int(count) - 1, 1)) for n in _counted(count)]


def logspace(first: float, last: float, count: float) -> list[float]:
    """Return `count` numbers in geometric progression from 10^first to 10^last, inclusive."""
    return [_rounded(f"10^({power})") for power in linspace(first, last, count)]


def geomspace(first: float, last: float, count: float) -> list[float]:
    """Return `count` numbers in geometric progression from `first` to `last`, inclusive."""
    if min(first, last) <= 0:
        raise ValueError("the ends of a geomspace must be positive")
    inner = (_rounded(f"{first}*({last}/{first})^{s}") for s in linspace(0, 1, count)[1:-1])
    return [first, *inner, last][: int(count)]


def arange(start: float, stop: float, step: float) -> list[float]:
    """Return start, start + step, and so on, up to but excluding `stop`.

    A value that falls short of `stop` only by rounding, as with a step of 1/3, is excluded too.
    """
    a, b, h = (Fraction(str(x)) for x in (start, stop, step))
    return [float(a + n * h) for n in _counted(math.ceil(round((b - a) / h, 9)) if h else 0)]


_RANGES: dict[str, Callable[..., list[float]]] = {"range": arange} | {
    function.__name__: function for function in (linspace, logspace, geomspace, arange)
}


def expand_ranges(
    value: Any, most: int = limits.RUNS, number: Callable[[str], float] | None = None
) -> list[Any]:
    """Return a config value as a list, with each range such as "linspace(0, 1, 11)" expanded.

    A single value becomes a list of one. `most` is the config key's limit on the number of values.
    It is used only in messages, and the caller must enforce it. `number` evaluates a range's
    arguments, which by default are constant.
    """
    values = value if isinstance(value, list | tuple) else [value]
    expanded: list[Any] = []
    for item in values:
        try:
            expanded += _expanded(item, number or _number)
        except _CountError:
            raise _CountError(most) from None
        if len(expanded) > len(values) + limits.RUNS:
            raise ValueError(f"its ranges may have at most {most:,} values")
    return expanded


def _expanded(item: Any, number: Callable[[str], float]) -> list[Any]:
    """Return the numbers of a range such as "arange(0, 1, 0.1)", or [item] for any other item."""
    call = _CALL.fullmatch(item.strip()) if isinstance(item, str) else None
    if not call or call[1] not in _RANGES:
        return [item]
    texts = [re.sub(r"^\s*num\s*=", "", text) for text in _OUTER_COMMA.split(call[2])]
    is_stepped = _RANGES[call[1]] is arange
    if is_stepped:
        texts = {1: ["0", *texts, "1"], 2: [*texts, "1"]}.get(len(texts), texts)
    if len(texts) != 3:
        arguments = "start, stop, step" if is_stepped else "first, last, count"
        raise ValueError(f"write {call[1]}({arguments}), with decimal points")
    return _RANGES[call[1]](*map(number, texts))


def _number(text: str) -> float:
    """Evaluate a formula that has no variables. Raises `ValueError` unless the value is finite."""
    formula = parse(text)
    formula.require_names(())
    value = float(formula({}))
    if not math.isfinite(value):
        raise ValueError(f"{text.strip()} is not a finite number")
    return value


def _rounded(power: str) -> float:
    """Evaluate a constant formula to 14 significant digits, so that 10^log10(5) is exactly 5."""
    return float(f"{_number(power):.14g}")


def _counted(count: float) -> range:
    """Return range(count). Raises `ValueError` unless `count` is an integer in 1…`limits.RUNS`."""
    if count not in range(1, limits.RUNS + 1):
        raise _CountError(limits.RUNS)
    return range(int(count))
