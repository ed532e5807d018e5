"""Mesh a domain and store it with its P1 matrices, and cache such results by the domain's hash."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from chemodg.cache import cache_entry
from chemodg.config.domain import Domain
from chemodg.files import atomic
from chemodg.fingerprint import digest, file_digest, module_digest
from chemodg.mesh.isolated import isolated
from chemodg.mesh.readers import file_and_dependencies, read_file, validated_mesh
from chemodg.mesh.shapes import mesh_shape
from chemodg.mesh.store import METADATA_FILE, Mesh


def mesh_fingerprint(domain: Domain) -> str:
    """Return a hash that identifies a domain's mesh, for use as a cache key.

    The hash changes with the shape and the cell size, or with the content of the mesh file and of
    the files that it includes. It also changes with the code that prepares meshes.
    """
    code = module_digest(__name__, "chemodg.mesh.base", "chemodg.mesh.survey")
    if domain.file:
        return digest(code, [file_digest(part) for part in file_and_dependencies(domain.file)])
    return digest(code, domain.shape, domain.corners, domain.size)


def build_mesh(domain: Domain, folder: Path) -> None:
    """Mesh a domain in this process, and atomically write the mesh and P1 matrices to `folder`."""
    from chemodg.mesh.prepare import prepare

    fingerprint = mesh_fingerprint(domain)
    with atomic(folder) as draft:
        mesh = (
            validated_mesh(read_file(domain.file), domain.file)
            if domain.file
            else mesh_shape(domain)
        )
        prepare(mesh, draft, fingerprint)


def cached_mesh(domain: Domain) -> Mesh:
    """Return a domain's mesh and P1 matrices from the cache, built in a subprocess if missing."""
    with cache_entry("meshes", mesh_fingerprint(domain)) as folder:
        if not (folder / METADATA_FILE).exists():
            isolated(build_mesh, domain, folder)
    return Mesh.open(folder)


def cached_arrays(
    kind: str, fingerprint: str, file_name: str, compute: Callable[[], tuple]
) -> list[NDArray]:
    """Return the items of `compute()` as arrays, computing them only if they are not cached.

    They are kept as the .npz file `file_name` in the user's cache, under `kind` and `fingerprint`.
    """
    with cache_entry(kind, fingerprint) as folder:
        stored = folder / file_name
        if not stored.exists():
            items = compute()
            with atomic(stored) as draft:
                np.savez(draft, *items)
    with np.load(stored) as arrays:
        return list(arrays.values())
