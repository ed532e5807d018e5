"""Remake the locks from pyproject.toml and the environment files. It needs micromamba and uv.

    .venv/bin/python envs/lock.py

The locks for PyPI keep the versions that they have, where the bounds allow. Delete one to upgrade.
"""

import json
import os
import re
import subprocess
from typing import Any

from beside import BUILDERS
from conda_forge import CHANNEL, OLDEST_GLIBC, RUNTIME, TEST_TOOLS, dependencies
from steps import ENVS

HEADER = "# Written by envs/lock.py from envs/{}. Each line is name=version=build.\n"
FOR_THE_WHEEL = ("--python-version", "3.12", "--python-platform", "x86_64-manylinux_2_36")


def solved(wanted: list[str]) -> dict[str, dict[str, Any]]:
    """conda-forge's packages by name, for the oldest glibc and any x86-64 processor."""
    command = ["micromamba", "create", "--name", "lock", "--dry-run", "--json", *CHANNEL]
    machine = {
        "CONDA_SUBDIR": "linux-64",
        "CONDA_OVERRIDE_GLIBC": ".".join(map(str, OLDEST_GLIBC)),
        "CONDA_OVERRIDE_ARCHSPEC": "x86_64",
        "CONDA_OVERRIDE_CUDA": "",
    }
    plan = json.loads(subprocess.check_output(command + wanted, env=os.environ | machine))
    return {package["name"]: package for package in plan["actions"]["LINK"]}


def closure(wanted: list[str], packages: dict[str, dict[str, Any]]) -> set[str]:
    """The names of the wanted packages, and of all that they depend on."""
    names: set[str] = set()
    pending = list(wanted)
    while pending:
        name = re.split(r"[ <>=\[]", pending.pop())[0]
        if name in packages and name not in names:  # __glibc and its like are no packages
            names.add(name)
            pending += packages[name]["depends"]
    return names


def lock_conda_forge() -> None:
    """Both parts are solved together, so that the test tools change nothing that is installed."""
    wanted = dependencies(RUNTIME[0])
    packages = solved(wanted + dependencies(TEST_TOOLS[0]))
    runtime = closure(wanted, packages)
    for (environment, lock), names in ((RUNTIME, runtime), (TEST_TOOLS, packages.keys() - runtime)):
        lines = ("{name}={version}={build}\n".format(**packages[name]) for name in sorted(names))
        (ENVS / lock).write_text(HEADER.format(environment) + "".join(lines))


def lock_pypi(lock: str, requirements: list[str], *options: str) -> None:
    plain = ("--quiet", "--generate-hashes", "--no-header", "--no-annotate")
    command = ["uv", "pip", "compile", "-", *options, *plain, "--output-file", f"envs/{lock}"]
    subprocess.run(command, input="\n".join(requirements), text=True, cwd=ENVS.parent, check=True)


if __name__ == "__main__":
    lock_conda_forge()
    lock_pypi("bootstrap.txt", ["py-rattler", "uv"], "--python-version", "3.8")
    lock_pypi("requirements.txt", list(BUILDERS), "pyproject.toml", *FOR_THE_WHEEL)
    installed = re.findall(r"(?m)^([\w.-]+)==", (ENVS / "requirements.txt").read_text())
    beyond = ["--constraint=envs/requirements.txt", *(f"--no-emit-package={n}" for n in installed)]
    dev = ("pyproject.toml", "--extra", "dev")
    lock_pypi("requirements-test-tools.txt", [], *dev, *beyond, *FOR_THE_WHEEL)
