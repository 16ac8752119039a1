import importlib.util
import re
import shutil
import subprocess
import sys

import pytest
from support import ENVIRONMENT, HAS_PETSC, ROOT

import qbmor_hpc as qb


def set_up(folder, **variables):
    """The set-up script in a copy, for runs that must end before they install anything."""
    shutil.copytree(ROOT / "scripts", folder / "scripts")
    shutil.copy(ROOT / "setup.cfg", folder)
    environment = {**ENVIRONMENT, "PETSC": "auto", "PYTHON": "", **variables}
    return subprocess.run(["bash", folder / "scripts/setup.sh"], capture_output=True, text=True, env=environment)


@pytest.mark.parametrize(
    "variables, message",
    [
        ({"PETSC": "quad"}, "there is no PETSC=quad"),
        ({"PETSC": "none", "PYTHON": "/no/python"}, "PYTHON="),
        ({"PETSC": "conda", "PYTHON": sys.executable}, "leave PYTHON out"),
    ],
)
def test_a_wrong_choice_is_refused_before_anything_is_built(tmp_path, variables, message):
    done = set_up(tmp_path / "my clone", **variables)
    assert done.returncode == 1 and message in done.stderr
    assert not (tmp_path / "my clone/.venv").exists()


@pytest.mark.skipif(not HAS_PETSC, reason="PETSc is not installed")
def test_a_petsc4py_without_its_slepc4py_is_not_replaced(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "site"], check=True)
    (tmp_path / "modules").mkdir()
    (tmp_path / "modules/petsc4py").symlink_to(importlib.util.find_spec("petsc4py").submodule_search_locations[0])
    done = set_up(tmp_path / "clone", PYTHON=str(tmp_path / "site/bin/python"), PYTHONPATH=str(tmp_path / "modules"))
    assert done.returncode == 1 and "there is no slepc4py" in done.stderr
    assert "apt-get" not in done.stdout


def machine_with(folder, **programs):
    """Variables for a machine that has the script's basic tools, these programs as shell scripts, and no Python."""
    folder.mkdir()
    for name in ("bash", "cat", "cksum", "dirname", "env", "rm"):
        (folder / name).symlink_to(shutil.which(name))
    for name, script in programs.items():
        (path := folder / name.replace("_", "-")).write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
    return {"PATH": str(folder), "MAMBA_EXE": "", "CONDA_EXE": ""}


ECHO = 'echo "called with $*" >&2; exit 1'


@pytest.mark.parametrize("tool", ["micromamba", "mamba", "conda"])
def test_without_apt_a_conda_tool_is_asked_for_conda_forge_alone(tmp_path, tool):
    done = set_up(tmp_path / "clone", **machine_with(tmp_path / "bin", **{tool: ECHO}))
    assert f"--prefix {tmp_path.resolve()}/clone/.conda --override-channels --channel conda-forge " in done.stderr
    assert done.returncode == 1 and f"{tool} could not make .conda" in done.stderr


@pytest.mark.parametrize("sudo", [{}, {"sudo": "exit 1"}], ids=["absent", "refusing"])
def test_without_root_and_sudo_conda_takes_the_place_of_apt(tmp_path, sudo):
    machine = machine_with(tmp_path / "bin", apt_get=ECHO, dpkg_query="exit 1", conda=ECHO, **sudo)
    done = set_up(tmp_path / "clone", EUID="1000", **machine)  # Bash takes the variable from its environment.
    assert "--channel conda-forge" in done.stderr and "apt-get" not in done.stdout + done.stderr


def test_apt_comes_before_conda_and_is_asked_for_the_real_build(tmp_path):
    programs = {"apt_get": ECHO, "dpkg_query": "exit 1", "sudo": '[ "$1" = -n ] || exec "$@"', "conda": ECHO}
    done = set_up(tmp_path / "clone", EUID="1000", **machine_with(tmp_path / "bin", **programs))
    assert "install --yes --no-install-recommends python3-petsc4py-real" in done.stderr
    assert "conda-forge" not in done.stderr


def test_conda_without_a_tool_is_refused(tmp_path):
    done = set_up(tmp_path / "clone", PETSC="conda", **machine_with(tmp_path / "bin"))
    assert done.returncode == 1 and "needs micromamba, mamba or conda" in done.stderr


def test_the_citation_names_this_version():
    assert re.search(r"^version: (.+)$", (ROOT / "CITATION.cff").read_text(), re.MULTILINE)[1] == qb.__version__
