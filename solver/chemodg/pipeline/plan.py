"""The jobs of a study: their inputs, outputs, resources and fingerprints.

A job's fingerprint is a digest of the settings, code and upstream jobs on which its output depends.
A job runs again when its fingerprint changes.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from chemodg.config.case import Domain
from chemodg.config.engines import REFERENCE_RUNS, requested_references
from chemodg.files import remove, write_text
from chemodg.fingerprint import digest, module_digest
from chemodg.mesh.build import mesh_fingerprint
from chemodg.pipeline import resources
from chemodg.results.layout import Layout, mesh_label
from chemodg.run.identity import run_fingerprint
from chemodg.study.experiments import Experiment, Study
from chemodg.study.figures import (
    OF_FOLDERS,
    ConvergenceFigure,
    Figure,
    HistoryFigure,
    StabilityFigure,
    SweepFigure,
    ThresholdFigure,
)
from chemodg.study.origins import in_order
from chemodg.study.thresholds import Threshold

RUN_RULES = ("solve", *REFERENCE_RUNS)  # the rules whose jobs each solve one run
# The Snakemake rules, each after those on which it depends.
RULES = ("mesh", *RUN_RULES, "threshold", "collect", "figure", "summary", "report")
# The rules by which runs share processes. Their jobs are planned anew for each call.
BATCH, GATE = "solve/batch", "solve/gate"
# The entry modules of each kind of job. Its fingerprint covers these and all that they import.
_COLLECT_MODULES = ("chemodg.results.collect", "chemodg.results.histories")
_THRESHOLD_MODULE = "chemodg.run.threshold"
_FIGURE_MODULE = "chemodg.plots.study"
_REPORT_MODULE = "chemodg.report.page"


@dataclass
class Job:
    """One job of a Snakemake rule, with its output, its upstream jobs and its resources.

    `fingerprint` is a digest of all that the output depends on. The file `stamp` holds the
    fingerprint with which the existing output was made.
    """

    rule: str
    name: str
    output: Path
    fingerprint: str
    stamp: Path
    needs: list["Job"] = field(default_factory=list)  # the jobs whose outputs it reads
    mem_mb: int = resources.PROCESS_MB * 2
    minutes: int = resources.START_MINUTES  # the time limit to ask of a scheduler
    ranks: int = 1
    side_files: list[Path] = field(default_factory=list)  # side files, which no rule declares
    seconds: float = resources.USUAL_SECONDS["job"]  # the predicted duration
    log: Path = Path()
    # Those of `needs` that are runs from which it takes data, by the names of its case's sources.
    origins: dict[str, "Job"] = field(default_factory=dict)

    @property
    def is_current(self) -> bool:
        """Whether the job's settings, code and upstream jobs are unchanged since it last finished.

        Its secondary outputs, such as snapshots, must also exist. Whether the main `output` exists
        is left to Snakemake.
        """
        has_side_files = all(path.exists() for path in self.side_files)
        return has_side_files and self.stamp.exists() and self.stamp.read_text() == self.fingerprint

    @property
    def is_done(self) -> bool:
        """Whether the job's output exists and is up to date."""
        return self.is_current and self.output.exists()

    @property
    def finished_marker(self) -> Path:
        """The path of a marker file that exists until Snakemake has recorded the job's success.

        The job creates the file when it finishes.
        """
        return self.stamp.with_suffix(".new")

    def begin(self) -> None:
        """Mark the job as outdated until it finishes, by deleting the file `stamp`."""
        remove(self.stamp)

    def finish(self, is_own_job: bool = True) -> None:
        """Mark the job as up to date, by writing the hash of its inputs to the file `stamp`.

        Snakemake has a success to record only if the work was done as its own job.
        """
        if is_own_job:
            write_text(self.finished_marker, "")
        write_text(self.stamp, self.fingerprint)


class Plan:
    """All jobs of a study, as `jobs[rule][name]`. The name of a run's job is `experiment/label`."""

    def __init__(
        self, study: Study, until: str = "report", others: Mapping[tuple[str, str], Job] = {}
    ) -> None:
        """Plan the jobs of a study, at least as far as the rule `until`.

        The rules that come after `until` in `RULES` may be left without jobs. A running job passes
        its own rule, since it needs nothing of later ones. If `study` is only a part of one,
        `others` has the jobs of the runs outside it from which it takes data, by rule and name.
        """
        self.study = study
        self.layout = Layout.of(study.name)
        self.lock = self.layout.root / ".lock"
        self.jobs: dict[str, dict[str, Job]] = {rule: {} for rule in RULES}
        self.domains: dict[str, Domain] = {}  # by the names of their mesh jobs
        self._others = others
        for experiment in in_order(study.experiments):
            self._add_experiment(experiment)
        if RULES.index(until) < RULES.index("threshold"):
            return
        for name, threshold in study.thresholds.items():
            self._add_threshold(name, threshold)
        for name, figure in study.figures.items():
            self._add_figure(name, figure)
        if RULES.index(until) >= RULES.index("summary"):
            self._add_summary_and_report()

    def __iter__(self) -> Iterator[Job]:
        return (job for jobs in self.jobs.values() for job in jobs.values())

    def followers(self) -> dict[Path, int]:
        """Return, by a run's output, the length of the longest chain of jobs that start from it."""
        counts: dict[Path, int] = {}
        for job in reversed(list(self)):  # each comes before its origins
            for origin in job.origins.values():
                length = 1 + counts.get(job.output, 0)
                counts[origin.output] = max(length, counts.get(origin.output, 0))
        return counts

    def _add_summary_and_report(self) -> None:
        """Add the jobs that write the table of all runs and the HTML report."""
        study = self.study
        runs = [job for rule in RUN_RULES for job in self.jobs[rule].values()]
        sweeps = [self._sweep_points(experiment, {}) for experiment in study.experiments.values()]
        self._add(
            "summary", "", self.layout.summary, [sweeps, module_digest(*_COLLECT_MODULES)], runs
        )
        texts = [
            study.title,
            study.description,
            [e.title for e in study.experiments.values()],
            study.data["experiments"],
        ]
        code = module_digest(_REPORT_MODULE, *_COLLECT_MODULES)
        contents = [texts, [claim.model_dump(mode="json") for claim in study.claims], code]
        shown = (
            job for rule in ("figure", "summary", "threshold") for job in self.jobs[rule].values()
        )
        needs = [*shown, *runs]
        seconds = resources.USUAL_SECONDS["report"]
        self._add("report", "", self.layout.report, contents, needs, seconds=seconds)

    def _add(
        self,
        rule: str,
        name: str,
        output: Path,
        settings: Any,
        needs: list[Job],
        origins: Mapping[str, Job] = {},
        **estimates: Any,
    ) -> Job:
        """Add and return a job whose fingerprint covers `settings` and the upstream jobs `needs`.

        It also needs its `origins`, the runs that its case's sources read. `estimates` are the
        job's resources, as fields of `Job`.
        """
        if origins:
            settings = settings, {source: job.fingerprint for source, job in origins.items()}
            needs = [*needs, *{job.output: job for job in origins.values()}.values()]
        fingerprint = digest(settings, [(job.name, job.fingerprint) for job in needs])
        stamp = self.layout.root / ".stamps" / f"{Path(rule, name)}.txt"
        job = self.jobs[rule][name] = Job(
            rule, name, output, fingerprint, stamp, needs, **estimates
        )
        job.log, job.origins = self.layout.log(rule, name), dict(origins)
        return job

    def _origins(self, rule: str, named: Mapping[str, str] | None) -> dict[str, Job]:
        """Return the jobs of the `named` runs, from which a job of this rule takes data.

        A reference run starts from a reference run of its own kind, where there is one.
        """

        def job_of(run: str) -> Job:
            keys = (rule, run), ("solve", run)
            return next(
                filter(None, (self.jobs[r].get(n) or self._others.get((r, n)) for r, n in keys))
            )

        return {source: job_of(run) for source, run in (named or {}).items()}

    def _add_mesh(self, domain: Domain) -> Job:
        """Return the job that meshes a domain, adding it unless another run has the same mesh."""
        label = mesh_label(domain, self.study.source.parent)
        if label not in self.domains:
            self.domains[label] = domain
            estimates: dict[str, Any] = {
                "mem_mb": resources.mesh_mb(domain),
                "minutes": resources.mesh_minutes(domain),
                "seconds": resources.mesh_seconds(domain),
            }
            self._add(
                "mesh", label, self.layout.mesh(label), mesh_fingerprint(domain), [], **estimates
            )
        return self.jobs["mesh"][label]

    def _add_experiment(self, experiment: Experiment) -> None:
        """Add the jobs of an experiment: meshes, runs, reference runs, and collecting histories."""
        for label, main_case in experiment.runs.items():
            references = {
                reference.key: main_case.as_reference(reference)
                for reference in requested_references(experiment)
            }
            for rule, case in ({"solve": main_case} | references).items():
                ranks = experiment.ranks if case.traits.is_parallel else 1
                origins = self._origins(rule, experiment.origins.get(label))
                meshes = [self._add_mesh(case.domain)] if case.traits.has_prepared_mesh else []
                job = self._add(
                    rule,
                    f"{experiment.name}/{label}",
                    self.layout.history(experiment.name, label, REFERENCE_RUNS.get(rule)),
                    run_fingerprint(case, origins),
                    meshes,
                    origins,
                    mem_mb=resources.solve_mb(case, ranks),
                    minutes=resources.solve_minutes(case, ranks),
                    seconds=resources.solve_seconds(case, ranks),
                    ranks=ranks,
                )
                if rule == "solve":
                    job.side_files.append(job.output.with_name("snapshots"))
        settings = [self._sweep_points(experiment, {}), module_digest(*_COLLECT_MODULES)]
        output = self.layout.histories(experiment.name)
        runs = self._runs("solve", experiment, {})
        self._add("collect", experiment.name, output, settings, runs)

    def _add_threshold(self, name: str, search: Threshold) -> None:
        """Add the job that runs `search`, a bisection for a parameter's critical value."""
        experiment = self.study.experiments[search.experiment]
        base, origins = experiment.base, self._origins("solve", experiment.base_origins)
        solver = search.solver(base)
        trials = [
            search.case(base, setting, search.between[1], solver) for setting in search.settings
        ]
        settings = [search.model_dump(), [run_fingerprint(case, origins) for case in trials]]
        settings.append(module_digest(_THRESHOLD_MODULE))
        searches = len(trials) * max(1, len(search.limits))
        estimates: dict[str, Any] = {
            "mem_mb": max(Job.mem_mb, resources.solve_mb(trials[0], 1)),
            "minutes": resources.search_minutes(trials[0], searches),
            "seconds": resources.search_seconds(trials[0], searches),
        }
        self._add(
            "threshold", name, self.layout.threshold(name), settings, [], origins, **estimates
        )

    def _add_figure(self, name: str, figure: Figure) -> None:
        """Add the job that draws a figure, which depends on the runs or threshold that it shows."""
        settings: list[Any] = [figure.model_dump(), module_digest(_FIGURE_MODULE)]
        cases = []
        if isinstance(figure, ThresholdFigure):
            experiment = self.study.experiments[self.study.thresholds[figure.threshold].experiment]
            needs = [self.jobs["threshold"][figure.threshold]]
        else:
            experiment = self.study.experiments[figure.experiment]
            settings.append(self._sweep_points(experiment, figure.where))
            needs = self._runs("solve", experiment, figure.where)
            if isinstance(figure, OF_FOLDERS):
                cases = list(experiment.select_runs(figure.where).values())
            elif isinstance(figure, StabilityFigure):  # it depends on the cases, not their runs
                settings.append([job.fingerprint for job in needs])
                origins = (origin for job in needs for origin in job.origins.values())
                needs = list({origin.output: origin for origin in origins}.values())
            elif not isinstance(figure, ConvergenceFigure):
                options = figure if isinstance(figure, HistoryFigure | SweepFigure) else experiment
                for reference in requested_references(options):
                    needs += self._runs(reference.key, experiment, figure.where)
        output = self.layout.figure(name, "png")
        memory = resources.figure_mb(cases)
        job = self._add("figure", name, output, [settings, experiment.title], needs, mem_mb=memory)
        job.seconds = resources.USUAL_SECONDS["figure"]
        job.side_files.append(self.layout.figure(name, "csv"))
        if isinstance(figure, ConvergenceFigure):
            job.side_files.append(self.layout.figure(name, "tex"))

    def _runs(self, rule: str, experiment: Experiment, where: dict) -> list[Job]:
        """Return a rule's jobs for those runs of an experiment whose swept values match `where`."""
        return [
            self.jobs[rule][f"{experiment.name}/{run}"] for run in experiment.select_runs(where)
        ]

    @staticmethod
    def _sweep_points(experiment: Experiment, where: dict) -> list:
        """Return the swept values and the run's label at each sweep point that matches `where`."""
        return [(list(point.values.items()), point.label) for point in experiment.select(where)]
