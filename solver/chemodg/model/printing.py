"""A system as text, much as a paper prints it."""

from collections.abc import Callable, Iterator

from chemodg.model.expressions import ONE, ZERO, Call, Expression, Name, Number, call, names
from chemodg.model.system import System

Spelling = Callable[[str], str]
# How tightly each operation binds. Functions and names bind tightest.
_BINDING = dict.fromkeys(("<", "<=", ">", ">=", "==", "!=", "and", "or"), 0)
_BINDING |= {"+": 1, "-": 1, "negative": 1, "*": 2, "/": 2, "%": 2, "^": 3}
_TIGHTEST = 4


def lines(system: System, spell: Spelling = str) -> Iterator[str]:
    """An equation for each field. `spell` turns a name into its symbol."""
    for equation in system.equations:
        terms = [(sign, _divergence(t, system, spell)) for sign, t in _terms(equation.flux)]
        sources = [(sign, _text(term, spell, 2)) for sign, term in _terms(equation.source)]
        if equation.zero_mean and sources:
            terms.append((-1, f"mean({_sum(sources)})"))
        rate = _product(equation.inertia, Name(f"{equation.field}_t"))
        left = "0" if equation.inertia == ZERO else _text(rate, spell)
        yield f"{left} = {_sum(terms + sources)}"


def _terms(expression: Expression, sign: int = 1) -> list[tuple[int, Expression]]:
    """Of a sum, each with its sign."""
    match expression:
        case Call("+" | "-" as operation, (left, right)):
            return _terms(left, sign) + _terms(right, sign if operation == "+" else -sign)
        case Call("negative", (term,)):
            return _terms(term, -sign)
    return [] if expression == ZERO else [(sign, expression)]


def _factors(expression: Expression) -> list[Expression]:
    match expression:
        case Call("*", (left, right)):
            return _factors(left) + _factors(right)
    return [expression]


def _product(*factors: Expression) -> Expression:
    *others, last = [factor for factor in factors if factor != ONE] or [ONE]
    return call("*", _product(*others), last) if others else last


def _divergence(flux: Expression, system: System, spell: Spelling) -> str:
    """With the constant factors in front."""
    constant = [f for f in _factors(flux) if names(f) <= system.parameters.keys()]
    match _product(*(f for f in _factors(flux) if f not in constant)):
        case Call("grad", (field,)):
            operator = f"Δ{_text(field, spell, _TIGHTEST)}"
        case rest:
            operator = f"∇·({_text(rest, spell)})"
    return " ".join([*(_text(factor, spell, 2) for factor in constant), operator])


def _sum(terms: list[tuple[int, str]]) -> str:
    text = " ".join(f"{'+' if sign > 0 else '−'} {term}" for sign, term in terms)
    return text.removeprefix("+ ") or "0"


def _text(expression: Expression, spell: Spelling, context: int = 0) -> str:
    """In brackets, unless it binds at least as tightly as the `context`."""

    def text(part: Expression, context: int = 0) -> str:
        return _text(part, spell, context)

    binding = _BINDING.get(getattr(expression, "operation", ""), _TIGHTEST)
    match expression:
        case Number(value):
            words, binding = f"{value:g}", _TIGHTEST if value >= 0 else 1
        case Name(name):
            words = spell(name)
        case Call("grad", (field,)):
            words = f"∇{text(field, _TIGHTEST)}"
        case Call("norm", (vector,)):
            words = f"|{text(vector)}|"
        case Call("negative", (term,)):
            words = f"−{text(term, 2)}"
        case Call("*", (left, right)):
            factor = text(right, 3 if getattr(right, "operation", "") in ("/", "%") else 2)
            words = f"{text(left, 2)}{'·' if factor[0].isdigit() else ' '}{factor}"
        case Call(operation, (left, right)) if operation in _BINDING:
            sign = {"-": "−"}.get(operation, operation)
            sign = sign if binding > 1 or (binding == 1 and context == _TIGHTEST) else f" {sign} "
            words = text(left, binding + (binding in (0, 3))) + sign + text(right, binding + 1)
        case Call(operation, arguments):
            words = f"{spell(operation)}({', '.join(map(text, arguments))})"
    return words if binding >= context else f"({words})"
