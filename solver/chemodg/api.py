"""What a script or a notebook calls."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr


def solve(
    case: Mapping[str, Any] | str | PathLike[str], output: str | PathLike[str] | None = None
) -> xr.Dataset:
    """Solve a case, given as a dict or a YAML file, and return its history.

    With `output`, also write the run folder there, and resume from its checkpoint if it has one.
    Raises `InputError` for a bad case, and `RunError`, holding the history so far, if a step fails.
    """
    from chemodg.config.load import load_case, naming_source
    from chemodg.run.solve import solve_case

    with naming_source(case):
        return solve_case(load_case(case), None if output is None else Path(output))
