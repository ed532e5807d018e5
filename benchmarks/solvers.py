"""The multifrontal solver against each LU factorisation that PETSc offers, in whole 2D runs.

    python benchmarks/solvers.py [NAME ...]

Each run is a process of its own, which loads only the solver that it uses. The solvers take turns,
and the best time of each counts. The multifrontal solver is kept only while it saves a fifth of
the pattern's run.
"""

import gc
import json
import sys
import time
from typing import Any

from timing import table, timed

TURNS = 3
OURS = "multifrontal"
# The type of matrix, the package and the ordering.
FACTORISATIONS = {
    "PETSc, blocks, AMD": ("baij", "petsc", "amd"),
    "PETSc, blocks, METIS": ("baij", "petsc", "metisnd"),
    "PETSc, AMD": ("aij", "petsc", "amd"),
    "MUMPS": ("baij", "mumps", None),
    "UMFPACK": ("aij", "umfpack", None),
}


def cases() -> dict[str, dict[str, Any]]:
    from accuracy import CASES, MODE

    noise = {"initial": {"u": "1 + 0.1*noise", "v": "1/32"}, "time": {"end": 20}}
    return {"corner": CASES["corner"][0], "pattern": MODE | noise}


def seconds_in_solver(name: str, case: dict[str, Any]) -> float:
    """Solve a case in this process, and return the time that the sparse solver took."""
    gc.set_threshold(200_000)  # as the `chemodg` command does
    if name != OURS:
        sys.modules["chemodg.discrete.multifrontal"] = type(
            "Unused", (), {"MultifrontalSolver": None}
        )

    import chemodg
    from chemodg.discrete import bordered, petsc_solvers

    total, solver = 0.0, bordered.MultifrontalSolver or petsc_solvers.PetscSolver
    if name != OURS:
        storage, package, ordering = FACTORISATIONS[name]
        options = petsc_solvers.PLANAR_MUMPS.options | {"pc_factor_mat_solver_type": package}
        options |= {"pc_factor_mat_ordering_type": ordering} if ordering else {}
        method = petsc_solvers.Method(options, storage)
        bordered.MultifrontalSolver = lambda assembler: solver(assembler, method)

    def with_timer(function: Any) -> Any:
        def timing(*arguments: Any) -> Any:
            nonlocal total
            start = time.perf_counter()
            result = function(*arguments)
            total += time.perf_counter() - start
            return result

        return timing

    for method_name in ("__init__", "factorise", "solve"):
        setattr(solver, method_name, with_timer(getattr(solver, method_name)))
    chemodg.solve(case)
    return total


def rows(name: str, case: dict[str, Any]) -> list[list[str]]:
    times: dict[str, list[tuple[float, float]]] = {key: [] for key in (OURS, *FACTORISATIONS)}
    for solver in [*times] * TURNS:
        run = timed(sys.executable, __file__, "--one", solver, json.dumps(case))
        times[solver].append((run.seconds, float(run.output)))
    best = {solver: min(pairs) for solver, pairs in times.items()}
    return [
        [name, solver, f"{alone:.2f}", f"{whole:.2f}", f"{1 - best[OURS][0] / whole:.0%}"]
        for solver, (whole, alone) in best.items()
    ]


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        print(seconds_in_solver(sys.argv[2], json.loads(sys.argv[3])))
    else:
        chosen = {name: cases()[name] for name in sys.argv[1:] or cases()}
        header = [
            "Case",
            "Solver",
            "s in the solver",
            "s in all",
            "Saved by the multifrontal solver",
        ]
        table(header, (row for name, case in chosen.items() for row in rows(name, case)))
