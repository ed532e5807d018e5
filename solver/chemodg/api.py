"""The Python interface: solve a case, open and draw its results, and analyse them.

A case is one problem: a model, a domain, initial data and a time interval. A run is the solution of
a case, and its history is a dataset of scalars over time, such as max u and the mass, where u is
the cell density. A study is a YAML file of many runs and their figures, which Snakemake carries
out. config/README.md lists the keys of cases and studies.

Each function imports the libraries that it needs when it is called.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from chemodg.errors import InputError, Problem
from chemodg.launcher import forget_inherited_launch
from chemodg.loading import load_mpi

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
    """Solve a case in time, and return its history: scalars such as max u and the mass.

    - `case`: the problem, as a dict or as the path of a YAML file. Its `initial` may be an earlier
      run, as its folder or as a `Run`.
    - `output`: a folder for the history, the snapshots of the fields and the checkpoint. A run
      resumes from the checkpoint if the folder has one. By default no results are written.
    - `comm`: the MPI ranks that solve the case together; all ranks by default. They must all pass
      the same `case` and `output`. With `MPI.COMM_SELF`, each rank solves its own case.

    The history is a dataset along `time`. Its attributes `verdict` and `explanation` say whether
    the solution stays bounded, blows up, or is not resolved. If the attribute `accuracy_met` is 0,
    values after the time `accurate_until` are not within `scheme.accuracy`.

    Raises `InputError` for an invalid case, and `RunError` if a time step fails. The latter holds
    the history up to the failure as its `history`.
    """
    forget_inherited_launch()
    load_mpi()

    from chemodg.parallel import abort_on_error, choose_communicator, collective_errors
    from chemodg.study.load import load_case, naming_source

    comm = choose_communicator(comm)
    with abort_on_error(comm), collective_errors(comm):
        checked = load_case(case)  # before the solver's libraries, which take seconds to load

    from chemodg.run.solve import solve_case

    with naming_source(case):
        return solve_case(checked, None if output is None else Path(output), comm=comm)


def sweep(
    case: Mapping[str, Any] | str | PathLike[str],
    values: Mapping[str, Any],
    workers: int | None = None,
    output: str | PathLike[str] | None = None,
    chain: str | Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Solve a case for every combination of some values, on several cores, and gather the runs.

    - `case`: the problem, as a dict or as the path of a YAML file.
    - `values`: lists of values by key, as under `sweep` in a study: `{"chi": [1, 2, 3]}`.
    - `workers`: the number of runs at a time; by default one for each available core.
    - `output`: a folder for `histories.nc`, the runs' logs, and each run's own folder
      `runs/<label>`, which `open_run` opens. Its finished runs are reused, and interrupted ones
      resume. By default no results are written.
    - `chain`: a swept key along which each run starts from the end of the one before, or what an
      experiment has under `chain`, such as `{"along": "chi", "back": True}` for hysteresis.

    The dataset is like a study's `histories.nc`. It has a dimension for each swept key, and `time`.
    Its coordinate `run` holds the labels. A run that fails is named on standard error, and has the
    `status` "failed". Under MPI, each rank does the whole sweep by itself.

    Raises `InputError`, before any run starts, if the case is invalid at any combination. Raises
    `RunError` if every run fails.
    """
    from chemodg.study.load import load_sweep

    if workers is None:
        has_affinity = hasattr(os, "sched_getaffinity")
        workers = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    if not isinstance(workers, Integral) or workers < 1:
        raise InputError(Problem("workers", f"expected a whole number from 1 on, not {workers!r}"))
    folder = None if output is None else _as_path(output, "a folder for the output")
    if folder and folder.is_file():
        raise InputError(Problem("output", f"{folder} is a file, and not a folder"))
    experiment = load_sweep(case, values, chain)

    from chemodg.pipeline.sweep import solve_sweep

    return solve_sweep(experiment, int(workers), folder)


def open_run(folder: str | PathLike[str]) -> Run:
    """Open the results of one run, of any engine.

    - `folder`: the run's folder, such as the `output` of `solve` or a run of a study.

    The returned `Run` has the `history` and the snapshots' `times`. Its method `sample` evaluates a
    field at given points, and `grid` on a regular grid. Fields after its time `accurate_until` are
    not within `scheme.accuracy`. Raises `InputError` if the folder holds no run.
    """
    from chemodg.results.run import Run

    wanted = "a run's folder, such as the `output` of `chemodg.solve(case, output)`"
    return Run(_as_path(folder, wanted))


def open_results(study: str | PathLike[str]) -> Results:
    """Open the results of a study: the histories and fields of its runs, and its thresholds.

    - `study`: the path of the study's YAML file.

    Call this in the workflow's folder, since results are looked for in `results/` there. Raises
    `InputError` if the path is not that of a valid study.
    """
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
    """Draw a history, or the fields of a run, and return the Matplotlib figure.

    - `history`: a history, or a `Run` or its folder. A history is drawn as max u, the mass and the
      width of the peak over time, with its verdict as the title, and takes only the key `title`.
    - `field`: the name of the field to draw, or a list of names; by default the density. If another
      field of user-defined equations blows up, that field is the default.
    - `time`: the time of one snapshot. By default several are drawn, or for "mesh" the last.
    - `kind`: "fields", "profiles", "space-time", "mesh", "blow-up" or "overview". The last two
      choose their own field and times.
    - `keys`: further keys of a study's figure of that kind, such as `times`, `colormap`, `range`,
      `contours` or `title`.

    Raises `InputError` for an unknown kind or key, and for a field or time that the run lacks.
    """
    import xarray as xr

    from chemodg.plots.run import plot_history, plot_kind
    from chemodg.results.run import Run

    if not isinstance(history, xr.Dataset):
        run = history if isinstance(history, Run) else open_run(history)
        return plot_kind(run, kind, field, time, **keys)
    title = keys.pop("title", True)
    if (field, time, kind, keys) != (None, None, "fields", {}):
        raise InputError(Problem("", "a history has no fields; draw `chemodg.open_run(folder)`"))
    return plot_history(history, title)


def blow_up(history: Result, field: str | None = None) -> BlowUp:
    """Fit the blow-up law max u ~ (T − t)^−p to the end of a run.

    - `history`: the run's history, or a `Run` or its folder.
    - `field`: the name of the field whose rate is wanted; by default the one that stops the run.
      All fields share T. The `place` is known only for the field that stops the run.

    The result has T as `time` and p as `rate`, their absolute errors as `time_error` and
    `rate_error`, and the coordinates of the peak as `place`. If the run does not blow up or follows
    no such law, the numbers are NaN, `fits` is False and `explanation` says why. If the run misses
    its accuracy, the errors are NaN. Raises `InputError` for an unknown field.
    """
    from chemodg.results import growth_rates, singularity

    if field is None:
        return singularity.blow_up(_as_history(history))
    return growth_rates.law_of_field(_as_history(history), field)


def threshold(
    case: Mapping[str, Any] | str | PathLike[str],
    vary: str,
    between: tuple[float, float],
    **keys: Any,
) -> xr.Dataset:
    """Find by bisection the value of a parameter at which max u just stays below a limit.

    - `case`: the problem, as a dict or as the path of a YAML file.
    - `vary`: the name of the parameter, or the path of another number, such as "domain.radius".
    - `between`: the lower and upper end of the range to search. A positive range is bisected on a
      logarithmic scale.
    - `keys`: further keys of a study's threshold. `limit` is the bound on max u, or a list of
      bounds with a search for each; by default it is the case's `time.stop_above`. `precision` is
      the relative width of the final bracket. `against` maps a second parameter to a list of
      values, with a search for each.

    The dataset has the ends of each final bracket as `stays_below` and `passes`. One of them is NaN
    if the whole range behaves alike. Under MPI, each rank does the whole search by itself.

    Raises `InputError` for an invalid case or key, and `RunError` if a trial run fails or no search
    has an answer.
    """
    forget_inherited_launch()
    load_mpi()

    from chemodg.study.load import load_case, naming_source
    from chemodg.study.thresholds import load_threshold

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
    """Tabulate the observed order of convergence and the Richardson extrapolation of some runs.

    - `histories`: two or more runs of one problem at different mesh sizes, time steps or
      accuracies, each as a history, or as a `Run` or its folder.
    - `variable`: the name of a variable of the history, or "peak", "blow_up_time", "singular_time"
      or "blow_up_rate"; or a list of names. By default it is the density's maximum, or
      "blow_up_time" if all runs stop at `time.stop_above`.
    - `along`: the key that is refined: "domain.size", "time.step", "scheme.accuracy",
      "scheme.refinement" or "domain.file". By default it is the first in which the runs differ.
    - `at`: the snapshot time at which the variables are compared; the end time by default.
    - `exact`: the exact value, if it is known. Otherwise errors are measured against the last
      extrapolated value, or, failing that, against the finest run.

    The table has a row for each variable and run, from coarse to fine. Its columns are `variable`,
    `h`, `value`, `error`, `order`, `extrapolated`, `verdict`, `accurate_until` and `inaccurate`.
    The last is True for a value from after `accurate_until`, which enters no order. Raises
    `InputError` for an invalid argument, and if the runs do not differ in resolution.
    """
    import pandas as pd
    import xarray as xr

    from chemodg.config.validation import validate
    from chemodg.results import convergence
    from chemodg.study.figures import ConvergenceFigure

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
    """Return the linear stability of a case's uniform steady state, mode by mode.

    - `case`: the problem, as a dict or as the path of a YAML file. It is not solved in time.
    - `vary`: the name of a parameter whose critical value is wanted, which is the value nearest to
      the case's own at which the largest growth rate changes sign.

    The dataset has the `growth` rate, the angular `frequency` and the `wavenumber` of each of the
    domain's modes. Its attributes give the steady state (`u_level` for the field u, and so on) and
    the fastest-growing mode. With `vary`, the attribute `critical` is the critical value, or NaN if
    none is found.

    Raises `InputError`, which says why, if the case has no uniform steady state.
    """
    from chemodg.equilibria.critical import critical_value
    from chemodg.equilibria.stability import Stability
    from chemodg.parsing.spelling import to_ascii
    from chemodg.study.load import load_case, naming_source

    with naming_source(case):
        analysis = Stability(load_case(case))
        key = to_ascii(str(vary))
        critical = {"vary": key, "critical": critical_value(analysis, key)} if vary else {}
        return analysis.dataset().assign_attrs(critical)


def _as_history(result: Result) -> xr.Dataset:
    """Return a history as it is, or the history of a run or of a run's folder."""
    import xarray as xr

    from chemodg.results.run import Run

    if isinstance(result, xr.Dataset):
        return result
    return (result if isinstance(result, Run) else open_run(result)).history


def _as_path(argument: object, wanted: str) -> Path:
    """Return an argument as a `Path`, or raise `InputError` that the path of `wanted` is needed."""
    if not isinstance(argument, str | PathLike):
        raise InputError(
            Problem("", f"expected the path of {wanted}, not a {type(argument).__name__}")
        )
    return Path(argument)
