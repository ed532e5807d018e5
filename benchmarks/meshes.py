"""Time the checks of a mesh file, on meshes of a ball up to the size of the paper's."""

import time
from collections.abc import Callable
from functools import partial

from chemodg.config.case import Domain
from chemodg.mesh.conformity import conforming_mesh
from chemodg.mesh.shapes import mesh_shape
from chemodg.mesh.simplices import clean_and_orient

SIZES = (0.08, 0.04, 0.02)


def timed[T](act: Callable[[], T]) -> tuple[T, float]:
    start = time.perf_counter()
    return act(), time.perf_counter() - start


if __name__ == "__main__":
    print("| Cells | Checks, s | µs a cell | Share of gmsh's time |\n|---|---|---|---|")
    for size in SIZES:
        mesh, meshing = timed(partial(mesh_shape, Domain(shape="ball", size=size)))
        _, checking = timed(partial(conforming_mesh, clean_and_orient(mesh)))
        cells, share = len(mesh.cells), checking / meshing
        print(f"| {cells:,} | {checking:.2g} | {1e6 * checking / cells:.1f} | {share:.0%} |")
