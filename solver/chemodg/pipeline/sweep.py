"""Solve the runs of one experiment in worker processes, without Snakemake, and gather them."""

import sys
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

import xarray as xr
from tqdm import tqdm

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
from chemodg.study.cases import complete_case
from chemodg.study.experiments import Experiment


def solve_sweep(experiment: Experiment, workers: int, output: Path | None) -> xr.Dataset:
    """Solve an experiment's runs on so many cores, and return their combined histories.

    An `output` folder is laid out as that of an experiment, and its finished runs are reused. Runs
    that fail are named in a notice. Raises `RunError` only if all of them fail.
    """
    with tempfile.TemporaryDirectory() as scratch:
        layout = Layout(output or Path(scratch))
        sweep = _Sweep(experiment, layout, keeps_runs=output is not None)
        with sweep.bar, closing(in_workers(sweep.calls(), workers)) as outcomes:
            for call, result in outcomes:
                sweep.end(call.name, result, call.log if output else None)
    histories, failures = sweep.histories, sweep.failures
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


class _Sweep:
    """The state of a sweep: the `histories` and `failures` so far, and the runs that can start.

    A run of a chain can start once the one before it has ended. Unless the sweep `keeps_runs`, only
    those from which another starts are written to their folders in `layout`.
    """

    def __init__(self, experiment: Experiment, layout: Layout, keeps_runs: bool) -> None:
        self.experiment, self.layout, self.keeps_runs = experiment, layout, keeps_runs
        self.histories: dict[str, xr.Dataset] = {}
        self.failures: list[str] = []
        self.bar = _progress_bar(len(experiment.runs))
        self._following = {
            run.partition("/")[2]: label
            for label, named in experiment.origins.items()
            for run in named.values()
        }
        followers = set(self._following.values())
        self._ready = deque(label for label in experiment.runs if label not in followers)

    def calls(self) -> Iterator[Call | None]:
        """Yield the call of each run that is to be solved, and None whenever none can start."""
        while True:
            yield self._next_call()

    def _next_call(self) -> Call | None:
        """Return the call of a run that can start, after passing over those that are finished."""
        while self._ready:
            label = self._ready.popleft()
            path = self.layout.history("", label)
            try:
                case = self._case(label)
            except InputError as error:
                self.end(label, error)
                continue
            if (history := _finished(path, case)) is None:
                folder = path.parent if self.keeps_runs or label in self._following else None
                return Call(label, _solve, (case, folder), self.layout.log("solve", label))
            self.end(label, history)
        return None

    def _case(self, label: str) -> Case:
        """Return a run's case, checked against the run from which it starts, if any."""
        case = self.experiment.runs[label]
        if (named := self.experiment.origins.get(label)) is None:
            return case
        paths = {k: self.layout.history("", run.partition("/")[2]) for k, run in named.items()}
        return complete_case(case, {name: path.parent for name, path in paths.items()})

    def end(self, label: str, result: xr.Dataset | Exception, log: Path | None = None) -> None:
        """Record a run's history or its error, and let the next of its chain start or fail too."""
        history = getattr(result, "history", None) if isinstance(result, Exception) else result
        if history is not None:
            self.histories[label] = history
        self.bar.update()
        following = self._following.get(label)
        if not isinstance(result, Exception):
            self._ready.extendleft([following] if following else [])
            return
        self.failures.append(f"FAILED {label}: {result}" + (f"\n  log: {log}" if log else ""))
        while following:
            self.failures.append(f"FAILED {following}: it comes after the failed run {label}")
            self.bar.update()
            following = self._following.get(following)


def _progress_bar(total: int) -> tqdm:
    """Return a bar that counts runs. It shows on a terminal and in a notebook, but not in a log."""
    is_notebook = "ipykernel" in sys.modules
    return tqdm(total=total, unit="run", disable=False if is_notebook else None)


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
