"""These files mock a DOLFINx that chemodg can use, and faulty ones, keyed by their fault."""

from helpers import write

PETSC = "class {0}: ...\nScalarType = {0}"
GOOD = {
    "mpi4py/MPI.py": "",
    "dolfinx/__init__.py": "__version__ = '0.11.0.post0'; has_petsc4py = True",
    "petsc4py/__init__.py": "",
    "petsc4py/PETSc.py": PETSC.format("float64"),
}
FAULTS = {
    **{
        f"its version is {version}": {"dolfinx/__init__.py": f"__version__ = '{version}'"}
        for version in ("0.9.0", "0.1.1", "0.110.0", "0.12.0.dev0")
    },
    "its PETSc is complex": {"petsc4py/PETSc.py": PETSC.format("complex128")},
    "its PETSc is not of double precision": {"petsc4py/PETSc.py": PETSC.format("float32")},
    "petsc4py.PETSc fails to import": {"petsc4py/__init__.py": "raise ModuleNotFoundError"},
    "built without petsc4py": {"dolfinx/__init__.py": "__version__ = '0.11'; has_petsc4py = False"},
    "libdolfinx.so": {"dolfinx/__init__.py": "raise OSError('no libdolfinx.so')"},
}
FATAL = {
    "cannot load MPI library": {"mpi4py/MPI.py": "raise RuntimeError('cannot load MPI library')"},
    "crashes on import": {"dolfinx/__init__.py": "import os; os._exit(139)"},
}


def lay(folder, files):
    for name, text in files.items():
        write(folder / name, text)
    return str(folder)
