"""The several ways to type one thing, and the nearest name to a misspelt one."""

from collections.abc import Iterable
from difflib import get_close_matches

GREEK = {
    "α": "alpha", "β": "beta", "γ": "gamma", "ε": "epsilon", "ϵ": "epsilon", "λ": "lambda",
    "μ": "mu", "µ": "mu", "ξ": "xi", "π": "pi", "ρ": "rho", "τ": "tau", "χ": "chi",
}  # fmt: skip
SIGNS = {"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "²": "^2", "³": "^3"}
SUBSCRIPTS = {"₁": "1", "₂": "2", "₃": "3"}
_PLAIN = str.maketrans(GREEK | SIGNS | SUBSCRIPTS)
_SYMBOLS = {word: letter for letter, word in reversed(GREEK.items())}
_SYMBOLS |= {"n1": "n₁", "n2": "n₂", "n3": "n₃", "f1": "f₁", "f2": "f₂", "time.step": "Δt"}


def symbol(key: str) -> str:
    """A key as the paper prints it."""
    return _SYMBOLS.get(key.removeprefix("model."), key)


def plain(text: str) -> str:
    """Spell a key or a formula in ASCII."""
    return text.translate(_PLAIN)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    known = list(known)
    if nearest := get_close_matches(word.lower(), known, n=1):
        return f"; did you mean {nearest[0]!r}?"
    return f"; known: {', '.join(known)}" if known else ""
