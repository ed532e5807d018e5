"""A run's fields along one line, at several times."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from chemodg.arrays import Array
from chemodg.config.figures import Point
from chemodg.errors import shown_point
from chemodg.mesh import lines
from chemodg.mesh.lines import Line
from chemodg.plots.subject import reached, spread
from chemodg.results import words
from chemodg.results.profiles import Profile
from chemodg.results.run import Run

NARROW = 0.02  # a peak narrower than this share of the line is drawn against log distance


class Section(NamedTuple):
    run: Run
    profiles: list[Profile]
    axis: str  # the name of their places
    where: str = ""  # in words, if the mesh is not itself the line
    is_log: bool = False  # whether the places are distances, for a log axis
    is_dense: bool = False  # whether the times are the run's own steps, and not its snapshots

    @classmethod
    def of(
        cls,
        run: Run,
        times: Sequence[float] | None = None,
        count: int | None = None,
        ends: tuple[Point, Point] | None = None,
        between: bool = True,
    ) -> Self:
        """At snapshots. A line that has saved few of those shows the steps `between` them."""
        saved, fields = spread(reached(run.times, times), count), run.case.model.fields
        if not run.is_on_a_line or (ends and run.dimension > 1):
            return cls(run, *_sampled(run, saved, ends))
        axis = "r" if run.dimension > 1 else "x"
        has_more = len(run.profiles) >= len(run.times)
        if is_dense := between and has_more and not times and count != 1:
            profiles = spread(run.profiles, count)
        else:
            profiles = [Profile(time, *lines.whole(run.solution(time), fields)) for time in saved]
        if ends:
            profiles = [_cropped(profile, *sorted(end[0] for end in ends)) for profile in profiles]
        return cls(run, profiles, axis, is_dense=is_dense)

    def field(self, name: str) -> list[Array]:
        """At each time. The name may be one such as −u."""
        index = self.run.case.model.fields.index(name.lstrip("−").removesuffix("_lumped"))
        return [(-1 if name[0] == "−" else 1) * profile.values[index] for profile in self.profiles]

    @property
    def leading(self) -> list[Array]:
        return self.field(self.run.leading)

    def magnified(self) -> Self:
        """Against the distance from the last peak, if that is too narrow to be seen."""
        places, last = self.profiles[-1].places, self.leading[-1]
        has_spikes = self.run.dimension == 1 and self.run.history.attrs["verdict"] == "bounded"
        if has_spikes or not np.isfinite(last).any():
            return self
        top, side = summit(places, last)
        distances, values = beyond(places, last, top, side)
        is_narrow = half_width(distances, values) < NARROW * np.ptp(places)
        if not is_narrow or values[-1] > values[0] / 2:  # or the far end has a peak too
            return self
        profiles = [Profile(p.time, *beyond(p.places, p.values, top, side)) for p in self.profiles]
        axis = "r" if self.axis == "r" and top == 0 else "distance from the last peak"
        return self._replace(profiles=profiles, axis=axis, is_log=True)

    def labels(self) -> list[str]:
        """Of the times. Close to a blow-up they differ only in their distance from it."""
        times = [profile.time for profile in self.profiles]
        singular = self.run.history.attrs.get("singular_time")
        for digits in () if singular and self.is_log else (3, 4):
            if len(set(labels := [f"t = {words.number(t, digits)}" for t in times])) == len(times):
                return labels
        if singular:
            return [f"T − t = {words.number(singular - t, 2)}" for t in times]
        is_near = [label == labels[-1] for label in labels[:-1]] + [False]
        gaps = (f"{words.number(times[-1] - time, 2)} before the end" for time in times)
        return [gap if near else own for gap, near, own in zip(gaps, is_near, labels, strict=True)]


def summit(places: Array, values: Array) -> tuple[float, int]:
    """The place of a profile's peak, and the side of it that is longer, as ±1."""
    is_top = values >= np.nanmax(values) - 1e-6 * abs(np.nanmax(values))
    top = places[0] if is_top[0] else places[np.nanargmax(values)]
    return float(top), 1 if places[-1] - top >= 0.99 * (top - places[0]) else -1


def beyond(places: Array, values: Array, top: float, side: int) -> tuple[Array, Array]:
    """Ascending distances from a place, on one side of it, and the values there."""
    rows = np.flatnonzero(side * (places - top) >= 0)[::side]
    return side * (places[rows] - top), values[..., rows]


def half_width(distances: Array, values: Array) -> float:
    """The distance at which the values have first fallen by half, or NaN."""
    for n in np.flatnonzero(values < values[0] / 2)[:1] if values[0] > 0 else ():
        return float(np.interp(values[0] / 2, values[[n, n - 1]], distances[[n, n - 1]]))
    return np.nan


def _cropped(profile: Profile, low: float, high: float) -> Profile:
    inside = profile.places[(low < profile.places) & (profile.places < high)]
    places = np.r_[low, inside, high]
    values = [np.interp(places, profile.places, row, np.nan, np.nan) for row in profile.values]
    return profile._replace(places=places, values=np.array(values))


def _sampled(
    run: Run, times: list[float], ends: tuple[Point, Point] | None
) -> tuple[list[Profile], str, str]:
    fields, last = run.case.model.fields, run.solution(times[-1])
    peak = last.peak(run.leading)[1]
    if np.ptp(heights := last.signed(run.leading)) < 1e-9 * np.abs(heights).max():
        peak = lines.box_of(last).mean(axis=0)
    is_a_box = run.case.domain.shape in ("rectangle", "box")
    line = Line.between(*ends) if ends else lines.through(peak, last, is_a_box)
    nearest, graded = (peak - line.origin) @ line.direction, line.graded(last)
    even = np.linspace(*line.span, lines.POINTS)
    distances = np.unique(np.r_[even, nearest + graded, nearest - graded])
    distances = distances[(line.span[0] <= distances) & (distances <= line.span[1])]
    values = [line.sample(run.solution(time), fields, distances) for time in times]
    length = float(np.ptp(line.span))
    start, end = (np.round(line.at(np.array(line.span)) / length, 4) * length + 0.0).tolist()
    places, axis = distances - line.span[0], f"distance from {shown_point(start)}"
    if np.count_nonzero(line.direction) == 1:
        [along] = np.flatnonzero(line.direction)
        order = slice(None, None, int(line.direction[along]))
        places, values = line.at(distances)[order, along], [x[:, order] for x in values]
        fixed = (f"{'xyz'[n]} = {words.number(x)}" for n, x in enumerate(start) if n != along)
        axis = ", at ".join(filter(None, ("xyz"[along], ", ".join(fixed))))
    where = f"from {shown_point(start)} to {shown_point(end)}"
    return [Profile(time, places, x) for time, x in zip(times, values, strict=True)], axis, where
