"""Turn a domain into a prepared mesh, once."""

from pathlib import Path

from chemodg.cache import cache_entry
from chemodg.config.case import Domain
from chemodg.files import atomic
from chemodg.fingerprint import code_digest, digest, file_digest
from chemodg.mesh.isolated import isolated
from chemodg.mesh.readers import parts_of, read_file, sound
from chemodg.mesh.shapes import mesh_shape
from chemodg.mesh.store import FACTS, Mesh


def mesh_fingerprint(domain: Domain) -> str:
    """Changes with the shape and size, a mesh file's content, or the code that prepares it."""
    code = code_digest(
        "mesh/*.py", "config/formula.py", "config/dialects.py", "model/arithmetic.py"
    )
    if domain.file:
        return digest(code, [file_digest(part) for part in parts_of(domain.file)])
    return digest(code, domain.shape, domain.corners, domain.size)


def build_mesh(domain: Domain, folder: Path) -> None:
    """Mesh and prepare the domain in this process."""
    from chemodg.mesh.prepare import prepare

    fingerprint, file = mesh_fingerprint(domain), domain.file
    with atomic(folder) as draft:
        prepare(sound(read_file(file), file) if file else mesh_shape(domain), draft, fingerprint)


def cached_mesh(domain: Domain) -> Mesh:
    """The domain's prepared mesh, from the user's cache."""
    with cache_entry("meshes", mesh_fingerprint(domain)) as folder:
        if not (folder / FACTS).exists():
            isolated(build_mesh, domain, folder)
    return Mesh.open(folder)
