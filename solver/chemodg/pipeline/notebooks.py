"""Execute a Jupyter notebook with papermill, in this process and without a kernel.

A Jupyter kernel would load the libraries a second time, which is a third of a figure's time. A
kernel that is found by its name could also be another environment's, or missing.
"""

import base64
import os
import sys
import traceback
from pathlib import Path
from typing import Any

import papermill
from IPython.core.displayhook import DisplayHook
from IPython.core.interactiveshell import InteractiveShell
from IPython.display import publish_display_data
from IPython.utils.capture import capture_output
from nbformat import NotebookNode
from nbformat.v4 import new_output
from papermill.engines import Engine, papermill_engines

from chemodg.errors import RunError
from chemodg.files import explaining_write_errors

# Matplotlib reads this as it loads, which in a fork server is before any notebook runs.
os.environ.setdefault("MPLBACKEND", "module://matplotlib_inline.backend_inline")


class _CellValueHook(DisplayHook):
    """An IPython hook that displays a cell's last value like any other picture or text."""

    def write_output_prompt(self) -> None:
        pass

    def write_format_data(self, format_dict: Any, md_dict: Any = None) -> None:
        publish_display_data(format_dict, md_dict)


class _Shell(InteractiveShell):
    """An IPython shell that executes notebook cells with no terminal, GUI or history file."""

    def init_history(self) -> None:
        """Disable IPython's history file, for which concurrent jobs would contend."""
        self.config.HistoryManager.enabled = False
        super().init_history()

    def enable_gui(self, gui: str | None = None) -> None:
        """Do nothing. `%matplotlib inline` calls this method, but needs no GUI event loop."""

    def showtraceback(self, *arguments: Any, **options: Any) -> None:
        """Print no traceback, since the error is stored as an output of its cell instead."""


class _InProcess(Engine):
    """A papermill engine that executes a notebook's cells in the calling process."""

    @classmethod
    def execute_managed_notebook(cls, nb_man: Any, kernel_name: str, **options: Any) -> None:
        """Execute the notebook's code cells in order, stopping at the first unexpected error."""
        sys.path.append("")  # so that a notebook can import modules from the working folder
        shell = _Shell.instance(displayhook_class=_CellValueHook)
        for index, cell in enumerate(nb_man.nb.cells):
            nb_man.cell_start(cell, index)
            is_skipped = cell.cell_type != "code" or _has_tag(cell, "skip-execution")
            error = None if is_skipped else _run(shell, cell)
            if error:
                nb_man.cell_exception(cell, index, exception=error)
            nb_man.cell_complete(cell, index)
            if error:
                return


def _has_tag(cell: NotebookNode, tag: str) -> bool:
    return tag in cell.metadata.get("tags", ())


def _run(shell: InteractiveShell, cell: NotebookNode) -> BaseException | None:
    """Execute a code cell and store its outputs in it. Return the error that it raised, or None.

    The error of a cell that is tagged `raises-exception` is expected, and is not returned.
    """
    cell.execution_count = shell.execution_count
    with capture_output() as captured:
        result = shell.run_cell(cell.source, store_history=True)
    streams = {"stdout": captured.stdout, "stderr": captured.stderr}
    cell.outputs = [new_output("stream", name=k, text=text) for k, text in streams.items() if text]
    for shown in captured.outputs:
        data = {
            kind: base64.b64encode(content).decode() if isinstance(content, bytes) else content
            for kind, content in shown.data.items()
        }
        cell.outputs.append(new_output("display_data", data, metadata=shown.metadata))
    error = result.error_before_exec or result.error_in_exec
    if error is None:
        return None
    if isinstance(error, KeyboardInterrupt):
        raise error
    lines = traceback.format_exception(error)
    if _has_tag(cell, "raises-exception"):
        # As text, because papermill fails a notebook that has any output of the type "error".
        cell.outputs.append(new_output("stream", name="stderr", text="".join(lines)))
        return None
    details = {"ename": type(error).__name__, "evalue": str(error)}
    cell.outputs.append(new_output("error", traceback=lines, **details))
    return error


def execute(notebook: Path, executed: Path, parameters: dict[str, str]) -> None:
    """Execute a notebook with the given `parameters`, and save it with its outputs as `executed`.

    Raises `RunError` if a cell fails or the copy cannot be written.
    """
    papermill_engines.register("chemodg", _InProcess)
    with explaining_write_errors(executed):
        executed.parent.mkdir(parents=True, exist_ok=True)
        try:
            papermill.execute_notebook(
                notebook, executed, parameters, "chemodg", kernel_name="python3", progress_bar=False
            )
        except papermill.PapermillExecutionError as error:
            raise RunError(f"{error.ename}: {error.evalue} (see {executed})") from None
