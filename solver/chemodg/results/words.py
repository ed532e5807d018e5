"""Format numbers, parameter values and descriptions of meshes for figures and the report."""

import math
import re
from collections.abc import Iterable, Mapping

import xarray as xr

from chemodg.config.value_types import Value
from chemodg.fem.symmetry import Symmetry
from chemodg.parsing.spelling import symbol
from chemodg.results.history import case_of, traits_of

FIELDS = {"u": "u", "u_lumped": "Π₁ʰu", "v": "v", "w": "w"}
PROJECTION = (
    "The projection Π₁ʰu is u averaged over the cells around each vertex. That lowers a narrow "
    "peak, so its maximum can be far below max u."
)
_CELLS = {1: "segments", 2: "triangles", 3: "tetrahedra"}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def field(name: str) -> str:
    """Return a field's printed symbol, such as Π₁ʰu for u_lumped, the projection of u onto P1."""
    unsigned = name.removeprefix("−")
    return name.removesuffix(unsigned) + (FIELDS.get(unsigned) or symbol(unsigned))


def formula(text: str) -> str:
    """Return a formula that is stored in Python's syntax as it is printed, such as 2·r² − χ.

    The stored text has spaces about its operators. Other text, such as a file's name, is unchanged.
    """
    if not re.search(r" [-+*/]+ |\w\(", text):
        return symbol(text)
    text = re.sub(r" \*\* (-?\d+)(?![\w.]| \*\*)", lambda m: m[1].translate(_SUPERSCRIPTS), text)
    for stored, printed in {" ** ": "^", " * ": "·", " / ": "/"}.items():
        text = text.replace(stored, printed)
    text = re.sub(r"(?<![\d.]e)-", "−", text)
    return re.sub(r"\b[A-Za-z]\w*", lambda m: symbol(m[0]), text)


def number(value: Value, digits: int = 3) -> str:
    """Format a value to `digits` significant digits, such as 0.25, 440 or 4.19×10⁵.

    NaN becomes "none", and a string is printed as a `formula`.
    """
    if isinstance(value, str | bool):
        return formula(str(value))
    if math.isnan(value):
        return "none"
    value = float(f"{value:.{digits}g}")
    if value == 0 or 1e-2 <= abs(value) < 1e4 or abs(value) == float("inf"):
        return f"{value:.12g}".replace("-", "−")
    mantissa, exponent = f"{value:.{digits}e}".split("e")
    factor = f"{float(mantissa):.12g}×".replace("-", "−")
    return f"{'' if factor == '1×' else factor}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"


def percent(fraction: float) -> str:
    """Return a relative error in per cent, with two digits. It is never below 0.0001%."""
    return f"{float(f'{100 * max(fraction, 1e-6):.2g}'):g}%"


def with_error(value: float, error: float) -> str:
    """Format a value and its error, rounded up, such as 1.03 ± 0.02 or (3.909 ± 0.002)×10⁻⁴.

    If the error is NaN, which means unknown, the text is like "1.03 ± ?".
    """
    if math.isnan(error):
        return f"{number(value)} ± ?"
    size = max(abs(value), error)
    exponent = 0 if 1e-2 <= size < 1e4 else math.floor(math.log10(size))
    value, error = value / 10**exponent, max(error, 1e-9 * abs(value)) / 10**exponent
    decimals = max(0, -math.floor(math.log10(error)))
    text = f"{value:.{decimals}f} ± {math.ceil(error * 10**decimals) / 10**decimals:.{decimals}f}"
    return f"({text})×10{str(exponent).translate(_SUPERSCRIPTS)}" if exponent else text


def sentence(text: str) -> str:
    """Add a full stop to a text, and capitalise it unless it begins with a symbol such as u."""
    is_symbol = re.match(r"[^\Wa] |max ", text)
    return f"{text}." if is_symbol else f"{text[:1].upper()}{text[1:]}."


def listed(items: Iterable[str], last: str = " and ") -> str:
    """Join items as in `a, b and c`, where `last` is the separator before the final one."""
    *first, final = items
    return f"{', '.join(first)}{last}{final}" if first else final


def among(key: str, values: Iterable[Value]) -> str:
    """Describe ascending values of a swept key: "c = 1 and 2", or "c from 1 to 8" for many."""
    shown = [number(value, 6) for value in values]
    if len(shown) > 3:
        return f"{symbol(key)} from {shown[0]} to {shown[-1]}"
    return f"{symbol(key)} = {listed(shown)}"


def span(values: Iterable[float]) -> str:
    """Format the finite ones among some numbers: as `1 or 2` if they are few, or as `1 to 9`."""
    texts = list(dict.fromkeys(number(x) for x in sorted(values) if math.isfinite(x)))
    return " or ".join(texts) if len(texts) <= 2 else f"{texts[0]} to {texts[-1]}"


def ascending(values: Iterable[Value]) -> list[Value]:
    """Return the distinct values of a swept key: ascending, or as given if any is not a number."""
    distinct = list(dict.fromkeys(values))
    return distinct if any(isinstance(value, str) for value in distinct) else sorted(distinct)


def settings(values: Mapping[str, Value]) -> str:
    """Format config keys and their values as text, such as `c = 10⁻³, γ = 1.75`."""
    return ", ".join(f"{symbol(key)} = {number(value, 10)}" for key, value in values.items())


def discretisation(histories: Iterable[xr.Dataset]) -> str:
    """Describe the meshes and time steps of some runs; more than two kinds are only summarised."""
    histories = list(histories)
    descriptions = dict.fromkeys(map(_discretisation, histories))
    if len(descriptions) <= 2:
        return "; ".join(descriptions)
    if all(traits_of(history).controls_accuracy for history in histories):
        return f"{len(descriptions)} adaptive meshes or accuracies"
    edges = [history.attrs["longest_edge"] for history in histories]
    return (
        f"{len(descriptions)} meshes or steps, h from {number(min(edges))} to {number(max(edges))}"
    )


def _discretisation(history: xr.Dataset) -> str:
    """Describe one run's mesh and its time step or accuracy, as a phrase for a caption."""
    case, attributes = case_of(history), history.attrs
    if case.traits.assumes_radial_symmetry:
        return f"radial grid of {attributes['cells']:,} shells, adaptive steps"
    domain, axes = case.domain, Symmetry.of(case.domain.symmetry, int(attributes["dimension"])).axes
    name, kind = domain.file.name if domain.file else domain.shape, _CELLS[len(axes)]
    name = f"{name} with {domain.symmetry} symmetry," if domain.symmetry else name
    name = f"periodic {name}" if domain.periodic_axes else name
    if case.traits.controls_accuracy:
        return f"{name} of adaptive cubic {kind}, accuracy {number(case.scheme.accuracy)}"
    name = f"graded {name}" if isinstance(domain.size, str) else name
    step = "automatic steps" if case.time.step == "auto" else f"Δt = {number(case.time.step)}"
    h = number(attributes["longest_edge"])
    return f"{name} of {attributes['cells']:,} {kind}, h = {h}, {step}"
