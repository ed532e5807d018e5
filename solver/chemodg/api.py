"""What a script or a notebook calls."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from chemodg.engines.loading import load_mpi
from chemodg.errors import InputError, Problem
from chemodg.launcher import forget_inherited_launch

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure
    from mpi4py import MPI

    from chemodg.results.run import Run
    from chemodg.results.singularity import BlowUp
    from chemodg.results.study import Results

    type Result = xr.Dataset | Run | str | PathLike[str]  # a history, or a run or its folder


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


def open_run(folder: str | PathLike[str]) -> Run:
    """Any run's folder: `history`, the snapshots' `times`, and fields by `sample` and `grid`."""
    from chemodg.results.run import Run

    wanted = "a run's folder, such as the `output` of `chemodg.solve(case, output)`"
    return Run(_as_path(folder, wanted))


def open_results(study: str | PathLike[str]) -> Results:
    """A study's results, given its file. Call this in the workflow's folder."""
    from chemodg.pipeline.frozen import thaw
    from chemodg.results.study import Results, require_study

    path = _as_path(study, "a study's YAML file")
    require_study(path)
    return Results(thaw(path))


def plot(
    history: Result,
    field: str | list[str] | None = None,
    time: float | None = None,
    kind: str = "fields",
    **keys: Any,
) -> Figure:
    """Draw a history: max u, the mass and the width of the peak, under its verdict.

    Of a run or its folder, draw a `field`, by default the density, at one `time` or at several.
    `kind` and the further `keys` are those of a study's figure: fields, profiles, space-time, mesh,
    blow-up or overview.
    """
    import xarray as xr

    from chemodg.plots.run import plot_history, plot_kind
    from chemodg.results.run import Run

    if not isinstance(history, xr.Dataset):
        run = history if isinstance(history, Run) else open_run(history)
        return plot_kind(run, kind, field, time, **keys)
    if (field, time, kind, keys) != (None, None, "fields", {}):
        raise InputError(Problem("", "a history has no fields; draw `chemodg.open_run(folder)`"))
    return plot_history(history)


def blow_up(history: Result) -> BlowUp:
    """T and p of max u ~ (T − t)^−p, with their errors, and the place; or why there is no law."""
    from chemodg.results import singularity

    return singularity.blow_up(_as_history(history))


def threshold(
    case: Mapping[str, Any] | str | PathLike[str],
    vary: str,
    between: tuple[float, float],
    **keys: Any,
) -> xr.Dataset:
    """Bisect for the value of `vary` at which max u just stays below a `limit`, or each of a list.

    The further `keys` are those of a study's threshold. Under MPI each rank searches by itself.
    """
    forget_inherited_launch()
    load_mpi()

    from chemodg.config.load import load_case, naming_source
    from chemodg.config.thresholds import load_threshold

    with naming_source(case):
        base = load_case(case)
        spec = load_threshold(keys | {"vary": vary, "between": between}, base)

        from chemodg.run.threshold import search

        return search(spec, base)


def convergence(
    histories: Iterable[Result],
    variable: str | list[str] | None = None,
    along: str | None = None,
    at: float | None = None,
    exact: float | None = None,
) -> pd.DataFrame:
    """The observed order and extrapolated value, from runs at several sizes, steps or accuracies.

    The arguments are the keys of a study's figure of the kind `convergence`.
    """
    import pandas as pd
    import xarray as xr

    from chemodg.config.figures import ConvergenceFigure
    from chemodg.config.messages import validate
    from chemodg.results import convergence

    keys = {"variable": variable or [], "along": along, "at": at, "exact": exact}
    problems: list[Problem] = []
    spec = validate(
        ConvergenceFigure, keys | {"kind": "convergence", "experiment": ""}, "", Path(), problems
    )
    if spec is None:
        raise InputError(*problems)
    is_single = isinstance(histories, xr.Dataset | str) or not isinstance(histories, Iterable)
    runs = [] if is_single else list(map(_as_history, histories))
    names: Iterable[str | None] = spec.variable or [None]
    tables = [
        convergence.convergence(runs, name, spec.along, spec.at, spec.exact) for name in names
    ]
    return pd.concat(tables, ignore_index=True)


def stability(case: Mapping[str, Any] | str | PathLike[str], vary: str | None = None) -> xr.Dataset:
    """The `growth` of each of the domain's modes about the level steady state, by `wavenumber`.

    Its attributes give the state, the fastest mode, and the `critical` value of the parameter
    `vary`. Raises `InputError`, which says why, if the case has no such state.
    """
    from chemodg.config.load import load_case, naming_source
    from chemodg.config.spelling import plain
    from chemodg.linear.critical import critical_value
    from chemodg.linear.stability import Stability

    with naming_source(case):
        found, key = Stability(load_case(case)), plain(str(vary))
        critical = {"vary": key, "critical": critical_value(found, key)} if vary else {}
        return found.dataset().assign_attrs(critical)


def _as_history(given: Result) -> xr.Dataset:
    import xarray as xr

    from chemodg.results.run import Run

    if isinstance(given, xr.Dataset):
        return given
    return (given if isinstance(given, Run) else open_run(given)).history


def _as_path(given: object, wanted: str) -> Path:
    if not isinstance(given, str | PathLike):
        raise InputError(
            Problem("", f"expected the path of {wanted}, not a {type(given).__name__}")
        )
    return Path(given)
