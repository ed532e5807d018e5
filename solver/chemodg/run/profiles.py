"""Choose the time steps at which a run keeps a profile: its fields along a line.

Profiles serve figures that need times which a user cannot name in advance. On a one-dimensional
mesh, the whole solution is kept at every n-th step, so profiles are dense in time where steps are
short. On other meshes, a ray from the peak is kept each time the peak has grown by a fixed factor.
Only engines that can follow a blow-up keep profiles.
"""

from collections.abc import Mapping, Sequence

from chemodg.config.case import Case
from chemodg.results.magnitudes import nearest_to_ceiling
from chemodg.results.profiles import Profile
from chemodg.run.measurement import Measurement

MOST_PROFILES = 200  # on a one-dimensional mesh, profiles are thinned to about this many at most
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
    before, now = (
        nearest_to_ceiling({name: column[n] for name, column in columns.items()}, case.ceilings)
        for n in (kept[-1].row if kept else 0, row)
    )
    if measurement.is_on_a_line:
        stride = 1 << (row // MOST_PROFILES).bit_length()
        is_due = is_last or row % stride == 0
    else:
        stride = 1
        is_due = now.size > GROWTH * before.size or now.ratio > 1
    if is_due:
        kept[:] = [profile for profile in kept if profile.row % stride == 0 and profile.row < row]
        kept.append(Profile(columns["time"][row], *measurement.profile(now.name), row))
