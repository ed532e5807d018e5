"""Build `.venv`. `./run` calls this from the project's folder, with any Python from 3.8 on.

There are three stacks, which differ in where DOLFINx comes from: the user's own, conda-forge's,
and a community wheel. A stamp is written only once its part is whole, so an install that was
interrupted is done again. Its downloads are kept in the installers' caches.
"""

from __future__ import annotations

import argparse
import fcntl
import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Protocol

import conda_forge
from steps import (
    ENVS,
    InstallError,
    bootstrap,
    locked_requirements,
    output_of,
    pip_install,
    say,
    step,
)

VENV = Path(".venv").absolute()
PYTHON = VENV / "bin/python"
# `./run` reads these three.
STAMP, TEST_TOOLS_STAMP, STACK = (VENV / f for f in ("installed", "installed-test-tools", "stack"))
PACKAGE = ("--no-deps", "--no-build-isolation", "--editable", ".")


class Stack(Protocol):
    """One way to fill `.venv`. `scratch` is a folder that lasts for the call."""

    def create(self, scratch: Path) -> None:
        """Make the environment, with chemodg and all that it needs to run."""

    def add_test_tools(self, scratch: Path) -> None:
        """Add what the tests and linters need."""


class CondaForge:
    """A conda environment with the official DOLFINx, which also behaves as a virtual one."""

    ACTIVATION = (
        "import sys, venv; builder = venv.EnvBuilder(prompt='chemodg');"
        "builder.setup_scripts(builder.ensure_directories(sys.prefix))"
    )

    def create(self, scratch: Path) -> None:
        prefix = conda_prefix()
        if prefix != VENV:
            say(f"conda's compiler cannot work in {VENV}, so that will be a link to {prefix}")
            remove(prefix)
            prefix.parent.mkdir(parents=True, exist_ok=True)
        conda_forge.create(prefix, scratch)
        if prefix != VENV:
            VENV.symlink_to(prefix)
        # This keeps out the packages in ~/.local, which would go before the environment's.
        (prefix / "pyvenv.cfg").write_text("include-system-site-packages = false\n")
        python = prefix / "bin/python"
        step("Writing .venv/bin/activate", python, "-c", self.ACTIVATION)
        snakemake = locked_requirements("requirements.txt", "snakemake", scratch)
        options = ("--no-deps", "--require-hashes", "-r", snakemake)
        pip_install("Installing Snakemake from PyPI", python, *options)
        pip_install("Installing chemodg", python, *PACKAGE)

    def add_test_tools(self, scratch: Path) -> None:
        conda_forge.add_test_tools(VENV.resolve(), scratch)


def conda_prefix() -> Path:
    """Return `.venv`, or a folder in the user's data if conda cannot have that path as its prefix.

    conda writes its prefix unquoted into scripts and compiler flags, and into binaries that have
    room for 255 bytes.
    """
    data = os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share"
    name = hashlib.sha256(os.fsencode(VENV)).hexdigest()[:16]
    for prefix in (VENV, Path(data, "chemodg", name)):
        if re.fullmatch(r"[A-Za-z0-9_./+@-]{1,255}", str(prefix)):
            return prefix
    raise InstallError(
        f"conda needs a path with no spaces or special characters, unlike {VENV} and {data}. "
        "Set XDG_DATA_HOME to such a folder."
    )


class Wheel:
    """A virtual environment with the community's wheel of DOLFINx, all from PyPI."""

    def create(self, scratch: Path) -> None:
        if not conda_forge.is_x86_linux((2, 34)):
            raise InstallError("the DOLFINx wheel is for x86-64 Linux with glibc 2.34 or later.")
        require_compiler()
        uv = self._uv(scratch)
        step("Making .venv", uv, "venv", "--python", python_for_the_wheel(), VENV)
        self._install("the DOLFINx wheel and its libraries", uv, "requirements.txt")
        step("Installing chemodg", uv, "pip", "install", "--python", PYTHON, *PACKAGE)

    def add_test_tools(self, scratch: Path) -> None:
        self._install("the test tools", self._uv(scratch), "requirements-test-tools.txt")

    def _install(self, what: str, uv: str, lock: str) -> None:
        options = ("--compile-bytecode", "--no-deps", "--require-hashes", "-r", ENVS / lock)
        step(f"Installing {what} from PyPI", uv, "pip", "install", "--python", PYTHON, *options)

    def _uv(self, scratch: Path) -> str:
        return shutil.which("uv") or str(bootstrap("uv", scratch) / "bin/uv")


def python_for_the_wheel() -> str:
    """The path of a Python from 3.12 on, or else a version for uv to find or fetch."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    names = ("python3.12", "python3.13", "python3", "python3.14")
    candidates = (*names, *sorted(pyenv.glob("versions/3.*/bin/python")))
    return next(filter(None, map(recent_python, candidates)), "3.12")


class Own:
    """A virtual environment on top of the `python3` on PATH, which has the user's own DOLFINx."""

    def create(self, scratch: Path) -> None:
        require_compiler()
        say(f"Using the DOLFINx of {shutil.which('python3')}")
        step("Making .venv", "python3", "-m", "venv", VENV)
        needs = scratch / "needs.txt"
        step("Seeing what it lacks", "python3", "-P", ENVS / "beside.py", VENV, needs)
        pip_install("Installing that from PyPI", PYTHON, "-r", needs)
        pip_install("Installing chemodg", PYTHON, *PACKAGE)

    def add_test_tools(self, scratch: Path) -> None:
        needs = scratch / "needs.txt"
        step("Listing the test tools", PYTHON, "-P", ENVS / "beside.py", "--test-tools", needs)
        pip_install("Installing the test tools from PyPI", PYTHON, "-r", needs)


STACKS: dict[str, Stack] = {"own": Own(), "conda-forge": CondaForge(), "wheel": Wheel()}


def require_compiler() -> None:
    if not shutil.which((os.environ.get("CC") or "cc").split()[0]):
        raise InstallError("a C compiler is needed. On Debian or Ubuntu, install gcc.")


def recent_python(python: object) -> str | None:
    """The path of this Python, if it exists and is 3.12 or later."""
    code = "import sys; print(sys.executable); sys.exit(sys.version_info < (3, 12))"
    return output_of(python, "-c", code)


def dolfinx_fault(python: str) -> str | None:
    """Why this Python's DOLFINx cannot serve chemodg, or None if it can."""
    if not recent_python(python):
        return f"the DOLFINx of {python} cannot be used: its Python is older than 3.12"
    check = [python, "-P", "solver/chemodg/stack.py"]
    done = subprocess.run(check, stdout=subprocess.PIPE, text=True)
    if done.returncode == 0:
        return None
    return done.stdout.strip() or f"the DOLFINx of {python} crashes on import"


def has_own_dolfinx() -> bool:
    """Whether the `python3` on PATH has a DOLFINx that serves. A notice tells of any other."""
    python = shutil.which("python3")
    code = "import importlib.util; assert importlib.util.find_spec('dolfinx')"
    if not python or output_of(python, "-c", code) is None:
        return False
    if fault := dolfinx_fault(python):
        say(f"notice: {fault}. It is passed over.")
    return not fault


def remove(environment: Path) -> None:
    """Delete an environment, its stamps first, so that none is left on a half-deleted one."""
    for stamp in (TEST_TOOLS_STAMP, STAMP):
        (environment / stamp.name).unlink(missing_ok=True)
    if environment.is_symlink():
        environment.unlink()
    elif environment.exists():
        shutil.rmtree(environment)


def create(stack: str | None, scratch: Path) -> str:
    """Make `.venv` anew, on the given stack or else the first that works. Return its name."""
    remove(VENV)
    if stack := stack or ("own" if has_own_dolfinx() else None):
        STACKS[stack].create(scratch)
        return stack
    try:
        return create("conda-forge", scratch)
    except InstallError as error:
        say(str(error))
        say(
            "notice: conda-forge cannot be reached, or its packages cannot be installed here. "
            "Falling back to the community's wheel of DOLFINx. To try again, remove .venv."
        )
        return create("wheel", scratch)


def check() -> None:
    """Raise `InstallError` unless the new environment's DOLFINx and gmsh load."""
    if fault := dolfinx_fault(str(PYTHON)):
        advice = " PYTHONPATH goes before .venv: unset it, and run this again."
        raise InstallError(f"{fault}.{advice * bool(os.environ.get('PYTHONPATH'))}")
    code = "from chemodg.mesh.shapes import check_gmsh; check_gmsh()"
    step("Checking gmsh", PYTHON, "-c", code)


def lock() -> None:
    """Wait for any other install. The lock lasts until this process and its children end."""
    file = os.open(".venv.lock", os.O_CREAT | os.O_RDWR, 0o666)
    os.set_inheritable(file, True)
    with suppress(OSError):  # some file systems of clusters have no flock
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            say("Waiting for another install into .venv...")
            fcntl.flock(file, fcntl.LOCK_EX)


def content(path: Path) -> str:
    return path.read_text().strip() if path.exists() else ""


def install(state: str, with_test_tools: bool, scratch: Path) -> None:
    asked = os.environ.get("CHEMODG_STACK") or None
    if asked and asked not in STACKS:
        raise InstallError(f"CHEMODG_STACK must be one of {', '.join(STACKS)}, not {asked!r}.")
    lock()
    start = time.monotonic()
    if content(STAMP) != state or asked not in (None, content(STACK)):
        if asked == "own" and not has_own_dolfinx():
            raise InstallError("CHEMODG_STACK is own, but python3 has no DOLFINx that can be used.")
        say("Installing into .venv. This is done once, and takes a few minutes.")
        STACK.write_text(f"{create(asked, scratch)}\n")
        output_of(PYTHON, "-m", "compileall", "solver")  # for jobs that may not write bytecode
        check()
        STAMP.write_text(state)
    if with_test_tools and content(TEST_TOOLS_STAMP) != state:
        STACKS[content(STACK)].add_test_tools(scratch)
        TEST_TOOLS_STAMP.write_text(state)
    say(f"Installed in {time.monotonic() - start:.0f} s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("state", help="what to write into the stamps")
    parser.add_argument("--test-tools", action="store_true")
    arguments = parser.parse_args()
    try:
        with tempfile.TemporaryDirectory() as scratch:
            install(arguments.state, arguments.test_tools, Path(scratch))
    except (InstallError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        say("\nInterrupted. The same command completes the install.")
        sys.exit(130)


if __name__ == "__main__":
    main()
