"""The several ways to type one thing, and the nearest name to a misspelt one."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

GREEK = {
    "α": "alpha", "β": "beta", "γ": "gamma", "ε": "epsilon", "ϵ": "epsilon", "λ": "lambda",
    "μ": "mu", "µ": "mu", "ξ": "xi", "π": "pi", "ρ": "rho", "τ": "tau", "χ": "chi",
    "δ": "delta", "ζ": "zeta", "η": "eta", "θ": "theta", "ϑ": "theta", "ι": "iota", "κ": "kappa",
    "ν": "nu", "ϱ": "rho", "σ": "sigma", "φ": "phi", "ϕ": "phi", "ψ": "psi", "ω": "omega",
    "Γ": "Gamma", "Θ": "Theta", "Λ": "Lambda", "Ξ": "Xi", "Π": "Pi", "Σ": "Sigma", "Φ": "Phi",
    "Ψ": "Psi", "Ω": "Omega",
}  # fmt: skip
SIGNS = {"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "²": "^2", "³": "^3"}
SUBSCRIPTS = dict(zip("₀₁₂₃₄₅₆₇₈₉", "0123456789", strict=True))
_PLAIN = str.maketrans(GREEK | SIGNS | SUBSCRIPTS)
_SYMBOLS = {word: letter for letter, word in reversed(GREEK.items())}
_SYMBOLS |= {"n1": "n₁", "n2": "n₂", "n3": "n₃", "f1": "f₁", "f2": "f₂", "time.step": "Δt"}


def symbol(key: str) -> str:
    """A key as the paper prints it."""
    return _SYMBOLS.get(key.removeprefix("model.").removeprefix("parameters."), key)


def plain(text: str) -> str:
    """Spell a key or a formula in ASCII."""
    return text.translate(_PLAIN)


def as_product(word: str, names: Collection[str]) -> str:
    """Such as x*y for xy; or nothing."""
    cuts = (n for n in range(len(word)) if word[:n] in names and word[n:] in names)
    return next((f"{word[:n]}*{word[n:]}" for n in cuts), "")


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    known = list(known)
    by_lower = {name.lower(): name for name in reversed(known)}
    if nearest := get_close_matches(word.lower(), by_lower, n=1):
        return f"; did you mean {by_lower[nearest[0]]!r}?"
    return f"; known: {', '.join(known)}" if known else ""
