"""What a run's result depends on. This loads no solver, so planning a study can ask."""

from chemodg.config.case import Case
from chemodg.fingerprint import code_digest, digest
from chemodg.mesh.build import mesh_fingerprint

_READERS = (
    "boundary case dialects domain formula initial model names notation quantities system tokens "
    "typed variables"
)
_MEASURES = "cells lagrange lines piecewise symmetry"  # a run with no mesh uses these too
_RESULTS = "frames heights history profiles quantities singularity snapshots words"
_SHARED_CODE = (
    "compiled.py",
    "conventions.py",
    "parallel.py",
    "theory.py",
    *(f"config/{name}.py" for name in _READERS.split()),
    "engines/*.py",
    "model/*.py",
    *(f"results/{name}.py" for name in _RESULTS.split()),
    *(f"mesh/{name}.py" for name in _MEASURES.split()),
    "run/gauge.py",
    "run/loop.py",
    "run/profiles.py",
    "run/solve.py",
    "run/steps.py",
    "run/verdict.py",
)


def run_fingerprint(case: Case) -> str:
    """Changes with the values that the run uses, its mesh, and its engine's code."""
    unused = case.unused | {"domain.file"}  # the file's content counts, not its place
    values = {
        f"{section}.{key}": value
        for section, keys in case.resolved().items()
        for key, value in keys.items()
        if f"{section}.{key}" not in unused
    }
    values["fields"], needs = case.model.fields, case.needs  # a digest is blind to the keys' order
    mesh = None if needs.mesh == "radii" else mesh_fingerprint(case.domain)
    return digest(values, mesh, code_digest(*_SHARED_CODE, f"engines/{needs.package}/*.py"))
