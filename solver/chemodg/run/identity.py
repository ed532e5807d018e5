"""Compute the fingerprint that tells whether a run's stored result is still up to date.

This module imports no solver, so planning a study can use it cheaply.
"""

from collections.abc import Collection

from chemodg.config.case import Case
from chemodg.config.restart import key_of_source
from chemodg.errors import InputError, Problem
from chemodg.fingerprint import digest, module_digest
from chemodg.mesh.build import mesh_fingerprint


def run_fingerprint(case: Case, pending: Collection[str] = ()) -> str:
    """Return a hash of all that a run's result depends on: its settings, data, mesh and code.

    Settings that the run's engine does not use are left out. A file or an earlier run counts by its
    content, and not by its path. The sources named in `pending` are runs that may not exist yet,
    for whose content the caller must account. Raises `InputError` if another cannot be read.
    """
    unused = case.unused | {"domain.file"}
    values = {
        f"{section}.{key}": value
        for section, keys in case.resolved().items()
        for key, value in keys.items()
        if f"{section}.{key}" not in unused
    }
    for name, source in case.sources.items():
        if (key := f"data.{name}") in values and name in pending:
            values[key] = source.model_dump(mode="json", exclude={"run"})
        elif key in values:
            try:
                values[key] = source.fingerprint()
            except ValueError as error:
                raise InputError(Problem(key_of_source(name, source), str(error))) from None
    values["fields"] = case.model.fields  # their order matters, and a digest ignores that of keys
    traits = case.traits
    mesh = None if traits.assumes_radial_symmetry else mesh_fingerprint(case.domain)
    return digest(values, mesh, module_digest("chemodg.run.solve", traits.module))
