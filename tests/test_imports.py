"""Imports point one way, as docs/architecture.md says."""

import ast
from graphlib import TopologicalSorter

from chemodg import compiled
from chemodg.fingerprint import PACKAGE
from chemodg.run import identity

# Each may import itself and those before it. A module belongs to the longest name that fits it.
LAYERS = [
    "arrays console errors files fingerprint locks cache conventions hdf5 stack launcher parallel "
    "compiled",
    "engines.table engines.loading mesh.symmetry",
    "model",
    "config",
    "mesh",
    "config.system config.soundness config.checks config.thresholds config.pictures "
    "config.suitable config.study config.references config.sweep config.sections config.load "
    "config.schema",
    "theory equations",
    "linear",
    "results",
    "engines",
    "run",
    "plots",
    "report",
    "pipeline",
    "describe api cli __init__ __main__",
]
LEVELS = {name: level for level, names in enumerate(LAYERS) for name in names.split()}
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imported(node):
    """Also within functions, but not what only a type checker imports."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert node.level == 0
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imported(child)


def needs(path):
    names = (n.partition(".") for n in imported(ast.parse(path.read_bytes())))
    ours = (rest for package, _, rest in names if package == "chemodg")
    return {n if n in MODULES else n.rpartition(".")[0] or "__init__" for n in ours}


GRAPH = {module: needs(path) for module, path in MODULES.items()}


def level(module):
    return LEVELS[module] if module in LEVELS else LEVELS[module.partition(".")[0]]


def test_no_module_imports_a_later_layer():
    assert [(a, b) for a in GRAPH for b in GRAPH[a] if level(b) > level(a)] == []


def test_there_is_no_cycle():
    assert set(TopologicalSorter(GRAPH).static_order()) == set(MODULES)


def test_no_engine_imports_another():
    def engine(module):
        return (
            module.split(".")[1] if module.startswith("engines.") and module.count(".") > 1 else ""
        )

    pairs = {(engine(a), engine(b)) for a in GRAPH for b in GRAPH[a]}
    assert {(a, b) for a, b in pairs if b and a != b} == set()


def matching(patterns):
    paths = {path for pattern in patterns for path in PACKAGE.glob(pattern)}
    return {module for module, path in MODULES.items() if path in paths}


def test_an_edit_to_any_kernel_renews_the_cache():
    assert {m for m in GRAPH if "compiled" in GRAPH[m]} <= matching(compiled._SOURCES)


def test_a_run_with_no_mesh_still_depends_on_all_that_measures_its_fields():
    shared = matching(identity._SHARED_CODE)
    measuring = {"run.gauge", *(module for module in shared if module.startswith("mesh."))}
    assert {n for m in measuring for n in GRAPH[m] if n.startswith("mesh.")} <= shared
