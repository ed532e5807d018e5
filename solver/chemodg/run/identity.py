"""Compute the fingerprint that tells whether a run's stored result is still up to date.

This module imports no solver, so planning a study can use it cheaply.
"""

from chemodg.config.case import Case
from chemodg.fingerprint import digest, module_digest
from chemodg.mesh.build import mesh_fingerprint


def run_fingerprint(case: Case) -> str:
    """Return a hash of all that a run's result depends on: its settings, mesh and solver code.

    Settings that the run's engine does not use are left out.
    """
    unused = case.unused | {"domain.file"}  # the file's content counts, not its path
    values = {
        f"{section}.{key}": value
        for section, keys in case.resolved().items()
        for key, value in keys.items()
        if f"{section}.{key}" not in unused
    }
    values["fields"] = case.model.fields  # their order matters, and a digest ignores that of keys
    traits = case.traits
    mesh = None if traits.assumes_radial_symmetry else mesh_fingerprint(case.domain)
    return digest(values, mesh, module_digest("chemodg.run.solve", traits.module))
