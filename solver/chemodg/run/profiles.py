"""Choose the time steps at which a run keeps a profile: its fields along a line.

Profiles serve figures that need times which a user cannot name in advance. On a one-dimensional
mesh, the whole solution is kept at every n-th step, and also wherever the density has changed too
much to be interpolated in time, as when a narrow peak moves. On other meshes, a ray from the peak
is kept each time the peak has grown by a fixed factor. Only engines that can follow a blow-up keep
profiles.
"""

from collections.abc import Mapping, Sequence

from chemodg.config.case import Case
from chemodg.results.magnitudes import nearest_to_ceiling
from chemodg.results.profiles import Profile
from chemodg.run.measurement import Measurement

MOST_PROFILES = 200  # the most evenly spaced rows whose profiles a one-dimensional run keeps
MOST_FOR_CHANGES = 4000  # the most evenly spaced rows that it may keep where the density changes
# The change of the density, over its range, after which a profile is due. A peak that changes by so
# little has moved a fraction of its width, so that interpolation draws its path unbroken.
LARGEST_CHANGE = 0.2
GROWTH = 3  # the factor by which the peak must grow from one profile along a ray to the next


def keep_profile(
    kept: list[Profile],
    case: Case,
    measurement: Measurement,
    columns: Mapping[str, Sequence[float]],
    is_last: bool = False,
) -> None:
    """Append the current solution along a line to `kept`, if this time step is due a profile.

    `columns` is the history, whose last row is the current step. On a one-dimensional mesh, earlier
    profiles are thinned as the run grows long. All MPI ranks must call.
    """
    if not case.traits.follows_blow_up:
        return
    row = len(columns["time"]) - 1
    last = kept[-1].row if kept else 0
    if measurement.is_on_a_line:
        leading = case.model.fields[0]
        is_due = is_last or _is_due_on_a_line(case, columns, last, row)
    else:
        before, now = (
            nearest_to_ceiling({name: column[n] for name, column in columns.items()}, case.ceilings)
            for n in (last, row)
        )
        leading, is_due = now.name, now.size > GROWTH * before.size or now.ratio > 1
    if not is_due:
        return
    if kept and last == row:  # a step that was too short to change the time has replaced that row
        kept.pop()
    if measurement.is_on_a_line and _strides(last) != _strides(row):
        thinned = kept[:1]
        for profile in kept[1:]:
            if _is_due_on_a_line(case, columns, thinned[-1].row, profile.row):
                thinned.append(profile)
        kept[:] = thinned
    kept.append(Profile(columns["time"][row], *measurement.profile(leading), row))


def _strides(row: int) -> tuple[int, int]:
    """Return the powers of 2 that thin so many rows to `MOST_PROFILES` and `MOST_FOR_CHANGES`."""
    return 1 << (row // MOST_PROFILES).bit_length(), 1 << (row // MOST_FOR_CHANGES).bit_length()


def _is_due_on_a_line(
    case: Case, columns: Mapping[str, Sequence[float]], last: int, row: int
) -> bool:
    """Return whether a one-dimensional run keeps a profile at a `row` of its history `columns`.

    `last` is the row of the profile before it.
    """
    coarse, fine = _strides(len(columns["time"]) - 1)
    if row % coarse == 0:
        return True
    if row % fine:
        return False
    density = case.model.fields[0]
    high, low = (columns[f"{density}_{extreme}"][row] for extreme in ("max", "min"))
    change = sum(columns["change"][last + 1 : row + 1]) * abs(high)
    return change > LARGEST_CHANGE * max(high - low, case.scheme.accuracy * abs(high))
