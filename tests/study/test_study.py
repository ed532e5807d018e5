import shutil
import sys

import pytest

from chemodg.describe import describe
from chemodg.study.load import load_study
from helpers import DATA, ROOT, call, case, write


def study_of(tmp_path, **experiment):
    return load_study(write(tmp_path / "my study.yaml", {"experiments": {"a": case(**experiment)}}))


def test_the_default_study_has_the_papers_31_runs():
    study = load_study(ROOT / "config/config.yaml")
    runs = {name: len(experiment.runs) for name, experiment in study.experiments.items()}
    assert runs == {"attraction": 13, "attraction-repulsion": 13, "nonlocal": 5}


def test_the_paper_study_differs_only_in_its_ball():
    default, paper = (load_study(ROOT / f"config/{name}.yaml") for name in ("config", "paper"))
    assert (default.name, paper.name) == ("default", "paper")
    assert paper.figures == default.figures
    assert paper.experiments["nonlocal"] == default.experiments["nonlocal"]
    for name in ("attraction", "attraction-repulsion"):
        for label, run in paper.experiments[name].runs.items():
            assert run.domain.size == 0.02
            assert run.model == default.experiments[name].runs[label].model


def test_one_value_in_any_spelling_is_one_run(tmp_path):
    study = study_of(tmp_path, sweep={"χ": [1, 1.0, "2/2", "1e0", 1.5, "15e-1"]})
    assert study.name == "my-study"
    assert list(study.experiments["a"].runs) == ["chi-1", "chi-1.5"]


def test_a_parameter_without_effect_adds_no_run_unless_a_formula_uses_it(tmp_path):
    sweep = {"gamma": [1.5, 2]}
    assert list(study_of(tmp_path, sweep=sweep).experiments["a"].runs) == ["base"]
    assert len(study_of(tmp_path, sweep=sweep, model={"f1": "u**gamma"}).experiments["a"].runs) == 2


def test_swept_formulas_get_distinct_safe_labels(tmp_path):
    runs = study_of(tmp_path, sweep={"f1": ["u/(1+u)", "u*(1+u)"]}).experiments["a"].runs
    assert len(runs) == 2
    assert all(label.replace("-", "").isalnum() for label in runs)


def test_an_inherited_mesh_file_stays_where_it_was(tmp_path):
    data = {"name": "parent", "experiments": {"a": case(domain={"file": "disk.msh"})}}
    shutil.copy(DATA / "disk.msh", write(tmp_path / "parent.yaml", data).parent)
    study = load_study(write(tmp_path / "below" / "child.yaml", "extends: ../parent.yaml"))
    assert study.name == "child"
    assert study.experiments["a"].base.domain.file == tmp_path / "disk.msh"


@pytest.mark.slow
def test_check_prints_the_equations_the_theory_and_the_jobs():
    text = describe(ROOT / "config/paper.yaml")
    assert "u_t = Δu − 5 ∇·(u ∇v) + u − u^1.1 − c |∇u|^γ" in text
    assert "0 = Δv − mean(u^1.5) + u^1.5" in text
    assert "about 2,400,000 cells" in text or "about 2,300,000 cells" in text
    assert "it needs 1.5 < γ ≤ 2" in text
    assert "2 mesh, 31 solve" in text


def test_check_works_in_an_ascii_locale():
    output = call("chemodg", "check", ROOT / "config/smoke.yaml", PYTHONIOENCODING="ascii")
    assert "v_t = \\u0394v" in output


def test_planning_a_study_loads_no_solver():
    script = (
        "import sys, pathlib, chemodg.pipeline.workflow as w;"
        "w.Plan(w.load_study(pathlib.Path('config/config.yaml')));"
        "print({'dolfinx', 'mpi4py', 'numba', 'petsc4py', 'gmsh'} & set(sys.modules))"
    )
    assert call(sys.executable, "-c", script, cwd=ROOT).strip() == "set()"
