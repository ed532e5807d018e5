"""Run a chemotaxis study: study file → meshes → runs → histories → figures → report.

`snakemake --cores N` runs config/config.yaml, and `--configfile FILE` runs another study instead.
"""

from snakemake.utils import min_version

from chemodg.config.engines import VERIFY
from chemodg.pipeline.workflow import Workflow

min_version("9.0")

study = Workflow(workflow)
layout = study.layout
# The conda file that records the jobs' software. The jobs run in Snakemake's own environment.
ENVIRONMENT = study.environment("../../envs/environment.yaml")


report: "workflow/captions/workflow.rst"


wildcard_constraints:
    experiment="[^/]+",
    run="[^/]+",
    name="[^/]+",


rule all:
    input:
        study.outputs("report", "collect", "threshold"),


include: "workflow/rules/mesh.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/batches.smk"
include: "workflow/rules/collect.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/shortcuts.smk"


onstart:
    study.start(fork_jobs=True)


onsuccess:
    study.succeed()


onerror:
    study.fail()
