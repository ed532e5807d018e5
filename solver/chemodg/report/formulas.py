"""Typeset a problem for the report: its equations, conditions, initial data and domain."""

import io
import re
from collections.abc import Collection
from functools import cache
from typing import NamedTuple

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser

from chemodg.config.domain import Domain
from chemodg.equations import conditions, parameters, printable_system
from chemodg.model.printing import SystemPrinter
from chemodg.model.tex import SystemTeXPrinter
from chemodg.parsing.spelling import symbol
from chemodg.report.embedding import data_url
from chemodg.results import words
from chemodg.study.experiments import Experiment
from chemodg.study.sweep import path_of
from chemodg.symbolic.expressions import terms

POINTS = 13  # the size of the type in which formulas are set; the page scales it to its own
PHONE_LINE = 45  # the number of characters of TeX source that fit on a line of a phone


class TeXFormula(NamedTuple):
    """A formula as pieces of TeX, between which a line may break, and as plain text."""

    pieces: list[str]
    text: str


class Image(NamedTuple):
    """A typeset piece of TeX. Its lengths are in units of the font size."""

    source: str  # a data URL
    width: float
    depth: float  # how far it reaches below the baseline


class TypesetProblem(NamedTuple):
    """What all runs of an experiment solve. Swept parameters appear as symbols."""

    equations: list[TeXFormula]
    conditions: list[tuple[TeXFormula, str, TeXFormula]]  # as in `equations.Condition`
    has_own_boundary: bool  # whether the user gave a boundary condition
    initial: list[TeXFormula]
    parameters: str
    domain: str
    end: str


def problem_of(experiment: Experiment, searched: Collection[str] = ()) -> TypesetProblem:
    """Return an experiment's problem, as it was understood and solved.

    `searched` are the keys that its threshold searches vary, which appear as symbols too.
    """
    case, cases = experiment.base, experiment.runs.values()
    swept = [path_of(key).removeprefix("model.") for key in (*experiment.varying({}), *searched)]
    system = printable_system(case, swept)
    tex, text = SystemTeXPrinter(system, symbol), SystemPrinter(system, symbol)

    def initial(name: str) -> TeXFormula:
        left = f"{symbol(name)}(t = 0)"
        if f"initial.{name}" in swept:
            return TeXFormula([], f"{left} = initial.{name}")
        expression = case.data.written_out(name)
        # A term needs brackets only if it is negative and follows another sign.
        signed = [
            (sign, tex.text(x, 2 if n or sign < 0 else 1))
            for n, (sign, x) in enumerate(terms(expression))
        ]
        pieces = tex.wrapped_sum(f"{tex.name(name)}|_{{t=0}}", signed, PHONE_LINE)
        return TeXFormula(pieces, f"{left} = {text.text(expression)}")

    domains = list(dict.fromkeys(_domain(case.domain) for case in cases))
    return TypesetProblem(
        [TeXFormula(tex.wrapped_lines(e, PHONE_LINE), text.equation(e)) for e in system.equations],
        [
            (
                TeXFormula([in_tex.formula], plain.formula),
                plain.words,
                TeXFormula([in_tex.place], plain.place),
            )
            for in_tex, plain in zip(conditions(case, tex), conditions(case, text), strict=True)
        ],
        bool(case.boundary.rules),
        list(map(initial, case.model.evolving)),
        parameters(case.model, swept),
        " or ".join(domains) if len(domains) <= 2 else f"{len(domains)} domains",
        words.span(case.time.end for case in cases),
    )


def _domain(domain: Domain) -> str:
    """Describe a domain in words, such as "the unit disk" or "the interval [0, 2]"."""
    if domain.file:
        text = f"the domain of {domain.file.name}"
    elif domain.is_round:
        radius = words.number(domain.radius, 6)
        text = (
            f"the unit {domain.shape}"
            if radius == "1"
            else f"the {domain.shape} of radius {radius}"
        )
    else:
        sides = (
            f"[{words.number(a, 6)}, {words.number(b, 6)}]"
            for a, b in zip(*domain.corners, strict=True)
        )
        text = f"the {domain.shape} {' × '.join(sides)}"
    return text + domain.qualifier


@cache
def typeset(tex: str) -> Image | None:
    """Render TeX as an SVG image, or return None if the formula is nested too deeply to parse.

    The glyphs are drawn as outlines, so the page needs no script and no font.
    """
    font, content = FontProperties(size=POINTS, math_fontfamily="cm"), io.StringIO()
    try:
        width, height, depth, *_ = MathTextParser("path").parse(f"${tex}$", 72, font)
    except RecursionError:
        return None
    # A margin of a point on each side, since slanted glyphs reach beyond their boxes.
    width, height, depth = width + 2, height + 2, depth + 1
    figure = Figure(figsize=(width / 72, height / 72))
    figure.text(1 / width, depth / height, f"${tex}$", fontproperties=font)
    with rc_context({"svg.fonttype": "path"}):
        unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(content, format="svg", transparent=True, metadata=unsigned)
    svg = re.sub(r"\s+", " ", content.getvalue()).encode()
    return Image(data_url(svg, "image/svg+xml"), round(width / POINTS, 3), round(depth / POINTS, 3))
