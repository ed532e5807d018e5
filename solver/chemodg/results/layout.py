"""The paths of a study's output files.

Snakemake's rules call the methods of `Layout` with wildcards in place of names.
"""

from dataclasses import dataclass
from pathlib import Path

from chemodg.config.case import Domain
from chemodg.config.engines import ReferenceRun, chosen_reference
from chemodg.data.run_folder import FAILED_HISTORY as FAILED_HISTORY
from chemodg.fingerprint import digest
from chemodg.study.sweep import spell


@dataclass(frozen=True)
class Layout:
    """The paths of a study's output files under the folder `root`."""

    root: Path

    @classmethod
    def of(cls, study: str) -> "Layout":
        """Return the default layout of the named study, whose root is `results/<study>`."""
        return cls(Path("results", study))

    def mesh(self, label: str) -> Path:
        """Return the path of the prepared mesh with the given label (see `mesh_label`)."""
        return self.root / "meshes" / label

    def history(
        self, experiment: str, run: str, radial: ReferenceRun | bool | None = False
    ) -> Path:
        """Return the path of the time series file of the run labelled `run` in an experiment.

        `radial` selects a reference run (the same problem, solved by another engine) instead: it is
        a kind of reference run, True for the radially symmetric one, or False or None for the run
        itself.
        """
        reference = chosen_reference(radial)
        folder = reference.engine if reference else "runs"
        return self.root / experiment / folder / run / "history.nc"

    def histories(self, experiment: str) -> Path:
        """Return the path of the file that combines the histories of an experiment's runs."""
        return self.root / experiment / "histories.nc"

    def threshold(self, name: str) -> Path:
        """Return the path of the result of the named search for a critical parameter value."""
        return self.root / "thresholds" / f"{name}.nc"

    def figure(self, name: str, suffix: str) -> Path:
        return self.root / "figures" / f"{name}.{suffix}"

    def caption(self, name: str) -> Path:
        return self.root / "notebooks" / "figures" / f"{name}.txt"

    def notebook(self, name: str) -> Path:
        return self.root / "notebooks" / f"{name}.ipynb"

    def log(self, rule: str, name: str = "") -> Path:
        return self.root / "logs" / f"{Path(rule, name)}.log"

    def benchmark(self, experiment: str, run: str) -> Path:
        """Return the path of Snakemake's record of the time and memory that a run took."""
        return self.root / "benchmarks" / experiment / f"{run}.tsv"

    @property
    def summary(self) -> Path:
        """The path of the study's summary table, which has one row per run."""
        return self.root / "summary.csv"

    @property
    def report(self) -> Path:
        return self.root / "report.html"


def mesh_label(domain: Domain, folder: Path) -> str:
    """Return the name under which a domain's mesh is stored, such as `disk-0.01`.

    A mesh file is named by its path relative to `folder`, the study's folder, so that moving the
    project changes no label.
    """
    if domain.file:
        return f"file-{spell(str(domain.file.relative_to(folder.resolve(), walk_up=True)))}"
    is_unit = domain.corners == Domain(shape=domain.shape).corners
    size = (
        spell(domain.size)
        if isinstance(domain.size, float)
        else f"graded-{digest(domain.size)[:6]}"
    )
    return f"{domain.shape}-{size}" + ("" if is_unit else f"-{digest(domain.corners)[:6]}")
