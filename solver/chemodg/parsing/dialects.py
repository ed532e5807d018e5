"""Translate formulas written for NumPy, FEniCS, C or MATLAB into the project's own syntax."""

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from chemodg.symbolic.expressions import ONE, ZERO, Expression, Number

# The advice for a formula with a stray comma.
COMMA_ADVICE = "a decimal comma, or a comma outside a function; write decimals with a point"
# The advice for a formula with an index in square brackets.
INDEX_ADVICE = "nothing has an index; the coordinates are x, y and z"
# Matches a module prefix such as "np." or "std::".
MODULE_PREFIX = (
    r"\b(?:(?:(?:scipy\.|sp\.)?special|np|numpy|[mM]ath|mpmath|ufl|sp|sympy)\.|std::)(?=[A-Za-z])"
)
_COMPARISON = r"(?:[<>≤≥≠]|[=!]=)"
# Matches |x| or |x − x₀|, with Unicode or TeX bars.
_BARRED_X = r"(\||‖|\\+l?[vV]ert)\s*x(\s*[-−]\s*[\w₀]+)?\s*(\\+right)?(\||‖|\\+r?[vV]ert)"
# Other languages' names of functions, each with its name here.
SYNONYMS = {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2")}
SYNONYMS |= {"fabs": "abs", "absolute": "abs", "sgn": "sign", "power": "pow", "fmin": "min"}
SYNONYMS |= {"fmax": "max", "minimum": "min", "ifelse": "where", "conditional": "where"}
SYNONYMS |= {"Heaviside": "heaviside", "max_value": "max", "min_value": "min"}
# Regular expressions and their replacements, which are applied in order.
_REWRITES = (
    (r"\b(?:np|numpy)\.maximum\b", "max"),  # a plain `maximum` is the maximum over the domain
    (MODULE_PREFIX, ""),
    (rf"\b({'|'.join(SYNONYMS)})(?=\()", lambda match: SYNONYMS[match[1]]),
    (r"\bx\[\s*([012])\s*\]", lambda match: "xyz"[int(match[1])]),
    (r"((?<![\w.])\d+\.)(?=[*/^])|\.(?=[*/^])", r"\1"),  # MATLAB's .* but not the point of 2.*x
    (r"~=", "!="),
    (r"[~!¬](?=\s*\()", " not "),
    # & and | are logical only between comparisons: & also aligns TeX, and |x| is an absolute value.
    (rf"({_COMPARISON}[^&∧]*)(?:&&?|∧)(?=[^&∧]*{_COMPARISON})", r"\1 and "),
    (
        rf"({_COMPARISON}[^|∨]*[\w.)}}]\s*)(?:\|\|?|∨)(?=[^|∨]*{_COMPARISON}|[\s(]+\|)",
        r"\1 or ",
    ),
)
# Patterns of common mistakes, each with the advice to give if the formula cannot be parsed.
_ADVICE = {
    r"\d,\d": COMMA_ADVICE,
    r"\?": "for a choice, write where(condition, a, b)",
    r"(sin|cos|tan)h?(\^|²|\*\*)": "write a function's power after it, as in sin(x)^2",
    r"\d\s*:\s*[-.\d]": "a range is linspace(first, last, count)",
    r"^\s*\w+(\([^()]*\))?\s*=(?!=)": "write only what stands after the =",
}
# Patterns that no formula may contain, each with advice on what to write instead.
_REFUSED = {
    r"\b((lin|log|geom)space|arange)\(": "a range must stand alone, where a list may stand",
    r"\bx\[\s*-?\d+\s*\]|\w\[\s*0\s*\]": INDEX_ADVICE,
    r"(\\sqrt|√)\s*\[\s*\w+\s*\]\s*[{(]|[∛∜]": "write a root as a power, as in x^(1/3)",
    r"\brand(om|n)?[.(]": "for random data, write noise, which is uniform in [−1, 1]",
}
# Patterns that are refused except in equations, where they can be read as products.
_REFUSED_IN_DATA = {
    r"[^\W\d]\w*\[\s*-?\d+\s*\]": INDEX_ADVICE,
    r"(?<![\w.])[\d.]+[dD][-+]\d": "write 2e-5 for a power of ten",
}

# Functions that are defined in terms of others, each with its definition and its number of
# arguments. In a definition, f(operation, *arguments) builds a node of the expression.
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


def _special(
    name: str, order: tuple[int, ...], f: Callable[..., Expression], *x: Any
) -> Expression:
    return f(name, *(Number(float(n)) for n in order), *x)


# The spellings of the special functions, as in `SHORTHANDS`. A case may use each of these names for
# something of its own, and otherwise it is known only before a bracket.
SPECIAL_SPELLINGS: dict[str, tuple[Callable[..., Expression], int]] = {
    spelling: (partial(_special, name, ()), 1)
    for name in ("erf", "erfc")
    for spelling in (name, name.capitalize())
}
SPECIAL_SPELLINGS |= {
    spelling.format(kind, kind.upper()): (partial(_special, f"bessel{kind}", ()), 2)
    for kind in "jyik"
    for spelling in ("bessel{0}", "Bessel{1}", "bessel{1}", "bessel_{1}", "{0}v", "{0}n")
    if spelling.format(kind, "") != "in"
}
SPECIAL_SPELLINGS |= {
    spelling: (partial(_special, f"bessel{kind}", (order,)), 1)
    for kind in "jyik"
    for order in range(10)
    for spelling in (f"{kind.upper()}{order}", f"{kind.upper()}_{order}", f"{kind}{min(order, 1)}")
    if spelling[-1] == str(order)
}


class Unreadable(ValueError):
    """The error for text that cannot be parsed as a number or a formula.

    The message quotes the text and gives one explanation: the caller's `advice` if there is any, or
    else advice on a common mistake found in the text, or else the parser's reason `why`.
    """

    def __init__(self, text: str, why: str = "", advice: str = "") -> None:
        guesses = (guess for pattern, guess in _ADVICE.items() if re.search(pattern, text))
        why = advice or next(guesses, why)
        explanation = f": {why}" if why else ""
        super().__init__(f"cannot read {text[:60]!r} as a number or a formula{explanation}")


def translated(text: str, in_equation: bool = False) -> str:
    """Return a formula with NumPy, FEniCS, C or MATLAB syntax rewritten: np.sin(x[0]) is sin(x).

    Raises `ValueError` for a construct that has no equivalent. With `in_equation`, the text is a
    PDE, in which forms such as a[1] are allowed because they can be read as products.
    """
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    for pattern, advice in (_REFUSED if in_equation else _REFUSED | _REFUSED_IN_DATA).items():
        if re.search(pattern, text):
            raise Unreadable(text, advice=advice)
    return text


def keys_that_may_mean_r(data: Mapping[str, Any]) -> list[str]:
    """Return the dotted keys of a nested config whose formulas use |x| but none of y, z and r.

    The keys are paths such as "initial.u". In papers, |x| is the distance from the origin, which
    here is r, whereas x is the first coordinate. So these formulas may not mean what was intended.
    """
    keys = []
    for key, value in data.items():
        if isinstance(value, Mapping):
            keys += [f"{key}.{inner}" for inner in keys_that_may_mean_r(value)]
        elif re.search(_BARRED_X, str(value)) and not re.search(r"\b[yzr]\b", str(value)):
            keys.append(key)
    return keys
