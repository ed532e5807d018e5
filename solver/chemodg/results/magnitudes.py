"""Find the field whose magnitude is nearest to the limit at which a run is stopped.

A run stops when the maximum of a field u, or of −u, passes that field's ceiling, `time.stop_above`.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from chemodg.arrays import Array

# A value below this fraction of its size over the run is measured against that fraction of it.
NEAR_ZERO = 0.01


class Magnitude(NamedTuple):
    """The maximum of a field or of its negative, and the ceiling at which it stops the run."""

    size: float  # max u, or max(−u)
    name: str  # the field with its sign, such as u or −u
    ceiling: float  # the size at which the run stops

    @property
    def ratio(self) -> float:
        """The field's maximum as a fraction of the value at which the run stops."""
        return self.size / self.ceiling


def nearest_to_ceiling(row: Mapping[str, float], ceilings: Mapping[str, float]) -> Magnitude:
    """Return the signed field whose maximum is the largest fraction of its stopping value.

    `row` holds `<field>_max` and `<field>_min` at one time, and `ceilings` the magnitude of each
    field at which the run stops. Each field u and its negative −u are candidates, and a tie goes to
    the larger maximum.
    """
    candidates = [Magnitude(row[f"{name}_max"], name, top) for name, top in ceilings.items()]
    candidates += [
        Magnitude(-row[f"{name}_min"], f"−{name}", top) for name, top in ceilings.items()
    ]
    return max(candidates, key=lambda magnitude: (magnitude.ratio, magnitude.size))


def extremum_variable(field: str) -> str:
    """Return the name of a field's extremum time series: `u_max` for "u", `u_min` for "−u"."""
    return f"{field[1:]}_min" if field.startswith("−") else f"{field}_max"


def signed_maxima(columns: Mapping[Any, Any], field: str) -> Array:
    """Return the maximum at each time of a signed field, such as u or −u, from a run's history."""
    return np.array(columns[extremum_variable(field)]) * (-1 if field.startswith("−") else 1)
