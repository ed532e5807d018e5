"""Split mathematical notation, in Unicode or TeX, into tokens.

Only known names, numbers and operators are accepted.
"""

import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from chemodg.parsing.spelling import GREEK, as_product, suggestion, to_ascii

_SUPERSCRIPTS = "".join(
    c for c in map(chr, range(0x2080)) if "<super>" in unicodedata.decomposition(c)
)
# The standard form of each variant of a symbol. TeX's $ and & are dropped.
_SIGNS = {"−": "-", "–": "-", "×": "*", "∗": "*", "≤": "<=", "≥": ">=", "≠": "!=", "‖": "|"}
_SIGNS |= {"⋅": "·", "∙": "·", "•": "·", "∆": "Δ", "△": "Δ", "∣": "|", "$": "", "&": ""}
_TRANSLATION = {ord(sign): spelling for sign, spelling in _SIGNS.items()}
# The symbol for each TeX command. The fraction slash ⁄ stands for \frac.
_TEX = {word: letter for letter, word in GREEK.items()}
_TEX |= {f"var{word}": _TEX[word] for word in ("epsilon", "theta", "rho", "phi")}
_TEX |= {"Delta": "Δ", "nabla": "∇", "partial": "∂", "cdot": "·", "times": "*", "sqrt": "√"}
_TEX |= dict.fromkeys(("frac", "dfrac", "tfrac"), "⁄") | {"lvert": "|", "rvert": "|"}
_FIELD = r"[^\W\d_]\w*"
_OPERAND = rf"(?:{_FIELD}|\((?:[^()]|\([^()]*\))*\))"
_SQUARED = r"\^(?:2|[({]2[)}])"
# Regular expressions and their replacements, which are applied in order. They reduce Unicode, TeX
# and Leibniz notation such as ∂u/∂t to the forms that `_TOKEN` matches.
_REWRITES = (
    (f"([{_SUPERSCRIPTS}]+)", r"^(\1)"),
    (r"([ₜₓᵣ]+|₊)", r"_\1"),
    (r"(?<=[₀-₉])(?=[^\W\d_])", " "),
    (r"(?s).+", lambda m: unicodedata.normalize("NFKC", m[0]).translate(_TRANSLATION)),
    (r"\\(?:left|right|[bB]igg?[lr]?|q?quad)\b", ""),
    (r"\\(?:mathrm|operatorname|text)\{(\w+)\}", r" \1"),
    (r"\\([A-Za-z]+)", lambda m: f" {_TEX.get(m[1], m[1])}"),
    (r"\\[,;! ]|\\\\|[,.;]\s*$", " "),
    (r"\\(?=[{}])", ""),
    (r"_\{([0-9]+),?([txyz]+)\}", r"_{\1_\2}"),
    (r"_\{(\w+|\+)\}(?=(\w)?)", lambda m: f"_{m[1]}" if m[2] in (None, "_") else f"_{m[1]} "),
    (r"\*\*", "^"),
    (rf"(?<=[∂∇])\s*{_SQUARED}", "²"),
    (rf"Δ\s*{_SQUARED}", "ΔΔ"),
    (rf"∂²_([txyzr])|∂_([txyzr]){_SQUARED}", r"∂_\1\1\2\2 "),
    (rf"⁄\{{\s*([∂d]²?\s*{_OPERAND})\s*\}}\{{\s*([∂d]\s*[txyzr](?:{_SQUARED})?)\s*\}}", r"\1/\2"),
    (r"⁄\{\s*∂\s*\}\{\s*∂\s*([txyzr])\s*\}|∂\s*/\s*∂\s*([txyzr])\b", r"∂_\1\2 "),
    (rf"∂²\s*({_OPERAND})\s*/\s*∂\s*([txyzr]){_SQUARED}", r" \1_\2\2"),
    (rf"∂\s*({_OPERAND})\s*/\s*∂\s*([txyzr])\b", r" \1_\2"),
    (r"\(\s*(\[[^\[\]]*\])\s*·\s*∇\s*\)", r"\1·∇"),
)
# Matches one token. The name of the group that matches is its kind.
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<prefix>∇\s*[·.]|∇²|[∇Δ√]|∂_?(?:[txyz]+|r+)(?=\W)|∂_?[txyzr])"
    r"|(?P<suffix>_[txyzr]+\b|_\+)"
    r"|(?P<word>[^\W\d_Δ][^\WΔ]*)(?P<primes>['′’]*)"
    r"|(?P<sign>[<>=!]=|[-+*/%·@^<>=,|()\[\]{}⁄]))"
)
# Matches an e that could be either Euler's number or a power of ten, as in 2e, 1e^-5 and 1 e-5.
_BARE_E = r"(?<![\w.])[\d.]+(?:\s*e(?:(?![\w^]|[-+]\d)|\^(?:[-+]?\d|[({][-+]?\d+[)}]))|\s+e[-+]\d)"
# What stands for the prime of f′ in a function's name. No user's name has two underscores in a row.
PRIME = "__"
_KEYWORDS = ("and", "or", "not", "if", "else")
# Matches one Greek letter with its subscript, or a run of other characters.
_GREEK_APART = re.compile("[{0}](?:_?[0-9]+|_[A-Za-z]+)?|[^{0}]+".format("".join(GREEK)))


class Token(NamedTuple):
    """A lexical unit of a formula: a number, a name, an operator or a bracket."""

    kind: str  # number, field, name, function, prefix, suffix or sign
    text: str
    is_spaced: bool = False  # whether white space precedes the token


class Vocabulary(NamedTuple):
    """The names that a formula may use, which determine how its text is split into tokens."""

    fields: Collection[str]
    others: Collection[str]  # the names of parameters, coordinates and constants
    functions: Collection[str]
    accepts_unknown_names: bool = False  # whether an unknown word is accepted as a name
    varying: Collection[str] = ()  # those of the `others` that have derivatives, as in γ_x
    called: Collection[str] = ()  # the names that are functions only before a bracket

    def tokens(self, text: str) -> list[Token]:
        """Split Unicode or TeX text into tokens. Raises `ValueError` for unknown words."""
        for pattern, replacement in _REWRITES:
            text = re.sub(pattern, replacement, text)
        text = re.sub(rf"\bd\s*({_FIELD})\s*/\s*d\s*t\b", self._time_derivative, text)
        text = re.sub(rf"({_FIELD})e(?=\^)", self._exponential, text).rstrip()
        if "e" not in self.fields and re.search(_BARE_E, text):
            raise ValueError("write 2e-5 for a power of ten, or 2*e for a multiple of e")
        tokens = []
        position = 0
        while position < len(text):
            match = _TOKEN.match(text, position)
            if not match:
                raise ValueError(f"cannot read {text[position:].strip()[:20]!r}")
            kind = "word" if match["word"] else str(match.lastgroup)
            position = match.end()
            first, *rest = (
                self._words(match[kind]) if kind == "word" else [Token(kind, match[kind])]
            )
            tokens += [first._replace(is_spaced=match[0][0].isspace()), *rest]
            if match["primes"]:
                primed = tokens[-1].text + PRIME * len(match["primes"])
                tokens[-1] = tokens[-1]._replace(kind="called", text=primed)
        following = [token.text for token in tokens[1:]]
        return list(map(self._called_or_name, tokens, [*following, ""]))

    def _called_or_name(self, token: Token, following: str) -> Token:
        """Return one of the `called` names as a function if a bracket follows, else as a name."""
        if token.kind != "called":
            return token
        if following in ("(", "{"):
            return token._replace(kind="function")
        if token.text.rstrip("_") not in (*self.fields, *self.others):
            self._replace(called=())._words(token.text)  # raises the error for an unknown name
        return token._replace(kind="name")

    def _time_derivative(self, match: re.Match[str]) -> str:
        """Return "u_t" for a regular-expression match of du/dt, where u is any field's name.

        The matched text is returned unchanged if u is not a field, or if dt is a parameter.
        """
        is_derivative = to_ascii(match[1]) in self.fields and "dt" not in self.others
        return f"{match[1]}_t" if is_derivative else match[0]

    def _exponential(self, match: re.Match[str]) -> str:
        """Return a matched word such as the "ue" of ue^{−v} as "u e", a field times Euler's number.

        The word is returned unchanged if it is itself a known name, or if u is not a field.
        """
        is_known = to_ascii(match[0]) in (*self.fields, *self.others)
        return f"{match[1]} e" if not is_known and to_ascii(match[1]) in self.fields else match[0]

    def _words(self, typed: str) -> list[Token]:
        """Return the tokens of one typed word, which may join several symbols without spaces.

        For example, u_t gives u and _t, χu gives chi and u, and uv gives the fields u and v. Raises
        `ValueError`, with a hint, if the word cannot be made of known names.
        """
        word = to_ascii(typed)
        names = [*self.fields, *self.others]
        kinds = {"called": self.called, "field": self.fields, "name": names}
        kinds |= {"function": self.functions, "sign": _KEYWORDS}
        for kind, known in kinds.items():
            if word in known:
                return [Token(kind, word)]
        if self.accepts_unknown_names:
            pieces = [piece for piece in re.split(r"(π)(?![\d_])", typed) if piece]
            if len(pieces) == 1:
                return [Token("name", word)]
            return [token for piece in pieces for token in self._words(piece)]
        constants = set(self.others) - {*"xyzr", *self.varying}
        match = re.fullmatch(r"(.+)(_[txyzr]+)", typed)
        pieces = _GREEK_APART.findall(typed)
        ends_in_name = match and "r" in match[2] and to_ascii(pieces[-1]) in names  # as in χk_r
        if match and to_ascii(match[1]) not in constants and not ends_in_name:
            return [*self._words(match[1]), Token("suffix", match[2])]
        if len(pieces) == 1 and len(set(word) & set(self.fields)) == len(word):
            pieces = list(word)
        if len(pieces) > 1:
            return [token for piece in pieces for token in self._words(piece)]
        match = re.fullmatch("(.+?)(t|x+)", word)
        if match and match[1] in self.fields:
            raise ValueError(f"unknown name {word[:40]!r}; did you mean '{match[1]}_{match[2]}'?")
        hint = suggestion(word, [*names, *self.functions]).split("; known")[0]
        if product := as_product(word, names):
            hint += f"{' A' if hint else '; a'} product is {product}"
        known = f"; it is no field with an equation and no parameter. Known: {', '.join(names)}"
        raise ValueError(f"unknown name {word[:40]!r}{hint or known}")
