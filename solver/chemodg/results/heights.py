"""The field that is nearest to ending a run, by rising or falling past its ceiling."""

from collections.abc import Mapping
from typing import NamedTuple


class Height(NamedTuple):
    size: float
    name: str  # as u or −u
    ceiling: float  # at which the run stops

    @property
    def share(self) -> float:
        return self.size / self.ceiling


def highest(row: Mapping[str, float], ceilings: Mapping[str, float]) -> Height:
    """Of the field that is nearest to its ceiling, in a row of the history."""
    found = [Height(row[f"{name}_max"], name, top) for name, top in ceilings.items()]
    found += [Height(-row[f"{name}_min"], f"−{name}", top) for name, top in ceilings.items()]
    return max(found, key=lambda height: (height.share, height.size))


def peak_of(field: str) -> str:
    """The variable of the history that follows a field, or one such as −u."""
    return f"{field[1:]}_min" if field.startswith("−") else f"{field}_max"
