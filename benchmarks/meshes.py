"""The time that the checks of a mesh file take, on balls up to the paper's."""

import time
from collections.abc import Callable
from functools import partial

from chemodg.config.case import Domain
from chemodg.mesh.seams import seamless
from chemodg.mesh.shapes import mesh_shape
from chemodg.mesh.simplices import tidy

SIZES = (0.08, 0.04, 0.02)


def timed[T](act: Callable[[], T]) -> tuple[T, float]:
    start = time.perf_counter()
    return act(), time.perf_counter() - start


if __name__ == "__main__":
    print("| Cells | Checks, s | µs a cell | Share of gmsh's time |\n|---|---|---|---|")
    for size in SIZES:
        mesh, meshing = timed(partial(mesh_shape, Domain(shape="ball", size=size)))
        _, checking = timed(partial(seamless, tidy(mesh)))
        cells, share = len(mesh.cells), checking / meshing
        print(f"| {cells:,} | {checking:.2g} | {1e6 * checking / cells:.1f} | {share:.0%} |")
