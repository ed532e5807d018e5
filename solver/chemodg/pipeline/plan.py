"""A study's jobs: what each needs and makes, and a fingerprint of all that it depends on."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from chemodg.config.case import Domain
from chemodg.config.figures import (
    OF_FOLDERS,
    ConvergenceFigure,
    Figure,
    HistoryFigure,
    StabilityFigure,
    ThresholdFigure,
)
from chemodg.config.study import Experiment, Study
from chemodg.config.thresholds import Threshold
from chemodg.engines.table import TWINS, asked_for
from chemodg.files import remove, write_text
from chemodg.fingerprint import code_digest, digest
from chemodg.mesh.build import mesh_fingerprint
from chemodg.pipeline import resources
from chemodg.results.layout import Layout, mesh_label
from chemodg.run.identity import run_fingerprint

RULES = ("mesh", "solve", *TWINS, "threshold", "collect", "figure", "summary", "report")
_READING = ("results/*.py", "config/study.py", "config/spelling.py")
_SEARCHING = (
    "run/threshold.py",
    "config/thresholds.py",
    "config/keys.py",
    "results/settling.py",
    "results/extrapolation.py",
)
_DRAWING = ("plots/*.*", "mesh/lines.py")
_LINEARISING = ("linear/*.py", "mesh/means.py", "config/keys.py")


@dataclass
class Job:
    """One job of a rule. Its stamp holds the fingerprint that its output was made with."""

    rule: str
    name: str
    output: Path
    fingerprint: str
    stamp: Path
    needs: list["Job"] = field(default_factory=list)
    mem_mb: int = resources.PROCESS_MB * 2
    minutes: int = resources.START_MINUTES
    ranks: int = 1
    beside: list[Path] = field(default_factory=list)  # what it also writes, unknown to Snakemake
    seconds: float = resources.USUAL_SECONDS["job"]  # that it is expected to take
    log: Path = Path()

    @property
    def is_current(self) -> bool:
        is_whole = all(path.exists() for path in self.beside)
        return is_whole and self.stamp.exists() and self.stamp.read_text() == self.fingerprint

    @property
    def notice(self) -> Path:
        """Exists from the job's end until Snakemake is known to have seen that."""
        return self.stamp.with_suffix(".new")

    def begin(self) -> None:
        remove(self.stamp)

    def finish(self) -> None:
        write_text(self.notice, "")
        write_text(self.stamp, self.fingerprint)


class Plan:
    """`jobs[rule][name]`. A run's name is `experiment/label`."""

    def __init__(self, study: Study, until: str = "report") -> None:
        """A job plans only as far as its own rule: those later in `RULES` may be left empty."""
        self.study, self.layout = study, Layout.of(study.name)
        self.lock = self.layout.root / ".lock"
        self.jobs: dict[str, dict[str, Job]] = {rule: {} for rule in RULES}
        self.domains: dict[str, Domain] = {}
        for experiment in study.experiments.values():
            self._add_experiment(experiment)
        if RULES.index(until) < RULES.index("threshold"):
            return
        for name, threshold in study.thresholds.items():
            self._add_threshold(name, threshold)
        for name, figure in study.figures.items():
            self._add_figure(name, figure)
        self._add_summary_and_report()

    def __iter__(self) -> Iterator[Job]:
        return (job for jobs in self.jobs.values() for job in jobs.values())

    def _add_summary_and_report(self) -> None:
        study = self.study
        runs = [job for rule in ("solve", *TWINS) for job in self.jobs[rule].values()]
        shapes = [self._shape(experiment, {}) for experiment in study.experiments.values()]
        self._add("summary", "", self.layout.summary, [shapes, code_digest(*_READING)], runs)
        texts = [
            study.title,
            [e.title for e in study.experiments.values()],
            study.data["experiments"],
        ]
        code = code_digest(
            *_READING, *_DRAWING, "report/*.*", "equations.py", "theory.py", "model/*.py"
        )
        contents = [texts, [claim.model_dump(mode="json") for claim in study.claims], code]
        shown = (
            job for rule in ("figure", "summary", "threshold") for job in self.jobs[rule].values()
        )
        needs, seconds = [*shown, *runs], resources.USUAL_SECONDS["report"]
        self._add("report", "", self.layout.report, contents, needs, seconds=seconds)

    def _add(
        self, rule: str, name: str, output: Path, settings: Any, needs: list[Job], **sizes: Any
    ) -> Job:
        fingerprint = digest(settings, [(job.name, job.fingerprint) for job in needs])
        stamp = self.layout.root / ".stamps" / f"{Path(rule, name)}.txt"
        job = self.jobs[rule][name] = Job(rule, name, output, fingerprint, stamp, needs, **sizes)
        job.log = self.layout.log(rule, name)
        return job

    def _add_mesh(self, domain: Domain) -> Job:
        label = mesh_label(domain, self.study.source.parent)
        if label not in self.domains:
            self.domains[label] = domain
            sizes = {
                "mem_mb": resources.mesh_mb(domain),
                "minutes": resources.mesh_minutes(domain),
                "seconds": resources.mesh_seconds(domain),
            }
            self._add("mesh", label, self.layout.mesh(label), mesh_fingerprint(domain), [], **sizes)
        return self.jobs["mesh"][label]

    def _add_experiment(self, experiment: Experiment) -> None:
        for label, given in experiment.runs.items():
            twins = {twin.key: given.as_twin(twin) for twin in asked_for(experiment)}
            for rule, case in ({"solve": given} | twins).items():
                ranks = experiment.ranks if case.needs.is_parallel else 1
                job = self._add(
                    rule,
                    f"{experiment.name}/{label}",
                    self.layout.history(experiment.name, label, TWINS.get(rule)),
                    run_fingerprint(case),
                    [self._add_mesh(case.domain)] if case.needs.mesh == "prepared" else [],
                    mem_mb=resources.solve_mb(case, ranks),
                    minutes=resources.solve_minutes(case, ranks),
                    seconds=resources.solve_seconds(case, ranks),
                    ranks=ranks,
                )
                job.beside += [job.output.with_name("snapshots")] * (rule == "solve")
        settings = [self._shape(experiment, {}), code_digest(*_READING)]
        output, runs = self.layout.histories(experiment.name), self._runs("solve", experiment, {})
        self._add("collect", experiment.name, output, settings, runs)

    def _add_threshold(self, name: str, search: Threshold) -> None:
        base = self.study.experiments[search.experiment].base
        solver = search.solver(base)
        trials = [search.case(base, one, search.between[1], solver) for one in search.settings]
        settings = [search.model_dump(), list(map(run_fingerprint, trials))]
        settings.append(code_digest(*_SEARCHING))
        searches = len(trials) * max(1, len(search.limits))
        sizes = {
            "mem_mb": max(Job.mem_mb, resources.solve_mb(trials[0], 1)),
            "minutes": resources.search_minutes(trials[0], searches),
            "seconds": resources.search_seconds(trials[0], searches),
        }
        self._add("threshold", name, self.layout.threshold(name), settings, [], **sizes)

    def _add_figure(self, name: str, figure: Figure) -> None:
        settings: list[Any] = [
            figure.model_dump(),
            code_digest(*_READING, *_DRAWING, "theory.py"),
        ]
        cases = []
        if isinstance(figure, ThresholdFigure):
            experiment = self.study.experiments[self.study.thresholds[figure.threshold].experiment]
            needs = [self.jobs["threshold"][figure.threshold]]
        else:
            experiment = self.study.experiments[figure.experiment]
            settings.append(self._shape(experiment, figure.where))
            needs = self._runs("solve", experiment, figure.where)
            if isinstance(figure, OF_FOLDERS):
                cases = list(experiment.select_runs(figure.where).values())
            elif isinstance(figure, StabilityFigure):  # it depends on the cases, not on their runs
                settings += [[job.fingerprint for job in needs], code_digest(*_LINEARISING)]
                needs = []
            elif not isinstance(figure, ConvergenceFigure):
                for twin in asked_for(figure if isinstance(figure, HistoryFigure) else experiment):
                    needs += self._runs(twin.key, experiment, figure.where)
        output, memory = self.layout.figure(name, "png"), resources.figure_mb(cases)
        job = self._add("figure", name, output, [settings, experiment.title], needs, mem_mb=memory)
        job.seconds = resources.USUAL_SECONDS["figure"]
        if isinstance(figure, ConvergenceFigure):
            job.beside += [self.layout.figure(name, suffix) for suffix in ("csv", "tex")]

    def _runs(self, rule: str, experiment: Experiment, where: dict) -> list[Job]:
        return [
            self.jobs[rule][f"{experiment.name}/{run}"] for run in experiment.select_runs(where)
        ]

    @staticmethod
    def _shape(experiment: Experiment, where: dict) -> list:
        return [(list(point.values.items()), point.label) for point in experiment.select(where)]
