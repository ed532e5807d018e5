"""Read the stored results of a study, from which its figures and its report are made."""

from functools import cached_property
from pathlib import Path

import xarray as xr

from chemodg.config.documents import read_document
from chemodg.config.engines import ReferenceRun, requested_references
from chemodg.errors import InputError, Problem
from chemodg.results.histories import read_histories
from chemodg.results.history import HISTORY, read_netcdf
from chemodg.results.layout import Layout
from chemodg.results.run import Run
from chemodg.results.snapshots import Snapshots
from chemodg.study.experiments import Study


class Results:
    """A study's configuration together with access to its result files.

    `layout` gives the paths of the files, by default under `results/<study>`. A run is identified
    by the name of its experiment and its label.
    """

    def __init__(self, study: Study, layout: Layout | None = None) -> None:
        self.study, self.layout = study, layout or Layout.of(study.name)
        self._histories: dict[Path, xr.Dataset] = {}

    def history(
        self, experiment: str, label: str, radial: ReferenceRun | bool | None = False
    ) -> xr.Dataset:
        """Return the time series of a run, or of the reference run that `radial` selects.

        A reference run solves the same problem with another engine. `radial` selects what to open:
        False or None for the run itself, True for its radial reference run, or a `ReferenceRun`
        for the reference run of that kind. Each file is read only once.
        """
        path = self.layout.history(experiment, label, radial)
        if path not in self._histories:
            self._histories[path] = read_netcdf(path)
        return self._histories[path]

    def solutions(self, experiment: str, label: str) -> list[xr.Dataset]:
        """Return the history of a run, and then those of its reference runs."""
        references = requested_references(self.study.experiments[experiment])
        return [self.history(experiment, label, kind) for kind in (None, *references)]

    def histories(self, experiment: str) -> xr.Dataset:
        """Return the time series of all runs of an experiment, with a dimension per swept key."""
        return read_histories(self.layout.histories(experiment))

    def snapshots(self, experiment: str, label: str) -> Snapshots:
        return Snapshots(self.layout.history(experiment, label).parent)

    def run(self, experiment: str, label: str, radial: ReferenceRun | bool | None = False) -> Run:
        """Open the folder of a run, or of a reference run, so that its fields can be evaluated.

        A reference run solves the same problem with another engine. `radial` selects what to open:
        False or None for the run itself, True for its radial reference run, or a `ReferenceRun`
        for the reference run of that kind.
        """
        path = self.layout.history(experiment, label, radial)
        return Run(path, self._histories.get(path))

    def threshold(self, name: str) -> xr.Dataset:
        """Return the bisection intervals of the named search for a critical parameter value."""
        return read_netcdf(self.layout.threshold(name))

    @cached_property
    def runs(self) -> list[tuple[str, str]]:
        """The experiment's name and the run's label, for every run of the study."""
        return [(e.name, label) for e in self.study.experiments.values() for label in e.runs]


def require_study(path: Path) -> None:
    """Raise `InputError` if `path` is something that is easily mistaken for a study's YAML file.

    The message says what it is instead: a run, a study's results, a single case, or missing.
    """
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
