"""Text from a paper, in Unicode or TeX, as tokens. Only known names, numbers and signs pass."""

import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from chemodg.config.spelling import GREEK, as_product, plain, suggestion

_RAISED = "".join(c for c in map(chr, range(0x2080)) if "<super>" in unicodedata.decomposition(c))
_SIGNS = {"−": "-", "–": "-", "×": "*", "∗": "*", "≤": "<=", "≥": ">=", "≠": "!=", "‖": "|"}
_SIGNS |= {"⋅": "·", "∙": "·", "•": "·", "∆": "Δ", "△": "Δ", "∣": "|", "$": "", "&": ""}
_TRANSLATION = {ord(sign): spelling for sign, spelling in _SIGNS.items()}
_TEX = {word: letter for letter, word in GREEK.items()}
_TEX |= {f"var{word}": _TEX[word] for word in ("epsilon", "theta", "rho", "phi")}
_TEX |= {"Delta": "Δ", "nabla": "∇", "partial": "∂", "cdot": "·", "times": "*", "sqrt": "√"}
_TEX |= dict.fromkeys(("frac", "dfrac", "tfrac"), "⁄") | {"lvert": "|", "rvert": "|"}
_FIELD = r"[^\W\d_]\w*"
_OPERAND = rf"(?:{_FIELD}|\((?:[^()]|\([^()]*\))*\))"
_SQUARED = r"\^(?:2|[({]2[)}])"
_REWRITES = (
    (f"([{_RAISED}]+)", r"^(\1)"),
    (r"([ₜₓ]+|₊)", r"_\1"),
    (r"(?<=[₀-₉])(?=[^\W\d_])", " "),
    (r"(?s).+", lambda m: unicodedata.normalize("NFKC", m[0]).translate(_TRANSLATION)),
    (r"\\(?:left|right|[bB]igg?[lr]?|q?quad)\b", ""),
    (r"\\(?:mathrm|operatorname|text)\{(\w+)\}", r" \1"),
    (r"\\([A-Za-z]+)", lambda m: f" {_TEX.get(m[1], m[1])}"),
    (r"\\[,;! ]|\\\\|[,.;]\s*$", " "),
    (r"\\(?=[{}])", ""),
    (r"_\{([0-9]+),?([txyz]+)\}", r"_{\1_\2}"),
    (r"_\{(\w+|\+)\}(?=(\w)?)", lambda m: f"_{m[1]}{' ' * (m[2] not in (None, '_'))}"),
    (r"\*\*", "^"),
    (rf"(?<=[∂∇])\s*{_SQUARED}", "²"),
    (rf"Δ\s*{_SQUARED}", "ΔΔ"),
    (rf"∂²_([txyz])|∂_([txyz]){_SQUARED}", r"∂_\1\1\2\2 "),
    (rf"⁄\{{\s*([∂d]²?\s*{_OPERAND})\s*\}}\{{\s*([∂d]\s*[txyz](?:{_SQUARED})?)\s*\}}", r"\1/\2"),
    (r"⁄\{\s*∂\s*\}\{\s*∂\s*([txyz])\s*\}|∂\s*/\s*∂\s*([txyz])\b", r"∂_\1\2 "),
    (rf"∂²\s*({_OPERAND})\s*/\s*∂\s*([txyz]){_SQUARED}", r" \1_\2\2"),
    (rf"∂\s*({_OPERAND})\s*/\s*∂\s*([txyz])\b", r" \1_\2"),
    (r"\(\s*(\[[^\[\]]*\])\s*·\s*∇\s*\)", r"\1·∇"),
)
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<prefix>∇\s*[·.]|∇²|[∇Δ√]|∂_?[txyz]+(?=\W)|∂_?[txyz])"
    r"|(?P<suffix>_[txyz]+\b|_\+)"
    r"|(?P<word>[^\W\d_Δ][^\WΔ]*)"
    r"|(?P<sign>[<>=!]=|[-+*/%·^<>=,|()\[\]{}⁄]))"
)
# As in 2e, 1e^-5 and 1 e-5.
_BARE_E = r"(?<![\w.])[\d.]+(?:\s*e(?:(?![\w^]|[-+]\d)|\^(?:[-+]?\d|[({][-+]?\d+[)}]))|\s+e[-+]\d)"
_KEYWORDS = ("and", "or", "not", "if", "else")
_GREEK_APART = re.compile("[{0}](?:_?[0-9]+|_[A-Za-z]+)?|[^{0}]+".format("".join(GREEK)))


class Token(NamedTuple):
    kind: str  # number, field, name, function, prefix, suffix or sign
    text: str
    is_spaced: bool = False  # from the one before


class Vocabulary(NamedTuple):
    fields: Collection[str]
    others: Collection[str]  # names
    functions: Collection[str]
    is_open: bool = False  # any other word is a name too

    def tokens(self, text: str) -> list[Token]:
        for pattern, replacement in _REWRITES:
            text = re.sub(pattern, replacement, text)
        text = re.sub(rf"\bd\s*({_FIELD})\s*/\s*d\s*t\b", self._rate, text)
        text = re.sub(rf"({_FIELD})e(?=\^)", self._exponential, text).rstrip()
        if "e" not in self.fields and re.search(_BARE_E, text):
            raise ValueError("write 2e-5 for a power of ten, or 2*e for a multiple of e")
        found, position = [], 0
        while position < len(text):
            if not (match := _TOKEN.match(text, position)):
                raise ValueError(f"cannot read {text[position:].strip()[:20]!r}")
            kind, position = str(match.lastgroup), match.end()
            first, *rest = (
                self._words(match[kind]) if kind == "word" else [Token(kind, match[kind])]
            )
            found += [first._replace(is_spaced=match[0][0].isspace()), *rest]
        return found

    def _rate(self, match: re.Match[str]) -> str:
        is_rate = plain(match[1]) in self.fields and "dt" not in self.others
        return f"{match[1]}_t" if is_rate else match[0]

    def _exponential(self, match: re.Match[str]) -> str:
        """As in ue^{−v}."""
        is_known = plain(match[0]) in (*self.fields, *self.others)
        return f"{match[1]} e" if not is_known and plain(match[1]) in self.fields else match[0]

    def _words(self, typed: str) -> list[Token]:
        """One word may be several: u_t, χu, or uv for two fields."""
        word, names = plain(typed), [*self.fields, *self.others]
        kinds = {"field": self.fields, "name": names, "function": self.functions, "sign": _KEYWORDS}
        for kind, known in kinds.items():
            if word in known:
                return [Token(kind, word)]
        if self.is_open:
            pieces = [piece for piece in re.split(r"(π)(?![\d_])", typed) if piece]
            if len(pieces) == 1:
                return [Token("name", word)]
            return [token for piece in pieces for token in self._words(piece)]
        constants = set(self.others) - set("xyzr")
        if (match := re.fullmatch(r"(.+)(_[txyz]+)", typed)) and plain(match[1]) not in constants:
            return [*self._words(match[1]), Token("suffix", match[2])]
        pieces = _GREEK_APART.findall(typed)
        if len(pieces) == 1 and len(set(word) & set(self.fields)) == len(word):
            pieces = list(word)
        if len(pieces) > 1:
            return [token for piece in pieces for token in self._words(piece)]
        if (match := re.fullmatch("(.+?)(t|x+)", word)) and match[1] in self.fields:
            raise ValueError(f"unknown name {word[:40]!r}; did you mean '{match[1]}_{match[2]}'?")
        hint = suggestion(word, [*names, *self.functions]).split("; known")[0]
        if product := as_product(word, names):
            hint += f"{' A' if hint else '; a'} product is {product}"
        known = f"; it is no field with an equation and no parameter. Known: {', '.join(names)}"
        raise ValueError(f"unknown name {word[:40]!r}{hint or known}")
