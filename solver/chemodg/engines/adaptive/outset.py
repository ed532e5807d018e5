"""What a run starts from: the system as it is solved, the first state, and where to stop."""

from chemodg.arrays import Array
from chemodg.config.case import Case
from chemodg.config.system import system_of
from chemodg.engines.adaptive.ground import ground
from chemodg.engines.adaptive.levels import ordinary
from chemodg.engines.adaptive.lift import lifted, with_evident_means
from chemodg.engines.adaptive.start import Start, start
from chemodg.engines.interface import STOP_FACTOR
from chemodg.mesh.base import Base
from chemodg.model.system import System

LARGEST = 1e308
OVERSHADOWED = 1e4  # the most by which taller fields raise the density's default stop


def posed(case: Case, base: Base) -> tuple[System, Start, Array]:
    """Also each field's ordinary height."""
    system = system_of(case).expanded(base.symmetry.dimension)
    first = start(case, system, ground(case, system, base))
    system = with_evident_means(system, first.space, case.time.end)
    levels = ordinary(system, first.space, first.state, case.time.end)
    system, state = lifted(system, first.space, first.state, levels)
    return system, first._replace(state=state), levels.heights


def stop_level(case: Case, base: Base) -> float | dict[str, float]:
    """The default of `time.stop_above`. It is the same at every accuracy.

    A thin density may feed on a tall field, but it may also just have small units.
    """
    *_, heights = posed(case.with_values("scheme", accuracy=0.1), base)
    tallest, watched = heights[: len(case.model.watched)].max() or 1, case.model.watched
    own, common = (
        float(f"{min(STOP_FACTOR * height, LARGEST):.2g}")
        for height in (min(OVERSHADOWED * heights[0] or tallest, tallest), tallest)
    )
    return common if own == common else dict.fromkeys(watched, common) | {watched[0]: own}
