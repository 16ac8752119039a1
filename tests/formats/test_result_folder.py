"""An --out folder holds one run."""

import json
import os
import shutil
import signal
import subprocess
from contextlib import contextmanager

import pytest
from support import ENVIRONMENT, ROOT, command, python, refusal

import qbmor_hpc as qb
from qbmor_hpc.cli.main import main

pytestmark = pytest.mark.slow

QUICK = {"band": (0.1, 10), "samples": 3, "rtol": 1e-2}
FLAGS = ("--band", "0.1", "10", "--samples", "3", "--rtol", "1e-2")
# The probe is the user's own code, and is first called past t = 0 once the reference has been kept.
PAUSING = """
import signal, sys, qbmor_hpc as qb
from qbmor_hpc.engine import deferring_signals
signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background job starts with it ignored.
def probe(t, waited=[]):
    if t > 0 and not waited:
        waited.append(print("paused", flush=True) or sys.stdin.readline())
    return 0.1
with deferring_signals():
    qb.reduce(qb.load("rc-ladder", nodes=6), band=(0.1, 10), samples=3, probe=probe, t_end=1, out=sys.argv[1])
"""


def ladder(nodes=5):
    return qb.load("rc-ladder", nodes=nodes)


def contents(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def checkpoint_size(folder):
    assert all(path.is_file() for path in (folder / "checkpoint").iterdir())
    return json.loads((folder / "checkpoint/index.json").read_text())["n"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    qb.validate(ladder(), qb.reduce(ladder(), out=folder, save_basis=True, **QUICK), out=folder)
    return folder


@pytest.fixture
def folder(made, tmp_path):
    return shutil.copytree(made, tmp_path / "out")


@contextmanager
def paused_run(folder):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command("-c", PAUSING, folder), text=True, env=ENVIRONMENT, **pipes) as run:
        try:
            assert run.stdout.readline() == "paused\n"
            yield run
        finally:
            run.kill()


def fail_late(folder, **options):
    with pytest.raises(qb.InputError, match="at rest"):
        qb.reduce(ladder(7), out=folder, probe=0, t_end=1, **QUICK, **options)


def test_a_new_result_takes_the_place_of_all_that_was_of_the_old(folder):
    qb.reduce(qb.load(ROOT / "meshes/square.msh"), out=folder, save_basis=True, **QUICK)
    assert sorted(os.listdir(folder)) == ["basis.npz", "checkpoint", "modes.vtu", "report.json", "rom.npz"]
    qb.reduce(ladder(6), out=folder, **QUICK)
    assert sorted(os.listdir(folder)) == ["checkpoint", "report.json", "rom.npz"] and checkpoint_size(folder) == 12
    qb.reduce(ladder(), out=folder, method="points", points=[1], certify=False, **QUICK)
    assert os.listdir(folder / "checkpoint") == []


def test_the_users_files_of_the_same_names_stay(folder):
    names = ("basis.npz", "modes.vtu", "validation.json", "index.html", "checkpoint/notes.txt", "checkpoint/run-1/a")
    (folder / "checkpoint/run-1").mkdir()
    for name in names:
        (folder / name).write_text("mine")
    qb.reduce(ladder(6), out=folder, **QUICK)
    assert {(folder / name).read_text() for name in names} == {"mine"}


def test_a_validation_beside_another_model_says_so(folder):
    result = qb.validate(ladder(6), qb.reduce(ladder(6), **QUICK), out=folder)
    assert "is not the model that was validated" in result.notes[-1]
    assert result.digest != json.loads((folder / "report.json").read_text())["digest"]


@pytest.mark.parametrize("has_checkpoint", [True, False])
def test_a_run_that_fails_leaves_the_folder_as_it_was(folder, has_checkpoint):
    if not has_checkpoint:
        shutil.rmtree(folder / "checkpoint")
    before = contents(folder)
    fail_late(folder, resume=not has_checkpoint)
    assert contents(folder) == before


def test_a_run_that_fails_on_two_ranks_leaves_the_folder_as_it_was(folder):
    before = contents(folder)
    assert "at rest" in refusal("reduce", "rc-ladder", *FLAGS, "--probe", 0, "--t-end", 1, "--out", folder, ranks=2)
    assert contents(folder) == before


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_a_stopped_run_and_the_one_before_it_can_each_be_resumed(folder, tmp_path, number):
    before = contents(folder)
    with paused_run(folder) as run:
        run.send_signal(number)
        run.communicate("\n")
    assert run.returncode and before.items() <= contents(folder).items()
    fail_late(folder)
    for nodes in (5, 6):
        copy = shutil.copytree(folder, tmp_path / str(nodes))
        report = qb.reduce(ladder(nodes), out=copy, resume=True, **QUICK).report
        assert report.resumed and report.counts["svds"] == 0 and checkpoint_size(copy) == 2 * nodes


def test_a_second_run_is_refused_and_changes_nothing(folder, capsys):
    with paused_run(folder):
        before = contents(folder)
        assert "another run" in refusal("reduce", "rc-ladder", "--out", folder, ranks=2)
        for words in (["validate", "rc-ladder", str(folder)], ["export", "rc-ladder", "--format", "mtx"]):
            assert main([*words, "--out", str(folder)]) == 2
            assert "another run" in capsys.readouterr().err
        assert contents(folder) == before


def test_a_system_without_locks_gets_a_warning_and_its_result(tmp_path):
    script = (
        "import sys, qbmor_hpc as qb; fom = qb.load('rc-ladder', nodes=3, engine='scipy'); sys.modules['fcntl'] = None;"
        "print(qb.reduce(fom, samples=[1, 2], out=sys.argv[1]).report.warnings)"
    )
    assert "has no locks" in python("-c", script, tmp_path).stdout
    assert sorted(os.listdir(tmp_path)) == ["checkpoint", "report.json", "rom.npz"]


def test_an_empty_out_is_refused_everywhere(made, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = ("reduce", f"validate {made}", "export", "export --format mtx", "simulate --input 1 --t-end 1")
    for name, *rest in map(str.split, commands):
        assert main([name, "rc-ladder", *rest, "--out", ""]) == 2
    rom = qb.load(made)
    for call in (lambda: qb.reduce(ladder(), out=""), lambda: qb.validate(ladder(), rom, out=""), lambda: rom.save("")):
        with pytest.raises(qb.InputError):
            call()
    assert os.listdir(tmp_path) == []
