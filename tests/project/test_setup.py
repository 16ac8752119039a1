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
    [({"PETSC": "quad"}, "there is no PETSC=quad"), ({"PETSC": "none", "PYTHON": "/no/python"}, "PYTHON=")],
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


def test_the_citation_names_this_version():
    assert re.search(r"^version: (.+)$", (ROOT / "CITATION.cff").read_text(), re.MULTILINE)[1] == qb.__version__
