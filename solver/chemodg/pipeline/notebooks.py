"""Run a notebook with papermill, in this environment and on no network port."""

import sys
import tempfile
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager

from chemodg.errors import RunError
from chemodg.files import explaining


class _OwnKernel(AsyncKernelManager):
    """A kernel found by its name could be another environment's, or missing."""

    @property
    def kernel_spec(self) -> KernelSpec:
        argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(argv=[*argv, "--HistoryManager.enabled=False"], language="python")


def execute(notebook: Path, executed: Path, parameters: dict[str, str]) -> None:
    # Sockets in a private folder, since kernels that start together race for TCP ports. The
    # folder is under /tmp because a socket's path must be short.
    with tempfile.TemporaryDirectory(dir="/tmp") as folder, explaining(executed):

        class Kernel(_OwnKernel):
            def __init__(self, **options: Any) -> None:
                place = {"ip": f"{folder}/socket", "connection_file": f"{folder}/kernel.json"}
                super().__init__(**options, transport="ipc", **place)

        executed.parent.mkdir(parents=True, exist_ok=True)
        try:
            papermill.execute_notebook(
                notebook,
                executed,
                parameters,
                kernel_name="python3",
                kernel_manager_class=Kernel,
                progress_bar=False,
                start_timeout=300,
            )
        except papermill.PapermillExecutionError as error:
            raise RunError(f"{error.ename}: {error.evalue} (see {executed})") from None
