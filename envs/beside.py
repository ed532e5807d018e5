"""Lay a new virtual environment over this Python, which has its own DOLFINx.

`./run` calls `python3 envs/beside.py .venv`, and gives pip the requirements that it prints.
"""

import platform
import re
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

# These link MPI or HDF5, or lack a wheel, so this Python's are kept. pip alone would replace one
# that has no metadata. DOLFINx is built against its mpi4py, so that stays whatever its version.
NATIVE, FIXED = ("gmsh", "h5py", "netCDF4"), ("dolfinx-solver-real", "mpi4py")


def link(venv: Path) -> None:
    lines = [path for path in sys.path if path]
    # A wheel of mpi4py looks for MPI beside the running Python, which is now another.
    if any((lib := Path(sys.prefix, "lib")).glob("libmpi.so*")):
        lines.append(f"import os; os.environ.setdefault('MPI4PY_LIBMPI', {str(lib)!r})")
    packages = sysconfig.get_path("purelib", "venv", {"base": str(venv)})
    Path(packages, "dolfinx.pth").write_text("\n".join(lines) + "\n")


def has(name: str, bound: str) -> bool:
    """Whether the module imports, and is not known to be older than the bound."""
    # In a process of its own, since these libraries can clash.
    code = f"import {name}; print(getattr({name}, '__version__', {bound!r}))"
    asked = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    return asked.returncode == 0 and release(asked.stdout) >= release(bound)


def release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


def needs() -> list[str]:
    project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = []
    for need in project["dependencies"] + project["optional-dependencies"]["dev"]:
        name, bound, *_ = re.split(r"[>=]=|[,;]", need)
        if name in FIXED or (name in NATIVE and has(name, bound)):
            continue
        if name == "gmsh" and sys.platform == "linux" and platform.machine() != "x86_64":
            sys.exit(f"error: gmsh has no wheel here. Install conda-forge's python-gmsh >={bound}.")
        wanted.append(need)
    return wanted


if __name__ == "__main__":
    link(Path(sys.argv[1]))
    print(*needs(), sep="\n")
