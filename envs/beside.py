"""Lay a new virtual environment over this Python, which has its own DOLFINx.

`beside.py VENV FILE` does so, and writes into FILE the requirements that are left for pip.
`beside.py --test-tools FILE` only writes those of the tests.
"""

import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from importlib.metadata import entry_points
from pathlib import Path

# These link MPI or HDF5, or lack a wheel, so this Python's are kept. pip alone would replace one
# that has no metadata. DOLFINx is built against its mpi4py, so that stays whatever its version.
NATIVE, FIXED = ("gmsh", "h5py", "netCDF4"), ("dolfinx-solver-real", "mpi4py")
BUILDERS = ("editables", "hatchling")  # of the extra `dev`, these are needed to install chemodg


def link(venv: Path) -> None:
    """Put this Python's packages on the environment's path.

    The standard library is left out: pip's isolated builds drop every path that a .pth file names.
    """
    code = "import sys; print(*sys.path, sep='\\n')"
    standard = subprocess.check_output([sys.executable, "-I", "-S", "-c", code], text=True)
    lines = [path for path in sys.path if path and path not in standard.splitlines()]
    # A wheel of mpi4py looks for MPI beside the running Python, which is now another.
    if any((lib := Path(sys.prefix, "lib")).glob("libmpi.so*")):
        lines.append(f"import os; os.environ.setdefault('MPI4PY_LIBMPI', {str(lib)!r})")
    packages = sysconfig.get_path("purelib", "venv", {"base": str(venv)})
    Path(packages, "dolfinx.pth").write_text("\n".join(lines) + "\n")


def add_commands(venv: Path) -> None:
    """Give the environment the commands that pip will not install, since this Python has them.

    This Python's own `snakemake`, for one, would not see chemodg. The mpiexec on PATH is added
    too, so that it is found when the user's environment is not active.
    """
    if mpiexec := shutil.which("mpiexec"):
        # Not a symbolic link, since mpiexec looks for its helpers beside its own path.
        write_launcher(venv / "bin/mpiexec", str(Path(mpiexec).absolute()))
    for entry in entry_points(group="console_scripts"):
        if not (path := venv / "bin" / entry.name).exists():
            code = (
                f"import importlib.metadata, sys; sys.argv[0] = {entry.name!r}; "
                f"sys.exit(importlib.metadata.EntryPoint('', {entry.value!r}, '').load()())"
            )
            write_launcher(path, str(venv.absolute() / "bin/python"), "-P", "-c", code)


def write_launcher(path: Path, *command: str) -> None:
    """Write an executable script that runs the command with the script's own arguments."""
    path.write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
    path.chmod(0o755)


def has(name: str, bound: str) -> bool:
    """Whether the module imports, and is not known to be older than the bound."""
    # In a process of its own, since these libraries can clash.
    code = f"import {name}; print(getattr({name}, '__version__', {bound!r}))"
    asked = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    return asked.returncode == 0 and release(asked.stdout) >= release(bound)


def release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


def missing(needs: list[str]) -> list[str]:
    """The requirements without those that this Python must supply."""
    wanted = []
    for need in needs:
        name, bound, *_ = re.split(r"[>=]=|[,;]", need)
        if name in FIXED or (name in NATIVE and has(name, bound)):
            continue
        if name == "gmsh" and sys.platform == "linux" and platform.machine() != "x86_64":
            sys.exit(f"error: gmsh has no wheel here. Install conda-forge's python-gmsh >={bound}.")
        wanted.append(need)
    return wanted


if __name__ == "__main__":
    project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
    needs = project["optional-dependencies"]["dev"]
    if sys.argv[1] != "--test-tools":
        link(Path(sys.argv[1]))
        add_commands(Path(sys.argv[1]))
        needs = missing(project["dependencies"]) + [n for n in needs if n.startswith(BUILDERS)]
    Path(sys.argv[2]).write_text("\n".join(needs) + "\n")
