"""The recognition of a blow-up that exhausts a run before it reaches `time.stop_above`.

In u_t = Δu + exp(u), max u grows only as −log(T − t). So the run's cells and steps shrink to the
size of rounding errors while u is still below 100.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from chemodg.results.magnitudes import signed_maxima

TIMES_LEFT = np.array([1e-3, 1e-6, 1e-9, 0])  # before a run's end, as fractions of its duration
LEAST_GROWTH = 1.1  # from each of those times to the next


def diverging_field(columns: Mapping[Any, Any], fields: Sequence[str]) -> str:
    """Return the field, such as u or −v, whose maximum diverges at a history's end; or else "".

    Such a maximum is the field's greatest magnitude, and keeps growing in each of three spans of
    time, each a thousandth of the last. The result is the field that grows most over them.
    `columns` holds the history's series by name.
    """
    times, growths = np.array(columns["time"]), {"": 0.0}
    for field in fields:
        earlier = np.abs([columns[f"{field}_max"], columns[f"{field}_min"]])
        greatest = earlier[:, times <= times[-1] * (1 - TIMES_LEFT[0])].max()
        for name in (field, f"−{field}"):
            late = np.interp(times[-1] * (1 - TIMES_LEFT), times, signed_maxima(columns, name))
            keeps_growing = (late[1:] > LEAST_GROWTH * late[:-1]).all()
            if keeps_growing and late[0] > 0 and late[1] > greatest:
                growths[name] = late[-1] / late[0]
    return max(growths, key=growths.__getitem__)
