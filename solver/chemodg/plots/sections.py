"""Sample a run's fields along one straight line at several times, for plotting."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from chemodg.arrays import Array
from chemodg.errors import format_point
from chemodg.fem import lines
from chemodg.fem.lines import Line
from chemodg.plots.subject import capped_times, evenly_spaced
from chemodg.results import trust, words
from chemodg.results.profiles import Profile
from chemodg.results.run import Run
from chemodg.study.figures import Coordinates

NARROW = 0.02  # a peak narrower than this fraction of the line is drawn against log distance


class Section(NamedTuple):
    """The profiles of a run's fields along one straight line, at several times."""

    run: Run
    profiles: list[Profile]
    axis: str  # the axis label for the profiles' coordinates
    where: str = ""  # the line's end points in words, or "" if the line is the mesh itself
    is_log: bool = False  # whether the coordinates are distances from the peak, for a log axis
    is_dense: bool = False  # whether the profiles are those stored between the snapshots

    @classmethod
    def of(
        cls,
        run: Run,
        times: Sequence[float] | None = None,
        count: int | None = None,
        ends: tuple[Coordinates, Coordinates] | None = None,
        between: bool = True,
    ) -> Self:
        """Sample a run along a line, at up to `count` of the snapshot `times`, by default all.

        The line joins the two points `ends`. By default it is the mesh itself if that is
        one-dimensional, and otherwise passes through the peak. If `between` is set and no times are
        given, a one-dimensional run uses the profiles stored between its snapshots, provided that
        there are at least as many of those as snapshots.
        """
        saved, fields = evenly_spaced(capped_times(run.times, times), count), run.case.model.fields
        if not run.is_on_a_line or (ends and run.dimension > 1):
            return cls(run, *_sampled(run, saved, ends))
        axis = "r" if run.dimension > 1 else "x"
        has_more = len(run.profiles) >= len(run.times)
        is_dense = between and has_more and not times and count != 1
        if is_dense:
            profiles = evenly_spaced(run.profiles, count)
        else:
            profiles = [Profile(time, *lines.whole(run.solution(time), fields)) for time in saved]
        if ends:
            profiles = [_cropped(profile, *sorted(end[0] for end in ends)) for profile in profiles]
        return cls(run, profiles, axis, is_dense=is_dense)

    def field(self, name: str) -> list[Array]:
        """Return a field's values along the line at each time. A name such as −u negates them."""
        index = self.run.case.model.fields.index(name.lstrip("−").removesuffix("_lumped"))
        return [(-1 if name[0] == "−" else 1) * profile.values[index] for profile in self.profiles]

    @property
    def leading(self) -> list[Array]:
        """The values at each time of the field that blows up, or else of the density."""
        return self.field(self.run.leading)

    @property
    def reach(self) -> float:
        """How far from a peak its profile is drawn: not so far as to meet its periodic image."""
        domain = self.run.case.domain
        return np.ptp(domain.corners, axis=0).max() / 2 if domain.periodic_axes else np.inf

    def magnified(self) -> Self:
        """Return these profiles as functions of distance from the final peak, for a log axis.

        They are returned unchanged unless that peak is too narrow to be seen on a linear axis. They
        are also unchanged if the line has a second peak at its far end, and for a bounded 1D run,
        which may have many spikes.
        """
        coordinates, last = self.profiles[-1].coordinates, self.leading[-1]
        has_spikes = self.run.dimension == 1 and self.run.history.attrs["verdict"] == "bounded"
        if has_spikes or not np.isfinite(last).any():
            return self
        peak, side = locate_peak(coordinates, last)
        distances, values = one_sided_profile(coordinates, last, peak, side, self.reach)
        is_narrow = half_width(distances, values) < NARROW * np.ptp(coordinates)
        has_second_peak = values[-1] > values[0] / 2  # at the far end of the line
        if not is_narrow or has_second_peak:
            return self
        profiles = [
            Profile(p.time, *one_sided_profile(p.coordinates, p.values, peak, side, self.reach))
            for p in self.profiles
        ]
        axis = "r" if self.axis == "r" and peak == 0 else "distance from the last peak"
        return self._replace(profiles=profiles, axis=axis, is_log=True)

    def labels(self) -> list[str]:
        """Return a legend label for each profile's time, which says if it is inaccurate."""
        pairs = zip(self._time_labels(), self.profiles, strict=True)
        return [trust.flagged(label, self.run.history, profile.time) for label, profile in pairs]

    def _time_labels(self) -> list[str]:
        """Return each profile's time as text.

        Close to a blow-up the times agree to many digits, so the labels then give the time left
        until the blow-up or until the last profile.
        """
        times = [profile.time for profile in self.profiles]
        blow_up_time = self.run.history.attrs.get("singular_time")
        if not (blow_up_time and self.is_log):
            for digits in (3, 4):
                labels = [f"t = {words.number(t, digits)}" for t in times]
                if len(set(labels)) == len(times):
                    return labels
        if blow_up_time:
            return [f"T − t = {words.number(blow_up_time - t, 2)}" for t in times]
        is_near = [label == labels[-1] for label in labels[:-1]] + [False]
        gaps = (f"{words.number(times[-1] - time, 2)} before the end" for time in times)
        return [gap if near else own for gap, near, own in zip(gaps, is_near, labels, strict=True)]


def locate_peak(coordinates: Array, values: Array) -> tuple[float, int]:
    """Return the coordinate of a 1D profile's maximum, and the side on which it extends further.

    The side is +1 for larger coordinates and −1 for smaller ones.
    """
    is_maximal = values >= np.nanmax(values) - 1e-6 * abs(np.nanmax(values))
    peak = coordinates[0] if is_maximal[0] else coordinates[np.nanargmax(values)]
    return float(peak), 1 if coordinates[-1] - peak >= 0.99 * (peak - coordinates[0]) else -1


def one_sided_profile(
    coordinates: Array, values: Array, top: float, side: int, reach: float = np.inf
) -> tuple[Array, Array]:
    """Return the part of a profile on one side of the coordinate `top`, as distances and values.

    `side` is +1 for larger coordinates and −1 for smaller ones. The distances from `top` ascend,
    up to `reach`.
    """
    distances = side * (coordinates - top)
    rows = np.flatnonzero((distances >= 0) & (distances <= reach))[::side]
    return distances[rows], values[..., rows]


def half_width(distances: Array, values: Array) -> float:
    """Return the distance at which a profile first falls to half of its first value.

    Return NaN if the profile never falls so far, or if its first value is not positive.
    """
    half = values[0] / 2
    if values[0] > 0 and (values < half).any():
        n = np.argmax(values < half)
        return float(np.interp(half, values[[n, n - 1]], distances[[n, n - 1]]))
    return np.nan


def _cropped(profile: Profile, low: float, high: float) -> Profile:
    """Restrict a profile to the interval [low, high], interpolating its values at the two ends."""
    inside = profile.coordinates[(low < profile.coordinates) & (profile.coordinates < high)]
    coordinates = np.r_[low, inside, high]
    values = [
        np.interp(coordinates, profile.coordinates, row, np.nan, np.nan) for row in profile.values
    ]
    return profile._replace(coordinates=coordinates, values=np.array(values))


def _sampled(
    run: Run, times: list[float], ends: tuple[Coordinates, Coordinates] | None
) -> tuple[list[Profile], str, str]:
    """Sample a 2D or 3D run along the line between `ends`, or else along one through the peak.

    Return the profile at each time, a label for the coordinate along the line, and a description of
    the line's end points. The sample points are graded towards the peak at the last time.
    """
    fields, last = run.case.model.fields, run.solution(times[-1])
    peak = last.peak(run.leading)[1]
    leading = last.signed(run.leading)
    if np.ptp(leading) < 1e-9 * np.abs(leading).max():  # a uniform field has no peak
        peak = lines.box_of(last).mean(axis=0)
    is_a_box = run.case.domain.shape in ("rectangle", "box")
    line = Line.between(*ends) if ends else lines.through(peak, last, is_a_box)
    nearest, graded = (peak - line.origin) @ line.direction, line.graded(last)
    uniform = np.linspace(*line.span, lines.POINTS)
    distances = np.unique(np.r_[uniform, nearest + graded, nearest - graded])
    distances = distances[(line.span[0] <= distances) & (distances <= line.span[1])]
    values = [line.sample(run.solution(time), fields, distances) for time in times]
    length = float(np.ptp(line.span))
    start, end = (np.round(line.at(np.array(line.span)) / length, 4) * length + 0.0).tolist()
    coordinates, axis = distances - line.span[0], f"distance from {format_point(start)}"
    if np.count_nonzero(line.direction) == 1:  # the line is parallel to a coordinate axis
        [along] = np.flatnonzero(line.direction)
        order = slice(None, None, int(line.direction[along]))
        coordinates, values = line.at(distances)[order, along], [x[:, order] for x in values]
        fixed = (f"{'xyz'[n]} = {words.number(x)}" for n, x in enumerate(start) if n != along)
        axis = ", at ".join(filter(None, ("xyz"[along], ", ".join(fixed))))
    where = f"from {format_point(start)} to {format_point(end)}"
    return (
        [Profile(time, coordinates, x) for time, x in zip(times, values, strict=True)],
        axis,
        where,
    )
