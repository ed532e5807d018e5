"""These tests cover how `./run` chooses and installs a stack, with mock installers and DOLFINx."""

import os
import re
import shutil
import subprocess
import sys
import venv

import pytest

from helpers import ROOT, call, wait_until, write
from mock_dolfinx import FATAL, FAULTS, GOOD, lay

# The Python of a mock environment. It installs nothing, and otherwise is the tests' own.
PYTHON = f"""#!/bin/sh
case "$*" in
    *"pip install"* | *EnvBuilder* | *compileall* | *check_gmsh*) echo "python $*" >>calls ;;
    *"-m pytest"* | *pipeline.launch*) echo "$CHEMODG_CALLED_FROM|$PWD|$*" ;;
    *) exec '{sys.executable}' "$@" ;;
esac
"""
CONDA = """
[ "$1" != info ] || { echo '{"channels": []}'; exit; }
echo "${0##*/} $*" >>calls
mkdir -p "$4/bin" && cp "${0%/*}/mock" "$4/bin/python"
"""
UV = """
echo "uv $*" >>calls
mkdir -p .venv/bin && cp "${0%/*}/mock" .venv/bin/python
"""


class Machine:
    """A copy of `./run`, and an active Python that has no DOLFINx. `calls` lists the installs."""

    def __init__(self, folder, name="project"):
        self.folder, self.project, self.own = folder, folder / name, folder / "own"
        shutil.copytree(ROOT / "envs", self.project / "envs")
        for file in ("run", "pyproject.toml", "solver/chemodg/stack.py"):
            shutil.copy(ROOT / file, write(self.project / file, ""))
        venv.create(self.own, symlinks=True)
        [self.packages] = self.own.glob("lib/*/site-packages")
        write(self.own / "bin/mock", PYTHON).chmod(0o755)
        for program, text in {"micromamba": CONDA, "uv": UV, "cc": ""}.items():
            self.command(program, text)
        self.become("x86_64", "2.36")

    def command(self, name, text):
        write(self.own / "bin" / name, f"#!/bin/sh\n{text}\n").chmod(0o755)

    def become(self, processor, glibc):
        changes = f"p.machine = lambda: {processor!r}; p.libc_ver = lambda: ('glibc', {glibc!r})"
        write(self.packages / "machine.pth", f"import platform as p; {changes}")

    def have(self, *faults):
        """Install a mock of the user's own DOLFINx, with the given faults."""
        for files in (GOOD, *faults):
            lay(self.packages, files)

    def variables(self, **given):
        unset = dict.fromkeys(("PYTHONPATH", "CHEMODG_STACK", "MAMBA_EXE", "CONDA_EXE"), "")
        own = {"PATH": f"{self.own}/bin:/usr/bin:/bin", "XDG_DATA_HOME": str(self.folder)}
        return unset | own | given

    def run(self, *arguments, status=0, **variables):
        return call(self.project / "run", *arguments, status=status, **self.variables(**variables))

    def calls(self):
        """Return the installer calls logged since this method was last called."""
        path = self.project / "calls"
        text = path.read_text() if path.exists() else ""
        path.unlink(missing_ok=True)
        return text

    def needs(self, status=0):
        """Return what pip would install beside the user's own DOLFINx, or the error message."""
        venv.create(self.project / ".venv", symlinks=True)
        script = (self.own / "bin/python", "envs/beside.py", ".venv", "needs.txt")
        said = call(*script, cwd=self.project, status=status, PYTHONPATH="")
        return said if status else (self.project / "needs.txt").read_text()


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def test_conda_forge_comes_from_the_lock_and_the_test_tools_with_the_first_test(machine):
    machine.run()
    calls = machine.calls()
    assert re.match(r"micromamba create .* conda-forge .* fenics-dolfinx=0\.11\.\d+=\w+ ", calls)
    assert not re.search(" pytest=|uv pip", calls)
    assert "Installing" not in machine.run()

    machine.run("test")
    assert re.fullmatch(r"micromamba install .* fenics-dolfinx=.* pytest=.*\n", machine.calls())
    assert "Installing" not in machine.run("test") + machine.run()

    with (machine.project / "envs/linux-64.lock").open("a") as lock:
        lock.write("another=1=0\n")
    machine.run("test")
    assert re.findall(r"micromamba (\w+) .*another=1", machine.calls()) == ["create", "install"]


def test_conda_serves_too_but_not_the_mamba_of_pypi(machine):
    (machine.own / "bin/micromamba").rename(machine.own / "bin/conda")
    machine.command("mamba", "echo 0 examples ran")
    machine.run()
    assert machine.calls().startswith("conda create")


@pytest.mark.parametrize("platform", [("aarch64", "2.36"), ("x86_64", "2.17")])
def test_a_platform_with_no_lock_solves_the_environment_file(machine, platform):
    machine.become(*platform)
    machine.run()
    assert "python 3.12.* pip fenics-dolfinx 0.11.* mpich" in machine.calls()


def test_the_wheel_stands_in_for_conda_forge(machine):
    machine.command("micromamba", f"{CONDA}\necho no route to the channel; exit 1")
    assert re.search(
        "no route to the channel\nnotice: conda-forge cannot be reached", machine.run()
    )
    assert re.search("--require-hashes -r .*/requirements.txt", machine.calls())
    machine.run("test")
    assert re.fullmatch("uv pip install .*/requirements-test-tools.txt\n", machine.calls())

    assert "Falling back" not in machine.run(status=1, CHEMODG_STACK="conda-forge")
    machine.become("x86_64", "2.28")
    assert re.search("error: .*glibc 2.34", machine.run(status=1))


def test_an_installer_that_crashes_was_not_interrupted(machine):
    machine.command("micromamba", f"{CONDA}\nulimit -c 0; kill -SEGV $$")
    assert re.search("status -11.*\nnotice: .*Falling back", machine.run())


def test_a_stack_can_be_asked_for(machine):
    machine.run()
    assert "DOLFINx wheel" in machine.run(CHEMODG_STACK="wheel")
    assert "must be one of own, conda-forge, wheel" in machine.run(status=1, CHEMODG_STACK="x")
    assert "python3 has no DOLFINx" in machine.run(status=1, CHEMODG_STACK="own")
    assert "Installing" not in machine.run(CHEMODG_STACK="wheel") + machine.run()


@pytest.mark.parametrize("arguments", [(), ("test",)])
def test_an_interrupted_install_is_completed_and_is_no_reason_for_the_wheel(machine, arguments):
    if arguments:
        machine.run()
    machine.command("micromamba", f"{CONDA}\nkill -KILL $$")
    assert "The same command completes" in machine.run(*arguments, status=130)
    assert "uv " not in machine.calls()
    machine.command("micromamba", CONDA)
    machine.run(*arguments)
    assert machine.calls().startswith(f"micromamba {'install' if arguments else 'create'}")


def test_two_calls_at_once_install_once(machine):
    machine.command("micromamba", f"{CONDA}\nwhile [ ! -e go ]; do sleep 0.05; done")
    options = {"env": os.environ | machine.variables(), "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([machine.project / "run"], **options) as first:
        wait_until((machine.project / "calls").exists)
        with subprocess.Popen([machine.project / "run"], **options) as second:
            said = second.stderr.readline()
            write(machine.project / "go", "")
            second.communicate()
        first.communicate()
    assert said.startswith("Waiting for another install")
    assert (first.returncode, second.returncode) == (0, 0)
    assert machine.calls().count("micromamba create") == 1


@pytest.mark.parametrize("cause", FAULTS | FATAL)
def test_a_dolfinx_that_cannot_serve_is_passed_over(machine, cause):
    machine.have((FAULTS | FATAL)[cause])
    machine.command("micromamba", f"{CONDA}\nkill $$")  # what follows is tested above
    assert re.search(f"{cause}.*It is passed over.\n.*from conda-forge", machine.run(status=130))


def test_one_that_hides_ours_is_refused(machine, tmp_path):
    path = lay(tmp_path / "spack", FAULTS["its PETSc is complex"] | {"petsc4py/__init__.py": ""})
    lay(tmp_path / "spack", {"dolfinx/__init__.py": GOOD["dolfinx/__init__.py"]})
    assert re.search("error: .*complex.*PYTHONPATH", machine.run(status=1, PYTHONPATH=path))
    assert not (machine.project / ".venv/installed").exists()


def test_a_good_one_is_used_with_its_mpiexec_also_from_an_active_venv(machine):
    machine.have()
    machine.command("mpiexec", 'echo "$0" "$@"')
    write(machine.project / ".venv/bin/python3", "#!/bin/sh\nexit 1\n").chmod(0o755)
    with (machine.project / "envs/beside.py").open("a") as beside:
        beside.write("raise SystemExit(7)\n")  # before pip is called
    path = f"{machine.project}/.venv/bin:{machine.own}/bin:/usr/bin:/bin"
    assert f"Using the DOLFINx of {machine.own}" in machine.run(status=1, PATH=path)
    assert call(machine.project / ".venv/bin/mpiexec", "-n") == f"{machine.own}/bin/mpiexec -n\n"


def test_pip_is_not_asked_for_what_conda_supplies(machine):
    machine.become("aarch64", "2.36")
    versions = {"gmsh": "4.15.2", "h5py": "3.14.0", "netCDF4": "1.6.5"}
    machine.have({f"{name}.py": f"__version__ = '{v}'" for name, v in versions.items()})
    names = set(re.findall(r"(?m)^\w+", machine.needs()))
    assert not names & {"dolfinx", "mpi4py", "gmsh", "h5py", "pytest"}
    assert names >= {"netCDF4", "numba", "hatchling"}  # that netCDF4 is too old
    call(machine.project / ".venv/bin/python", "-c", "import dolfinx, gmsh")


def test_the_commands_of_the_users_packages_run_in_the_new_environment(machine):
    files = {
        "tool.py": "import sys\ndef main(): print(sys.prefix, *sys.argv); return 3",
        "tool-1.dist-info/METADATA": "Name: tool",
        "tool-1.dist-info/entry_points.txt": "[console_scripts]\nsnakemake = tool:main",
    }
    machine.have(files)
    machine.needs()
    said = call(machine.project / ".venv/bin/snakemake", "a b", status=3)
    assert said == f"{machine.project}/.venv snakemake a b\n"


def test_the_standard_library_stays_out_of_the_pth_file(machine):
    """It must stay out because pip's isolated builds drop every path in that file."""
    machine.needs()
    [file] = machine.project.glob(".venv/lib/*/site-packages/dolfinx.pth")
    assert set(file.read_text().splitlines()) - {str(machine.project / "envs")} == {
        str(machine.packages)
    }


def test_a_missing_gmsh_comes_from_pip_only_where_it_has_a_wheel(machine):
    assert "gmsh>=" in machine.needs()
    machine.become("aarch64", "2.36")
    assert "python-gmsh" in machine.needs(status=1)


def test_run_works_through_links_from_any_folder_and_in_any(tmp_path):
    machine = Machine(tmp_path, "my project")
    machine.run()
    assert (machine.project / ".venv").readlink().parent == tmp_path / "chemodg"
    (here := tmp_path / "some where").mkdir()
    (tmp_path / "a link").symlink_to("my project/run")
    (here / "run").symlink_to("../a link")
    for run in ("./run", "../my project/run", tmp_path / "a link"):
        said = call(run, "--configfile", "my study.yaml", cwd=here, CHEMODG_STACK="")
        assert re.fullmatch(f"{here}\\|{machine.project}\\|.* --configfile my study.yaml\n", said)
