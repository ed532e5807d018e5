"""Time one engine on one case, in a process of its own, and print the result as JSON."""

import json
import resource
import sys
import time
from typing import Any

from cases import CASES, STEP
from chemodg.mesh.build import cached_mesh
from chemodg.parallel import on_root, world
from chemodg.run.solve import make_engine


def sweeps(engine: Any) -> list[float]:
    return [solver.relaxation.sweeps for solver in (engine, engine.log_u, *engine.systems)]


def bytes_moved(engine: Any, cell_sweeps: float, *vertex_sweeps: float) -> float:
    """Return the least memory traffic of a `fast` step, if each pass touches its arrays once."""
    cells, rows, system = engine.part.cells, engine.part.rows, engine.system
    u, vertex = engine.u.current.nbytes, rows.lumped.nbytes
    matrix = system.inflow.nbytes + system.source.nbytes + system.outflow.nbytes
    geometry = cells.corners.nbytes + cells.volumes.nbytes
    halos = cells.halo_corners.nbytes + cells.halo_couplings.nbytes
    assembly = geometry + cells.couplings.nbytes + cells.across.nbytes + halos + u + matrix
    cell_sweep = matrix + cells.near.nbytes + cells.halo_cells.nbytes + 2 * u
    vertex_sweep = rows.columns.nbytes + rows.mass.nbytes + 5 * vertex
    loads = geometry + 2 * u + 8 * vertex
    extrapolation = 4 * u + 6 * vertex * len(vertex_sweeps)
    relaxation = cell_sweeps * cell_sweep + sum(vertex_sweeps) * vertex_sweep
    return assembly + relaxation + loads + extrapolation


def main(name: str, engine_name: str, steps: int) -> None:
    comm, case = world(), CASES[name].with_values("scheme", engine=engine_name)
    mesh = on_root(comm, lambda: cached_mesh(case.domain))
    start = time.perf_counter()
    engine: Any = make_engine(case, mesh, comm)
    engine.advance(STEP, STEP)  # part of the set-up: it has no warm start, and loads the kernels
    engine.measure()
    set_up = time.perf_counter() - start

    engine.seconds.clear()
    before = sweeps(engine) if engine_name == "fast" else []
    start = time.perf_counter()
    for n in range(2, steps + 2):
        engine.advance(n * STEP, STEP)
        engine.measure()
    result = {
        "cells": mesh.cells,
        "set_up": set_up,
        "step": (time.perf_counter() - start) / steps,
        "phases": {phase: seconds / steps for phase, seconds in engine.seconds.items()},
        "memory": comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024),
    }
    if before and case.model.tau > 0:
        work = [(now - then) / steps for now, then in zip(sweeps(engine), before, strict=True)]
        result["bytes"] = bytes_moved(engine, *work)
    if comm.rank == 0:
        print(json.dumps(result))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
