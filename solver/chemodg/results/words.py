"""Numbers, keys and meshes as figures and the report spell them."""

import math
from collections.abc import Iterable, Mapping

import xarray as xr

from chemodg.config.spelling import symbol
from chemodg.config.study import Value
from chemodg.mesh.symmetry import Symmetry
from chemodg.results.history import case_of, needs_of

FIELDS = {"u": "u", "u_lumped": "Π₁ʰu", "v": "v", "w": "w"}
_CELLS = {1: "segments", 2: "triangles", 3: "tetrahedra"}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def field(name: str) -> str:
    return FIELDS.get(name) or symbol(name)


def number(value: Value, digits: int = 3) -> str:
    """Such as 0.25, 440 or 4.19×10⁵."""
    if isinstance(value, str | bool):
        return str(value)
    if math.isnan(value):
        return "none"
    value = float(f"{value:.{digits}g}")
    if value == 0 or 1e-2 <= abs(value) < 1e4 or abs(value) == float("inf"):
        return f"{value:.12g}".replace("-", "−")
    mantissa, exponent = f"{value:.{digits}e}".split("e")
    factor = f"{float(mantissa):.12g}×".replace("-", "−")
    return f"{'' if factor == '1×' else factor}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"


def with_error(value: float, error: float) -> str:
    """Such as 1.03 ± 0.02 or (3.909 ± 0.002)×10⁻⁴. The error is rounded up."""
    size = max(abs(value), error)
    exponent = 0 if 1e-2 <= size < 1e4 else math.floor(math.log10(size))
    value, error = value / 10**exponent, max(error, 1e-9 * abs(value)) / 10**exponent
    places = max(0, -math.floor(math.log10(error)))
    text = f"{value:.{places}f} ± {math.ceil(error * 10**places) / 10**places:.{places}f}"
    return f"({text})×10{str(exponent).translate(_SUPERSCRIPTS)}" if exponent else text


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def listed(items: Iterable[str], last: str = " and ") -> str:
    """Such as `a, b and c`."""
    *first, final = items
    return f"{', '.join(first)}{last}{final}" if first else final


def settings(values: Mapping[str, Value]) -> str:
    """Such as `c = 10⁻³, γ = 1.75`."""
    return ", ".join(f"{symbol(key)} = {number(value, 10)}" for key, value in values.items())


def discretisation(histories: Iterable[xr.Dataset]) -> str:
    """The mesh and step that some runs were computed with."""
    histories = list(histories)
    found = dict.fromkeys(map(_discretisation, histories))
    if len(found) <= 2:
        return "; ".join(found)
    if all(needs_of(history).mesh == "base" for history in histories):
        return f"{len(found)} adaptive meshes or accuracies"
    edges = [history.attrs["longest_edge"] for history in histories]
    return f"{len(found)} meshes or steps, h from {number(min(edges))} to {number(max(edges))}"


def _discretisation(history: xr.Dataset) -> str:
    case, facts = case_of(history), history.attrs
    if case.needs.mesh == "radii":
        return f"radial grid of {facts['cells']:,} shells, adaptive steps"
    domain, axes = case.domain, Symmetry.of(case.domain.symmetry, int(facts["dimension"])).axes
    name, kind = domain.file.name if domain.file else domain.shape, _CELLS[len(axes)]
    name = f"{name} with {domain.symmetry} symmetry," if domain.symmetry else name
    if case.needs.mesh == "base":
        return f"{name} of adaptive cubic {kind}, accuracy {number(case.scheme.accuracy)}"
    name = f"graded {name}" if isinstance(domain.size, str) else name
    step = "automatic steps" if case.time.step == "auto" else f"Δt = {number(case.time.step)}"
    return f"{name} of {facts['cells']:,} {kind}, h = {number(facts['longest_edge'])}, {step}"
