"""Which steps leave a profile, for the figures that need times which no user can name ahead.

A mesh that is a line is kept whole, at evenly spaced steps: they crowd where much happens. On any
other mesh that can follow a blow-up, a ray from the peak is kept as that grows.
"""

from collections.abc import Mapping, Sequence

from chemodg.config.case import Case
from chemodg.results.heights import highest
from chemodg.results.profiles import Profile
from chemodg.run.gauge import Gauge

MOST_PROFILES = 200
GROWTH = 3  # of the peak, from one ray to the next


def keep_profile(
    kept: list[Profile],
    case: Case,
    gauge: Gauge,
    columns: Mapping[str, Sequence[float]],
    is_last: bool = False,
) -> None:
    """Add that of the history's last row, if it is due. This is collective."""
    if case.needs.mesh == "prepared":
        return
    row = len(columns["time"]) - 1
    before, now = (
        highest({name: column[n] for name, column in columns.items()}, case.ceilings)
        for n in (kept[-1].row if kept else 0, row)
    )
    stride = 1 << (row // MOST_PROFILES).bit_length() if gauge.is_on_a_line else 1
    if gauge.is_on_a_line:
        is_due = is_last or row % stride == 0
    else:
        is_due = now.size > GROWTH * before.size or now.share > 1
    if is_due:
        kept[:] = [profile for profile in kept if profile.row % stride == 0 and profile.row < row]
        kept.append(Profile(columns["time"][row], *gauge.profile(now.name), row))
