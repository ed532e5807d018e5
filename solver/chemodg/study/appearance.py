"""The keys that set how a figure looks: its title, colour map, range of values and contours."""

from typing import Annotated, Any

from pydantic import PlainValidator

from chemodg.config.value_types import Section, number
from chemodg.parsing.ranges import expand_ranges
from chemodg.parsing.spelling import suggestion

type Limits = tuple[float | None, float | None]  # an end that is None is chosen from the values
AUTOMATIC: Limits = None, None
USUAL_CONTOURS, MOST_CONTOURS = 8, 50


def _title(given: Any) -> str | bool:
    if not isinstance(given, str | bool | int | float):
        raise ValueError("expected text, or false for no title")
    switches = {"true": True, "false": False}
    return switches.get(str(given).lower(), str(given))


def _colormap(given: Any) -> str | None:
    if given is None:
        return None
    from matplotlib import colormaps  # only now, since it is slow to load

    if str(given) not in colormaps:
        hint = suggestion(str(given), colormaps)
        hint = hint if "did you mean" in hint else "; try viridis, magma, coolwarm or Greys"
        raise ValueError(f"Matplotlib has no colour map {given!r}{hint}")
    return str(given)


def _limits(given: Any) -> Limits:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ValueError("expected the lowest and the highest value, such as [0, 5] or [0, auto]")
    low, high = (None if end in (None, "auto") else float(number(end)) for end in given)
    if low is not None and high is not None and low >= high:
        raise ValueError(f"its first end, {low:g}, must be below its second, {high:g}")
    return low, high


def _range(given: Any) -> Limits | dict[str, Limits] | None:
    if isinstance(given, dict):
        return {name: _limits(ends) for name, ends in given.items()}
    return None if given is None else _limits(given)


def _contours(given: Any) -> int | tuple[float, ...]:
    """Return a number of contour lines for a whole number or a switch, and else their levels."""
    text = str(given).lower()
    count = {"true": USUAL_CONTOURS, "false": 0}.get(text, int(text) if text.isdecimal() else None)
    if count is not None and count <= MOST_CONTOURS:
        return count
    levels = {float(number(level)) for level in expand_ranges(given, MOST_CONTOURS)}
    if count is not None or len(levels) > MOST_CONTOURS:
        raise ValueError(
            f"at most {MOST_CONTOURS} lines are drawn; write one level as a list, [80]"
        )
    return tuple(sorted(levels))


_Ends = list[float | str | None]


class Captioned(Section):
    """The config keys that every kind of figure has."""

    caption: str = ""
    """Text to add to the generated caption."""
    title: Annotated[str | bool, PlainValidator(_title, str | bool)] = True
    """Text to replace the generated title. false leaves out the title and the footnote, for
    print."""
    colormap: Annotated[str | None, PlainValidator(_colormap, str | None)] = None
    """The name of a Matplotlib colour map, for fields and for families of curves."""


class Ranged(Captioned):
    """The config keys of a figure whose values have one axis or colour scale."""

    range: Annotated[Any, PlainValidator(_range, _Ends | dict[str, _Ends] | None)] = None
    """The lowest and the highest value shown, either of which may be auto. You may also give a
    range under the name of each field or variable."""

    def limits(self, name: str = "") -> Limits:
        """Return the ends of the range in which to show the named field or variable."""
        if not isinstance(self.range, dict):
            return self.range or AUTOMATIC
        ranges = {key.removesuffix("_lumped"): ends for key, ends in self.range.items()}
        return ranges.get(name.removeprefix("−").removesuffix("_lumped"), AUTOMATIC)


class Contoured(Ranged):
    """The config keys of a figure that may draw a field as a colour map."""

    contours: Annotated[Any, PlainValidator(_contours, bool | float | str | _Ends)] = 0
    """Contour lines on a colour map: how many, or a list of their levels."""
