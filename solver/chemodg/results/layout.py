"""Where a study's files go. Snakemake's rules call these with wildcards in place of names."""

from dataclasses import dataclass
from pathlib import Path

from chemodg.config.case import Domain
from chemodg.config.sweep import spell
from chemodg.engines.table import Twin, chosen
from chemodg.fingerprint import digest

FAILED_HISTORY = "history.failed.nc"  # Snakemake deletes the output of a job that fails


@dataclass(frozen=True)
class Layout:
    root: Path

    @classmethod
    def of(cls, study: str) -> "Layout":
        return cls(Path("results", study))

    def mesh(self, label: str) -> Path:
        return self.root / "meshes" / label

    def history(self, experiment: str, run: str, radial: Twin | bool | None = False) -> Path:
        """Of a run, or of the twin that `radial` chooses."""
        folder = twin.engine if (twin := chosen(radial)) else "runs"
        return self.root / experiment / folder / run / "history.nc"

    def histories(self, experiment: str) -> Path:
        return self.root / experiment / "histories.nc"

    def threshold(self, name: str) -> Path:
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
        return self.root / "benchmarks" / experiment / f"{run}.tsv"

    @property
    def summary(self) -> Path:
        return self.root / "summary.csv"

    @property
    def report(self) -> Path:
        return self.root / "report.html"


def mesh_label(domain: Domain, folder: Path) -> str:
    """Such as `disk-0.01`. `folder` is the study's, so that moving the project changes no label."""
    if domain.file:
        return f"file-{spell(str(domain.file.relative_to(folder.resolve(), walk_up=True)))}"
    is_unit = domain.corners == Domain(shape=domain.shape).corners
    size = (
        spell(domain.size)
        if isinstance(domain.size, float)
        else f"graded-{digest(domain.size)[:6]}"
    )
    return f"{domain.shape}-{size}" + ("" if is_unit else f"-{digest(domain.corners)[:6]}")
