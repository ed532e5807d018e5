"""A study together with its results on disk. Figures and the report need nothing else."""

from functools import cached_property
from pathlib import Path

import xarray as xr

from chemodg.config.documents import read_document
from chemodg.config.study import Study
from chemodg.engines.table import Twin
from chemodg.errors import InputError, Problem
from chemodg.results.histories import read_histories
from chemodg.results.history import HISTORY, read_netcdf
from chemodg.results.layout import Layout
from chemodg.results.run import Run
from chemodg.results.snapshots import Snapshots


class Results:
    def __init__(self, study: Study, layout: Layout | None = None) -> None:
        self.study, self.layout = study, layout or Layout.of(study.name)
        self._read: dict[Path, xr.Dataset] = {}

    def history(
        self, experiment: str, label: str, radial: Twin | bool | None = False
    ) -> xr.Dataset:
        """Of a run, or of a twin: the radial one for True, or one of `engines.table.TWINS`."""
        path = self.layout.history(experiment, label, radial)
        if path not in self._read:
            self._read[path] = read_netcdf(path)
        return self._read[path]

    def histories(self, experiment: str) -> xr.Dataset:
        """All its runs, along the swept keys."""
        return read_histories(self.layout.histories(experiment))

    def snapshots(self, experiment: str, label: str) -> Snapshots:
        return Snapshots(self.layout.history(experiment, label).parent)

    def run(self, experiment: str, label: str, radial: Twin | bool | None = False) -> Run:
        """With its fields. `radial` chooses a twin, as in `history`."""
        return Run(self.layout.history(experiment, label, radial))

    def threshold(self, name: str) -> xr.Dataset:
        return read_netcdf(self.layout.threshold(name))

    @cached_property
    def runs(self) -> list[tuple[str, str]]:
        """Each run's experiment and label."""
        return [(e.name, label) for e in self.study.experiments.values() for label in e.runs]


def require_study(path: Path) -> None:
    """Raise `InputError` for the kinds of path that are easily taken for a study's file."""
    wanted = "expected a study's YAML file, such as config/config.yaml"
    if path.name == HISTORY or (path / HISTORY).exists():
        cause = f"{wanted}. This is one run, which `chemodg.open_run` opens"
    elif path.is_dir() or path.suffix in (".nc", ".csv", ".html"):
        cause = f"{wanted}, and not its results. They are found from the workflow's folder"
    elif not path.exists():
        cause = f"there is no such file; {wanted}"
    elif path.suffix != ".json" and read_document(path, []).keys() & {"initial", "domain"}:
        cause = f"{wanted}. This is one case; `chemodg.open_run` opens the folder of its run"
    else:
        return
    raise InputError(Problem("", cause), source=str(path))
