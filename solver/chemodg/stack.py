"""Check that this Python's MPI, DOLFINx and PETSc suit chemodg, and find their programs.

The module imports nothing of the package, so that `./run` can execute it as a script to test a
Python in which chemodg is not installed.
"""

import os
import sys
import sysconfig
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

RELEASE = "0.11"  # the supported release of DOLFINx
ADVICE = (
    f"chemodg needs DOLFINx {RELEASE} with petsc4py, and a PETSc of real double precision. In "
    "a clone, ./run installs conda-forge's; envs/environment.yaml describes the same for conda."
)


def search_path() -> str:
    """Return PATH with this Python environment's programs first, even if it is not activated.

    They include chemodg, the mpiexec that matches its MPI, and the compiler of conda's DOLFINx.
    """
    folders = [sysconfig.get_path("scripts")]
    if any(Path(sys.base_prefix, "conda-meta").glob("fenics-dolfinx-*")):
        folders.append(str(Path(sys.base_prefix, "bin")))
    return os.pathsep.join(dict.fromkeys([*folders, *os.get_exec_path()]))


def mpi_fault() -> str | None:
    """Return why mpi4py cannot be imported, or None if it can.

    The wheel of mpi4py installs even without an MPI library, and then fails to import.
    """
    return _import_fault("mpi4py.MPI")


def dolfinx_fault() -> str | None:
    """Return why DOLFINx is missing or unsuitable for chemodg, or None if it can be used."""
    spec = find_spec("dolfinx")
    if spec is None:
        return "DOLFINx is not installed"
    # MPI goes first, as it loads the library that the others link to.
    cause = mpi_fault() or _import_fault("dolfinx") or _release_fault() or _petsc_fault()
    return cause and f"the DOLFINx at {spec.origin} cannot be used: {cause}"


def _import_fault(name: str) -> str | None:
    """Import the module `name`, and return why that failed, or None if it succeeded."""
    try:
        import_module(name)
    except Exception as error:  # a broken build raises errors of many kinds
        return f"{name} fails to import ({error!r})"
    return None


def _release_fault() -> str | None:
    """Return a phrase with DOLFINx's version if chemodg does not support it, and else None."""
    version = getattr(import_module("dolfinx"), "__version__", "unknown")
    return None if f"{version}.".startswith(f"{RELEASE}.") else f"its version is {version}"


def _petsc_fault() -> str | None:
    """Return why DOLFINx has no usable PETSc of real double precision, or None if it has one."""
    if cause := _import_fault("petsc4py.PETSc"):
        return cause
    if not getattr(import_module("dolfinx"), "has_petsc4py", True):
        return "it was built without petsc4py"
    scalar = import_module("petsc4py.PETSc").ScalarType.__name__
    if scalar in ("float64", "float"):
        return None
    kind = "complex" if "complex" in scalar else "not of double precision"
    return f"its PETSc is {kind} ({scalar})"


if __name__ == "__main__":
    if fault := dolfinx_fault():
        print(fault)
        sys.exit(1)
