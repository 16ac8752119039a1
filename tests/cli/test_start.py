"""The first second of the command, and the names that the package loads on first use."""

import importlib.util
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import ENVIRONMENT, python

pytestmark = pytest.mark.slow

COMMANDS = {"script": [Path(sys.executable).with_name("qbmor")], "module": [sys.executable, "-m", "qbmor_hpc"]}
MOMENTS = ["argparse", "numpy._globals", "scipy.sparse._base", "petsc4py.lib", "mpi4py", "slepc4py.lib"]


@pytest.mark.parametrize("moment", MOMENTS)
@pytest.mark.parametrize("way", COMMANDS)
def test_ctrl_c_while_a_library_loads_gives_one_line(tmp_path, way, moment):
    if importlib.util.find_spec(moment.partition(".")[0]) is None:
        pytest.skip(f"{moment} is not installed")
    with subprocess.Popen(
        [*COMMANDS[way], "reduce", "burgers-2d", "--out", tmp_path],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        env={**ENVIRONMENT, "PYTHONPROFILEIMPORTTIME": "1"},  # Python then names each module that it has loaded.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job inherits SIG_IGN.
    ) as process:
        assert any(line.split()[-1] == moment for line in process.stderr)
        process.send_signal(signal.SIGINT)
        said = [line for line in process.stderr if not line.startswith("import time:")]
    assert (said, process.returncode) == (["qbmor: error: interrupted\n"], 1)


def test_the_entry_point_loads_no_library():
    script = "import sys; from qbmor_hpc.cli.main import main; print({'numpy', 'argparse'} & set(sys.modules))"
    assert python("-c", script).stdout.strip() == "set()"


def test_the_public_names_are_found_before_their_first_use():
    script = """
import os, pydoc, sys
before = dict(os.environ), sys.excepthook
import qbmor_hpc as qb
assert set(qb.__all__) <= set(dir(qb)) and not hasattr(qb, "nothing")
text = pydoc.plain(pydoc.render_doc(qb))
assert "class QBSystem" in text and "simulate(model" in text
from qbmor_hpc import *
assert all(globals()[name] is getattr(qb, name) for name in qb.__all__)
assert (dict(os.environ), sys.excepthook) == before
print(sorted({"petsc4py", "mpi4py", "matplotlib", "h5py"} & set(sys.modules)))
"""
    assert python("-c", script).stdout.strip() == "[]"
