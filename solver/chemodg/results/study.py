"""A study together with its results on disk. Figures and the report need nothing else."""

from functools import cached_property
from pathlib import Path

import xarray as xr

from chemodg.config.study import Study
from chemodg.engines.table import Twin
from chemodg.results.histories import read_histories
from chemodg.results.history import read_netcdf
from chemodg.results.layout import Layout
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

    def threshold(self, name: str) -> xr.Dataset:
        return read_netcdf(self.layout.threshold(name))

    @cached_property
    def runs(self) -> list[tuple[str, str]]:
        """Each run's experiment and label."""
        return [(e.name, label) for e in self.study.experiments.values() for label in e.runs]
