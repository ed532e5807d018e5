"""Imports point one way between whole packages, as docs/architecture.md says."""

from graphlib import TopologicalSorter

from chemodg.fingerprint import modules

# Each package or top-level module may import itself and those before it.
ORDER = """
    arrays limits console errors files locks cache fingerprint cf_metadata hdf5 stack launcher
    startup loading forking parallel compiled jit petsc
    symbolic fem model parsing data config mesh study theory equations discrete equilibria results
    engines run plots report pipeline describe api cli aliases __init__ __main__
""".split()  # noqa: SIM905
GRAPH = {name: module.imports for name, module in modules().items()}


def position(module):
    return ORDER.index([*module.split("."), "__init__"][1])


def test_no_package_imports_a_later_one():
    assert [(a, b) for a in GRAPH for b in GRAPH[a] if position(b) > position(a)] == []


def test_there_is_no_cycle():
    assert set(TopologicalSorter(GRAPH).static_order()) == set(GRAPH)


def test_no_engine_imports_another():
    def engine(module):
        _, package, name, inner, *_ = *module.split("."), "", "", ""
        return name if package == "engines" and inner else ""

    pairs = {(engine(a), engine(b)) for a in GRAPH for b in GRAPH[a]}
    assert {(a, b) for a, b in pairs if b and a != b} == set()
