"""Formulas as they are written for NumPy, FEniCS, C or MATLAB."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from chemodg.model.expressions import ONE, ZERO, Expression, Number

COMMA = "a decimal comma, or a comma outside a function; write decimals with a point"
INDEX = "nothing has an index; the coordinates are x, y and z"
MODULE = r"\b(?:(?:np|numpy|[mM]ath|ufl|sp|sympy)\.|std::)(?=[A-Za-z])"
_COMPARISON = r"(?:[<>≤≥≠]|[=!]=)"
_BARRED_X = r"(\||‖|\\+l?[vV]ert)\s*x(\s*[-−]\s*[\w₀]+)?\s*(\\+right)?(\||‖|\\+r?[vV]ert)"
_SYNONYMS = {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2")}
_SYNONYMS |= {"fabs": "abs", "absolute": "abs", "sgn": "sign", "power": "pow", "fmin": "min"}
_SYNONYMS |= {"fmax": "max", "minimum": "min", "ifelse": "where", "conditional": "where"}
_SYNONYMS |= {"Heaviside": "heaviside", "max_value": "max", "min_value": "min"}
_REWRITES = (
    (r"\b(?:np|numpy)\.maximum\b", "max"),  # without its module, it is that over the domain
    (MODULE, ""),
    (rf"\b({'|'.join(_SYNONYMS)})(?=\()", lambda found: _SYNONYMS[found[1]]),
    (r"\bx\[\s*([012])\s*\]", lambda found: "xyz"[int(found[1])]),
    (r"((?<![\w.])\d+\.)(?=[*/^])|\.(?=[*/^])", r"\1"),  # MATLAB's .* but not the point of 2.*x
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
    r"\b((lin|log|geom)space|arange)\(": "a range must stand alone, where a list may stand",
    r"\bx\[\s*-?\d+\s*\]|\w\[\s*0\s*\]": INDEX,
    r"(\\sqrt|√)\s*\[\s*\w+\s*\]\s*[{(]|[∛∜]": "write a root as a power, as in x^(1/3)",
    r"\brand(om|n)?[.(]": "for random data, write noise, which is uniform in [−1, 1]",
}
# An equation may hold these, as products.
_REFUSED_IN_DATA = {
    r"[^\W\d]\w*\[\s*-?\d+\s*\]": INDEX,
    r"(?<![\w.])[\d.]+[dD][-+]\d": "write 2e-5 for a power of ten",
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

    def __init__(self, text: str, why: str = "", mend: str = "") -> None:
        guesses = (guess for pattern, guess in _MENDS.items() if re.search(pattern, text))
        why = mend or next(guesses, why)
        super().__init__(
            f"cannot read {text[:60]!r} as a number or a formula{': ' * bool(why)}{why}"
        )


def translated(text: str, in_equation: bool = False) -> str:
    """In the project's own spelling. Raises `ValueError` for what has none."""
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    for pattern, mend in (_REFUSED if in_equation else _REFUSED | _REFUSED_IN_DATA).items():
        if re.search(pattern, text):
            raise Unreadable(text, mend=mend)
    return text


def keys_that_may_mean_r(data: Mapping[str, Any]) -> list[str]:
    """Those with |x|, and no other coordinate. In a paper, x is the whole point."""
    found = []
    for key, value in data.items():
        if isinstance(value, Mapping):
            found += [f"{key}.{inner}" for inner in keys_that_may_mean_r(value)]
        elif re.search(_BARRED_X, str(value)) and not re.search(r"\b[yzr]\b", str(value)):
            found.append(key)
    return found
