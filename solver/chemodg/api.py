"""What a script or a notebook calls."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from chemodg.engines.loading import load_mpi
from chemodg.launcher import forget_inherited_launch

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure
    from mpi4py import MPI

    from chemodg.results.study import Results


def solve(
    case: Mapping[str, Any] | str | PathLike[str],
    output: str | PathLike[str] | None = None,
    comm: MPI.Intracomm | None = None,
) -> xr.Dataset:
    """Solve a case, given as a dict or a YAML file, and return its history.

    With `output`, also write the run folder there, and resume from its checkpoint if it has one.
    The ranks of `comm`, by default all, solve it together, and must give the same case and output.
    Raises `InputError` for a bad case, and `RunError`, holding the history so far, if a step fails.
    """
    forget_inherited_launch()
    load_mpi()

    from chemodg.config.load import load_case, naming_source
    from chemodg.parallel import aborting, chosen, together

    comm = chosen(comm)
    with aborting(comm), together(comm):
        checked = load_case(case)  # before the solver's libraries, which take seconds to load

    from chemodg.run.solve import solve_case

    with naming_source(case):
        return solve_case(checked, None if output is None else Path(output), comm=comm)


def plot(history: xr.Dataset) -> Figure:
    """Draw a history: max u, the mass and the width of the peak, under its verdict."""
    from chemodg.plots.run import plot_history

    return plot_history(history)


def open_results(study: str | PathLike[str]) -> Results:
    """A study's results, given its file. Call this in the workflow's folder."""
    from chemodg.pipeline.frozen import thaw
    from chemodg.results.study import Results

    return Results(thaw(Path(study)))
