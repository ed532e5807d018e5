"""Run the commands of an install, and show their progress."""

from __future__ import annotations

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ENVS = Path(__file__).resolve().parent
SECONDS_BETWEEN_LINES = 20  # of progress, where the output is not a terminal
LINES_OF_A_FAILURE = 15
_STOP_SIGNALS = (signal.SIGHUP, signal.SIGINT, signal.SIGKILL, signal.SIGTERM)
_TERMINAL_CODES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|\x08")


class InstallError(Exception):
    """A step failed, or something that it needs is missing."""


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def output_of(*command: object) -> str | None:
    """Return what a command prints, or None if it fails or does not exist."""
    try:
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    except OSError:
        return None
    return done.stdout.strip() if done.returncode == 0 else None


def step(title: str, *command: object, **variables: str) -> None:
    """Run a command with further environment variables, and show its time and its latest line.

    Raise `InstallError` with the end of its output if it fails, and `KeyboardInterrupt` if it
    is told to stop or is killed.
    """
    say(f"{title}...")
    with tempfile.NamedTemporaryFile() as log:
        process = subprocess.Popen(
            list(map(str, command)),
            env={**os.environ, **variables},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            close_fds=False,  # so that it holds the install's lock, even if this process is killed
        )
        with process:
            _show_progress(process, Path(log.name))
        if -process.returncode in _STOP_SIGNALS:
            raise KeyboardInterrupt
        if process.returncode:
            ending = "".join(f"\n  {line}" for line in _lines(Path(log.name))[-LINES_OF_A_FAILURE:])
            raise InstallError(f"{title} failed with status {process.returncode}:{ending}")


def _show_progress(process: subprocess.Popen[bytes], log: Path) -> None:
    """Until the process ends: a terminal gets one line that is rewritten, and a file gets many."""
    start, is_terminal = time.monotonic(), sys.stderr.isatty()
    while True:
        try:
            process.wait(0.5 if is_terminal else SECONDS_BETWEEN_LINES)
            break
        except subprocess.TimeoutExpired:
            status = f"  {time.monotonic() - start:.0f} s  {''.join(_lines(log)[-1:])}"
            status = status[: shutil.get_terminal_size().columns - 1]
            sys.stderr.write(f"\r{status}\x1b[K" if is_terminal else f"{status}\n")
            sys.stderr.flush()
    sys.stderr.write("\r\x1b[K" * is_terminal)


def _lines(log: Path) -> list[str]:
    text = _TERMINAL_CODES.sub("", log.read_text(errors="replace"))
    return [" ".join(line.split()) for line in text.splitlines() if line.strip()]


def locked_requirements(lock: str, prefix: str, scratch: Path) -> Path:
    """Write the entries of a hashed lock whose names start with `prefix` into a file for pip."""
    entries = re.split(r"(?m)^(?=\w)", (ENVS / lock).read_text())
    path = scratch / f"{prefix}.txt"
    path.write_text("".join(entry for entry in entries if entry.startswith(prefix)))
    return path


def bootstrap(name: str, scratch: Path) -> Path:
    """Install a package of bootstrap.txt with pip, into a folder in `scratch`, and return that."""
    if (scratch / name).exists():
        return scratch / name
    python = Path(sys.executable)
    if output_of(python, "-m", "pip", "--version") is None:
        if output_of(python, "-m", "venv", scratch / "pip") is None:
            raise InstallError(f"{python} has no pip. On Debian or Ubuntu, install python3-pip.")
        python = scratch / "pip/bin/python"
    requirements = locked_requirements("bootstrap.txt", name, scratch)
    options = ("--require-hashes", "-r", requirements, "--target", scratch / name)
    pip_install(f"Fetching {name} from PyPI", python, "--no-deps", *options)
    return scratch / name


def pip_install(title: str, python: Path, *arguments: object) -> None:
    """Run pip as a step, regardless of a user's settings that concern other environments."""
    settings = {"PIP_USER": "0", "PIP_REQUIRE_VIRTUALENV": "0"}
    step(title, python, "-m", "pip", "install", *arguments, **settings)
