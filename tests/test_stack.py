"""`./run` and the engines, beside mocks of a user's own DOLFINx."""

import os
import re
import shutil
import sys
import venv

import pytest

from chemodg import RunError
from chemodg.engines.loading import load_mpi
from helpers import ROOT, call, case, write

PETSC = "class {0}: ...\nScalarType = {0}"
GOOD = {
    "mpi4py/MPI.py": "",
    "dolfinx/__init__.py": "__version__ = '0.11.0.post0'; has_petsc4py = True",
    "petsc4py/__init__.py": "",
    "petsc4py/PETSc.py": PETSC.format("float64"),
}
FAULTS = {
    **{
        f"its version is {version}": {"dolfinx/__init__.py": f"__version__ = '{version}'"}
        for version in ("0.9.0", "0.1.1", "0.110.0", "0.12.0.dev0")
    },
    "its PETSc is complex": {"petsc4py/PETSc.py": PETSC.format("complex128")},
    "its PETSc is not of double precision": {"petsc4py/PETSc.py": PETSC.format("float32")},
    "petsc4py.PETSc fails to import": {"petsc4py/__init__.py": "raise ModuleNotFoundError"},
    "built without petsc4py": {"dolfinx/__init__.py": "__version__ = '0.11'; has_petsc4py = False"},
    "libdolfinx.so": {"dolfinx/__init__.py": "raise OSError('no libdolfinx.so')"},
}
FATAL = {
    "cannot load MPI library": {"mpi4py/MPI.py": "raise RuntimeError('cannot load MPI library')"},
    "crashes on import": {"dolfinx/__init__.py": "import os; os._exit(139)"},
}
# Installs nothing. Its environment's Python is this one, which has all that the lock would bring.
UV = f"""
echo "uv $*"
mkdir -p .venv/bin
printf '#!/bin/sh\\nexec "%s" "$@"\\n' '{sys.executable}' >.venv/bin/python
chmod +x .venv/bin/python
"""


def lay(folder, files):
    for name, text in files.items():
        write(folder / name, text)
    return str(folder)


class Machine:
    """A copy of `./run`, and an active environment that has a mock of DOLFINx."""

    def __init__(self, folder):
        self.project, self.own = folder / "my project", folder / "own"
        for name in ("envs", "solver"):
            shutil.copytree(ROOT / name, self.project / name)
        for name in ("run", "pyproject.toml"):
            shutil.copy(ROOT / name, self.project)
        venv.create(self.own)
        [self.packages] = self.own.glob("lib/*/site-packages")
        lay(self.packages, GOOD)
        self.command("uv", UV)
        self.command("uname", "echo Linux x86_64")
        self.command("getconf", "echo glibc 2.36")

    def command(self, name, text):
        write(self.own / "bin" / name, f"#!/bin/sh\n{text}\n").chmod(0o755)

    def run(self, status=0, **environment):
        environment = {"PATH": f"{self.own}/bin:/usr/bin:/bin", "PYTHONPATH": ""} | environment
        return call(self.project / "run", "test", "--version", status=status, **environment)

    def needs(self, status=0):
        """What pip would be asked for."""
        venv.create(self.project / ".venv")
        script = (self.own / "bin/python", "envs/beside.py", ".venv")
        return call(*script, cwd=self.project, status=status, PYTHONPATH="")

    def become_arm(self):
        self.command("uname", "echo Linux aarch64")
        write(self.packages / "arm.pth", "import platform; platform.machine = lambda: 'aarch64'")


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


@pytest.mark.parametrize("cause", FAULTS | FATAL)
def test_a_dolfinx_that_cannot_serve_is_refused_where_there_is_no_wheel(machine, cause):
    lay(machine.packages, (FAULTS | FATAL)[cause])
    machine.become_arm()
    assert re.search(f"{cause}.*\nerror: .*conda env create", machine.run(status=1))


def test_elsewhere_it_is_passed_over_for_the_lock(machine):
    lay(machine.packages, FAULTS["its version is 0.9.0"])
    assert re.search("(?s)0.9.0. It is passed over.*--require-hashes", machine.run())
    assert "Installing" not in machine.run()


def test_an_old_glibc_has_no_wheel(machine):
    lay(machine.packages, FAULTS["its PETSc is complex"])
    machine.command("getconf", "echo glibc 2.28")
    assert "glibc 2.34" in machine.run(status=1)


def test_one_that_hides_the_wheel_is_refused(machine, tmp_path):
    path = lay(tmp_path / "spack", FAULTS["its PETSc is complex"] | {"petsc4py/__init__.py": ""})
    lay(tmp_path / "spack", {"dolfinx/__init__.py": GOOD["dolfinx/__init__.py"]})
    assert re.search("error: .*complex.*PYTHONPATH", machine.run(status=1, PYTHONPATH=path))
    assert not (machine.project / ".venv/installed").exists()


def test_a_good_one_is_used_also_from_an_active_venv(machine):
    write(machine.project / ".venv/bin/python3", "#!/bin/sh\nexit 1\n").chmod(0o755)
    write(machine.project / "envs/beside.py", "raise SystemExit(7)")  # before pip is called
    path = f"{machine.project}/.venv/bin:{machine.own}/bin:/usr/bin:/bin"
    assert f"Using the DOLFINx of {machine.own}" in machine.run(status=7, PATH=path)


def test_pip_is_not_asked_for_what_conda_supplies(machine):
    machine.become_arm()
    versions = {"gmsh": "4.15.2", "h5py": "3.14.0", "netCDF4": "1.6.5"}
    lay(machine.packages, {f"{name}.py": f"__version__ = '{v}'" for name, v in versions.items()})
    names = set(re.findall(r"(?m)^\w+", machine.needs()))
    assert not names & {"dolfinx", "mpi4py", "gmsh", "h5py"}
    assert names >= {"netCDF4", "numba", "pytest"}  # that netCDF4 is too old
    call(machine.project / ".venv/bin/python", "-c", "import dolfinx, gmsh")


def test_a_missing_gmsh_comes_from_pip_only_where_it_has_a_wheel(machine):
    write(machine.packages / "arm.pth", "import platform; platform.machine = lambda: 'x86_64'")
    assert "gmsh>=" in machine.needs()
    machine.become_arm()
    assert "python-gmsh" in machine.needs(status=1)


def test_run_works_through_links_from_any_folder(machine, tmp_path):
    shutil.rmtree(machine.packages / "dolfinx")
    machine.run()
    write(machine.project / ".venv/bin/python", '#!/bin/sh\necho "$CHEMODG_CALLED_FROM|$PWD|$4"')
    (here := tmp_path / "some where").mkdir()
    (tmp_path / "a link").symlink_to("my project/run")
    (here / "run").symlink_to("../a link")
    for run in ("./run", "../my project/run", tmp_path / "a link"):
        said = call(run, "--configfile", "my study.yaml", cwd=here)
        assert said == f"{here}|{machine.project}|my study.yaml\n"


def solve(folder, mocks, engine, status):
    data = case(domain={"shape": "disk"}, scheme={"engine": engine}, time={"end": 2e-5})
    if engine != "radial":
        data["domain"]["size"] = 0.5
    if engine in ("radial", "adaptive"):
        del data["time"]["step"]
    path = os.pathsep.join([lay(folder / "mocks", mocks), *sys.path])
    command = (sys.executable, "-m", "chemodg", "solve", write(folder / "case.yaml", data))
    return call(*command, "-o", folder / "out", status=status, PYTHONPATH=path)


@pytest.mark.parametrize(
    ("engine", "cause"),
    [("fast", "its version is 0.9.0"), ("ufl", "libdolfinx.so"), ("adaptive", "without petsc4py")],
)
def test_solving_names_the_cause(tmp_path, engine, cause):
    [mocks] = (files for key, files in FAULTS.items() if cause in key)
    said = solve(tmp_path, mocks, engine, status=1)
    assert re.search(f"error: the DOLFINx at .*{cause}", said)
    assert "Traceback" not in said


def test_a_missing_mpi_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py.MPI", None)
    with pytest.raises(RunError, match=r"mpi4py\.MPI fails to import.*conda"):
        load_mpi()


def test_the_radial_engine_needs_no_dolfinx(tmp_path):
    mocks = FAULTS["libdolfinx.so"] | FAULTS["petsc4py.PETSc fails to import"]
    assert "bounded" in solve(tmp_path, mocks, "radial", status=0)
