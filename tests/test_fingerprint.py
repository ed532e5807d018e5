"""A digest of code covers the modules that it imports, and caching does not change the digest."""

import pytest

from chemodg import fingerprint
from chemodg.config.engines import ENGINES
from chemodg.fingerprint import dependencies
from helpers import write

FILES = {
    "__init__.py": "from chemodg import unused",
    "a/__init__.py": "",
    "a/main.py": "from chemodg import b\ndef f():\n    from chemodg.lazy import y\n"
    "if TYPE_CHECKING:\n    import chemodg.annotations",
    "a/page.css": "p {}",
    "b.py": "import chemodg.indirect",
    **dict.fromkeys(("indirect.py", "lazy.py", "annotations.py", "unused.py"), "x = 1"),
}


@pytest.fixture
def digest_with(tmp_path, monkeypatch):
    """Return a function that changes files of a small package and gives the digest of `a.main`."""

    def forget():
        for function in (fingerprint.module_digest, fingerprint.modules, fingerprint._paths):
            function.cache_clear()

    def digest(changes):
        for name, text in (FILES | changes).items():
            write(tmp_path / "package" / name, text)
        forget()
        return fingerprint.module_digest("chemodg.a.main")

    monkeypatch.setenv("CHEMODG_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(fingerprint, "PACKAGE", tmp_path / "package")
    yield digest
    forget()


def test_a_digest_changes_with_exactly_what_a_module_imports(digest_with):
    first = digest_with({})
    used = {name for name in FILES if digest_with({name: FILES[name] + "\nx = 2"}) != first}
    assert FILES.keys() - used == {"__init__.py", "annotations.py", "unused.py"}
    assert digest_with({"lazy.py": '"""Words."""\nx=1  # one', "unused.py": "def ("}) == first


def test_a_module_that_has_moved_is_an_error(digest_with):
    digest_with({})
    with pytest.raises(KeyError, match="gone"):
        fingerprint.module_digest("chemodg.a.gone")


def test_a_digest_is_the_same_with_any_cache(digest_with, tmp_path, monkeypatch):
    first = digest_with({})
    [remembered] = (tmp_path / "cache").rglob("modules.json")
    for damaged in (b"", b"{}", bytes(16), b"\xff" * 16):  # as after a crash
        remembered.write_bytes(damaged)
        assert digest_with({}) == first
    monkeypatch.setenv("CHEMODG_CACHE", str(tmp_path / "package/b.py"))  # where no folder can be
    assert digest_with({}) == first


@pytest.mark.parametrize("engine", ENGINES)
def test_a_run_depends_on_its_parser_but_not_on_figures_or_other_engines(engine):
    used = dependencies("chemodg.run.solve", ENGINES[engine].module)
    assert {"chemodg.parsing.spelling", "chemodg.fem.piecewise"} <= used
    assert {needs.module for needs in ENGINES.values()} & used == {ENGINES[engine].module}
    unused = ("plots", "report", "pipeline", "config.figures")
    assert not [name for name in used if name.removeprefix("chemodg.").startswith(unused)]
