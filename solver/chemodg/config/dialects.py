"""Formulas as they are written for NumPy, FEniCS, C or MATLAB."""

import math
import re
from collections.abc import Callable

from chemodg.model.expressions import ONE, ZERO, Expression, Number

COMMA = "a decimal comma, or a comma outside a function; write decimals with a point"
MODULE = r"\b(?:(?:np|numpy|[mM]ath|ufl|sp|sympy)\.|std::)(?=[A-Za-z])"
_COMPARISON = r"(?:[<>≤≥≠]|[=!]=)"
_SYNONYMS = {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2")}
_SYNONYMS |= {"fabs": "abs", "absolute": "abs", "sgn": "sign", "power": "pow", "fmin": "min"}
_SYNONYMS |= {"fmax": "max", "minimum": "min", "ifelse": "where", "conditional": "where"}
_SYNONYMS |= {"Heaviside": "heaviside", "max_value": "max", "min_value": "min"}
_REWRITES = (
    (r"\b(?:np|numpy)\.maximum\b", "max"),  # without its module, it is that over the domain
    (MODULE, ""),
    (rf"\b({'|'.join(_SYNONYMS)})(?=\()", lambda found: _SYNONYMS[found[1]]),
    (r"\bx\[([012])\]", lambda found: "xyz"[int(found[1])]),
    (r"(?<![\d.])\.(?=[*/^])", ""),
    (r"~=", "!="),
    (r"[~!¬](?=\s*\()", " not "),
    # Only between conditions, since & also aligns TeX, and | also makes an absolute value.
    (rf"({_COMPARISON}[^&∧]*)(?:&&?|∧)(?=[^&∧]*{_COMPARISON})", r"\1 and "),
    (
        rf"({_COMPARISON}[^|∨]*[\w.)}}]\s*)(?:\|\|?|∨)(?=[^|∨]*{_COMPARISON}|[\s(]+\|)",
        r"\1 or ",
    ),
)
_MENDS = {
    r"\d,\d": COMMA,
    r"\?": "for a choice, write where(condition, a, b)",
    r"(sin|cos|tan)h?(\^|²|\*\*)": "write a function's power after it, as in sin(x)^2",
    r"\d\s*:\s*[-.\d]": "a range is linspace(first, last, count)",
    r"^\s*\w+(\([^()]*\))?\s*=(?!=)": "write only what stands after the =",
}
_REFUSED = {
    r"\bx\[\d+\]": "the coordinates are x, y and z",
    r"\brand(om|n)?[.(]": "for random data, write noise, which is uniform in [−1, 1]",
}

# Functions that others stand for, and the numbers of their arguments.
SHORTHANDS: dict[str, tuple[Callable[..., Expression], int]] = {
    "pow": (lambda f, a, b: f("^", a, b), 2),
    "mod": (lambda f, a, b: f("%", a, b), 2),
    "square": (lambda f, a: f("^", a, Number(2)), 1),
    "hypot": (lambda f, a, b: f("sqrt", f("+", f("square", a), f("square", b))), 2),
    "clip": (lambda f, a, low, high: f("min", f("max", a, low), high), 3),
    "log2": (lambda f, a: f("/", f("log", a), Number(math.log(2))), 1),
    "sech": (lambda f, a: f("/", ONE, f("cosh", a)), 1),
    "heaviside": (lambda f, a, at_0: f("where", f("==", a, ZERO), at_0, f(">", a, ZERO)), 2),
}


class Unreadable(ValueError):
    """It says what to write instead, if that can be guessed."""

    def __init__(self, text: str, why: str = "") -> None:
        why = next((mend for pattern, mend in _MENDS.items() if re.search(pattern, text)), why)
        super().__init__(
            f"cannot read {text[:60]!r} as a number or a formula{': ' * bool(why)}{why}"
        )


def translated(text: str) -> str:
    """In the project's own spelling. Raises `ValueError` for what has none."""
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    for pattern, mend in _REFUSED.items():
        if re.search(pattern, text):
            raise Unreadable(text, mend)
    return text
