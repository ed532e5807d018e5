"""Convert names between Unicode and ASCII, and suggest corrections for misspelt names."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

# The ASCII name of each Greek letter.
GREEK = {
    "α": "alpha", "β": "beta", "γ": "gamma", "ε": "epsilon", "ϵ": "epsilon", "λ": "lambda",
    "μ": "mu", "µ": "mu", "ξ": "xi", "π": "pi", "ρ": "rho", "τ": "tau", "χ": "chi",
    "δ": "delta", "ζ": "zeta", "η": "eta", "θ": "theta", "ϑ": "theta", "ι": "iota", "κ": "kappa",
    "ν": "nu", "ϱ": "rho", "σ": "sigma", "φ": "phi", "ϕ": "phi", "ψ": "psi", "ω": "omega",
    "Γ": "Gamma", "Θ": "Theta", "Λ": "Lambda", "Ξ": "Xi", "Π": "Pi", "Σ": "Sigma", "Φ": "Phi",
    "Ψ": "Psi", "Ω": "Omega",
}  # fmt: skip
# The ASCII spelling of each mathematical symbol.
SIGNS = {"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "²": "^2", "³": "^3"}
SUBSCRIPTS = dict(zip("₀₁₂₃₄₅₆₇₈₉", "0123456789", strict=True))
_PLAIN = str.maketrans(GREEK | SIGNS | SUBSCRIPTS)
# The printed symbol of each name or config key that has one.
_SYMBOLS = {word: letter for letter, word in reversed(GREEK.items())}
_SYMBOLS |= {"n1": "n₁", "n2": "n₂", "n3": "n₃", "f1": "f₁", "f2": "f₂", "time.step": "Δt"}


def symbol(key: str) -> str:
    """Return the printed symbol of a config key, such as "χ" for "model.chi", or else the key."""
    return _SYMBOLS.get(key.removeprefix("model.").removeprefix("parameters."), key)


def to_ascii(text: str) -> str:
    """Return a key or formula with Greek letters and mathematical symbols spelt in ASCII."""
    return text.translate(_PLAIN)


def as_product(word: str, names: Collection[str]) -> str:
    """Return a word as the product of two known names, such as "x*y" for "xy", or else ""."""
    cuts = (n for n in range(len(word)) if word[:n] in names and word[n:] in names)
    return next((f"{word[:n]}*{word[n:]}" for n in cuts), "")


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return the end of an error message about an unknown word, as in "; did you mean 'chi'?".

    If no known word is close, the text lists all the known words.
    """
    known = list(known)
    by_lower = {name.lower(): name for name in reversed(known)}
    if nearest := get_close_matches(word.lower(), by_lower, n=1):
        return f"; did you mean {by_lower[nearest[0]]!r}?"
    return f"; known: {', '.join(known)}" if known else ""
