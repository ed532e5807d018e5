"""Lists of numbers, typed as NumPy would make them.

They are worked out in fractions, so that the fourth of linspace(0, 1, 11) is the 0.3 that users
type, on every processor.
"""

import math
import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from chemodg.config import limits
from chemodg.config.dialects import MODULE
from chemodg.config.formula import parse

_CALL = re.compile(rf"(?:{MODULE})?(\w+)\((.*)\)", re.DOTALL)
_OUTER_COMMA = re.compile(r",(?![^()]*\))")


class _CountError(ValueError):
    """A range would have no values, a fraction of one, or more than `most`."""

    def __init__(self, most: int) -> None:
        super().__init__(f"a range needs a whole number of values, from 1 to {most:,}")


def linspace(first: float, last: float, count: float) -> list[float]:
    a, b = Fraction(str(first)), Fraction(str(last))
    return [float(a + (b - a) * n / max(int(count) - 1, 1)) for n in _counted(count)]


def logspace(first: float, last: float, count: float) -> list[float]:
    """From 10^first to 10^last."""
    return [_rounded(f"10^({power})") for power in linspace(first, last, count)]


def geomspace(first: float, last: float, count: float) -> list[float]:
    if min(first, last) <= 0:
        raise ValueError("the ends of a geomspace must be positive")
    inner = (_rounded(f"{first}*({last}/{first})^{s}") for s in linspace(0, 1, count)[1:-1])
    return [first, *inner, last][: int(count)]


def arange(start: float, stop: float, step: float) -> list[float]:
    """Without `stop`, even if a step of 1/3 falls short of it by rounding."""
    a, b, h = (Fraction(str(x)) for x in (start, stop, step))
    return [float(a + n * h) for n in _counted(math.ceil(round((b - a) / h, 9)) if h else 0)]


_RANGES: dict[str, Callable[..., list[float]]] = {"range": arange} | {
    function.__name__: function for function in (linspace, logspace, geomspace, arange)
}


def listed(value: Any, most: int = limits.RUNS) -> list[Any]:
    """A single value stands for a list of one, and a range for its numbers, also within a list.

    `most` is the key's own limit on its values, for the messages. The caller enforces it.
    """
    values = value if isinstance(value, list | tuple) else [value]
    found: list[Any] = []
    for item in values:
        try:
            found += _expanded(item)
        except _CountError:
            raise _CountError(most) from None
        if len(found) > len(values) + limits.RUNS:
            raise ValueError(f"its ranges may have at most {most:,} values")
    return found


def _expanded(item: Any) -> list[Any]:
    call = _CALL.fullmatch(item.strip()) if isinstance(item, str) else None
    if not call or call[1] not in _RANGES:
        return [item]
    texts = [re.sub(r"^\s*num\s*=", "", text) for text in _OUTER_COMMA.split(call[2])]
    if is_stepped := _RANGES[call[1]] is arange:
        texts = {1: ["0", *texts, "1"], 2: [*texts, "1"]}.get(len(texts), texts)
    if len(texts) != 3:
        arguments = "start, stop, step" if is_stepped else "first, last, count"
        raise ValueError(f"write {call[1]}({arguments}), with decimal points")
    return _RANGES[call[1]](*map(_number, texts))


def _number(text: str) -> float:
    formula = parse(text)
    formula.require_names(())
    if not math.isfinite(value := float(formula({}))):
        raise ValueError(f"{text.strip()} is not a finite number")
    return value


def _rounded(power: str) -> float:
    """So that 10^log10(5) is 5."""
    return float(f"{_number(power):.14g}")


def _counted(count: float) -> range:
    if count not in range(1, limits.RUNS + 1):
        raise _CountError(limits.RUNS)
    return range(int(count))
