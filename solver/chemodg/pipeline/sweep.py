"""Solve the runs of one experiment in worker processes, without Snakemake, and gather them."""

import tempfile
from contextlib import closing, suppress
from pathlib import Path

import xarray as xr
from tqdm.auto import tqdm

from chemodg.config.case import Case
from chemodg.console import say
from chemodg.errors import InputError, RunError
from chemodg.loading import load_mpi
from chemodg.pipeline.closing import MOST_FAILURES
from chemodg.pipeline.workers import Call, in_workers
from chemodg.results.collect import combine
from chemodg.results.histories import write_histories
from chemodg.results.history import read_netcdf
from chemodg.results.layout import Layout
from chemodg.run.identity import run_fingerprint
from chemodg.study.experiments import Experiment


def solve_sweep(experiment: Experiment, workers: int, output: Path | None) -> xr.Dataset:
    """Solve an experiment's runs on so many cores, and return their combined histories.

    An `output` folder is laid out as that of an experiment, and its finished runs are reused. Runs
    that fail are named in a notice. Raises `RunError` only if all of them fail.
    """
    with tempfile.TemporaryDirectory() as scratch:
        layout = Layout(output or Path(scratch))
        histories: dict[str, xr.Dataset] = {}
        calls = []
        for label, case in experiment.runs.items():
            path = layout.history("", label)
            if (history := _finished(path, case)) is not None:
                histories[label] = history
            else:
                arguments = case, path.parent if output else None
                calls.append(Call(label, _solve, arguments, layout.log("solve", label)))
        failures = []
        with (
            tqdm(
                total=len(experiment.runs), initial=len(histories), unit="run", disable=None
            ) as bar,
            closing(in_workers(calls, workers)) as outcomes,
        ):
            for call, result in outcomes:
                if isinstance(result, Exception):
                    log = f"\n  log: {call.log}" if output else ""
                    failures.append(f"FAILED {call.name}: {result}{log}")
                    result = getattr(result, "history", None)
                if result is not None:
                    histories[call.name] = result
                bar.update()
    lines = failures[:MOST_FAILURES]
    if more := len(failures[MOST_FAILURES:]):
        lines.append(f"{more} more runs FAILED")
    if len(failures) == len(experiment.runs):
        raise RunError("\n".join(["every run failed:", *lines]))
    if failures:
        say("\n".join(lines))
    combined = combine(experiment, histories)
    if output:
        write_histories(combined, layout.histories(""))
    return combined


def _finished(path: Path, case: Case) -> xr.Dataset | None:
    """Return the history stored at `path`, if it is of this case and solver and did not fail."""
    with suppress(InputError):
        history = read_netcdf(path)
        is_current = history.attrs.get("fingerprint") == run_fingerprint(case)
        return history if is_current and history.attrs["status"] != "failed" else None
    return None


def _solve(case: Case, folder: Path | None) -> xr.Dataset:
    """Solve a case in a worker's process, and return its history."""
    load_mpi()

    from chemodg.run.solve import solve_case

    return solve_case(case, folder)
