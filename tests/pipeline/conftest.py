import pytest

from chemodg.pipeline import frozen
from chemodg.pipeline.jobs import run_job
from chemodg.pipeline.plan import Plan
from chemodg.plots.study import draw, save
from chemodg.results.study import Results
from chemodg.study.load import load_study


@pytest.fixture
def run_here(tmp_path, monkeypatch):
    """Run a study's jobs in this process, which spares starting Snakemake and the notebooks."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(frozen.VARIABLE, "")  # so that it is removed afterwards

    def run(path, **overrides):
        results = Results(load_study(path, overrides=overrides))
        frozen.freeze(results.study, tmp_path / "frozen.json")
        for rule, jobs in Plan(results.study).jobs.items():
            for name in jobs:
                if rule == "figure":
                    save(draw(results, name), results, name)
                elif rule != "report":
                    run_job(rule, name, cores=1)
        return results

    return run
