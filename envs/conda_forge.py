"""Put conda-forge's packages into an environment, with micromamba, mamba or conda."""

from __future__ import annotations

import os
import platform
import re
import shutil
import sys
from pathlib import Path

from steps import ENVS, bootstrap, output_of, step

CHANNEL = ("--override-channels", "--channel", "conda-forge")
OLDEST_GLIBC = (2, 28)  # the locks are solved for this one
# What is asked for, and its lock for x86-64 Linux: to run chemodg, and in addition to test it.
RUNTIME = ("environment.yaml", "linux-64.lock")
TEST_TOOLS = ("test-tools.yaml", "linux-64-test-tools.lock")


def is_x86_linux(oldest_glibc: tuple[int, int]) -> bool:
    """Whether this is x86-64 Linux with at least that version of glibc."""
    library, version = platform.libc_ver()
    is_recent = tuple(map(int, re.findall(r"\d+", version))) >= oldest_glibc
    return (sys.platform, platform.machine(), library) == ("linux", "x86_64", "glibc") and is_recent


def dependencies(environment: str) -> list[str]:
    """The conda packages that an environment file lists. The user's Python may have no PyYAML."""
    return re.findall(r"(?m)^  - ([^#:\n]+?) *(?:#.*)?$", (ENVS / environment).read_text())


def specifications(environment: str, lock: str) -> list[str]:
    """The lock's exact builds, or the environment file's bounds on a platform with no lock."""
    if is_x86_linux(OLDEST_GLIBC):
        return re.findall(r"(?m)^[^#\s]+", (ENVS / lock).read_text())
    return dependencies(environment)


def create(prefix: Path, scratch: Path) -> None:
    _install("create", prefix, specifications(*RUNTIME), "DOLFINx and its libraries", scratch)


def add_test_tools(prefix: Path, scratch: Path) -> None:
    """Install the test tools. The other packages are named too, so that they do not change."""
    wanted = specifications(*RUNTIME) + specifications(*TEST_TOOLS)
    _install("install", prefix, wanted, "the test tools", scratch)


def _install(action: str, prefix: Path, wanted: list[str], what: str, scratch: Path) -> None:
    tool, variables = _users_tool(), {}
    if tool is None:
        tool, variables = _own_micromamba(scratch), {"MAMBA_ROOT_PREFIX": str(_cache())}
    title = f"Installing {what} from conda-forge, with {tool.name}"
    step(title, tool, action, "--yes", "--prefix", prefix, *CHANNEL, *wanted, **variables)


def _users_tool() -> Path | None:
    """The first of micromamba, mamba and conda that works. PyPI's `mamba` is another program."""
    named = filter(None, map(os.environ.get, ("MAMBA_EXE", "CONDA_EXE")))  # by their shell hooks
    for name in ("micromamba", "mamba", "conda", *named):
        path = shutil.which(name)
        if path and "channels" in (output_of(path, "info", "--json") or ""):
            return Path(path)
    return None


def _cache() -> Path:
    """Where our own micromamba is kept, with the packages that it has downloaded."""
    users = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(os.environ.get("CHEMODG_CACHE") or Path(users, "chemodg")).absolute() / "conda"


def _own_micromamba(scratch: Path) -> Path:
    tool = _cache() / "micromamba"
    if output_of(tool, "--version") is None:
        rattler = bootstrap("py-rattler", scratch)
        script = (sys.executable, ENVS / "get_micromamba.py", scratch / "tool", scratch / "cache")
        step("Fetching micromamba from conda-forge", *script, PYTHONPATH=str(rattler))
        tool.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(scratch / "tool/bin/micromamba", tool)
    return tool
