import json
import os
import shutil
import signal
import subprocess

import numpy as np
import pytest
from support import ENVIRONMENT, command, python, qbmor
from truth import Truth, true_errors

import qbmor_hpc as qb

SAMPLES = {"band": (0.1, 100), "samples": 8}
FLAGS = ("reduce", "burgers-2d", "--set", "side=20", "--band", 0.1, 100, "--samples", 8)


@pytest.fixture(scope="module")
def fom():
    return qb.load("burgers-2d", side=20)


@pytest.fixture(scope="module")
def unbroken(fom, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    return folder, qb.reduce(fom, out=folder, **SAMPLES).report


@pytest.fixture
def finished(unbroken, tmp_path):
    return shutil.copytree(unbroken[0], tmp_path / "out")


def interrupt(folder, at, number):
    """Start a run, and signal it when its progress shows `at`."""
    arguments = command("-m", "qbmor_hpc", *FLAGS, "--out", folder)
    with subprocess.Popen(
        arguments, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True, env=ENVIRONMENT
    ) as run:
        next(line for line in run.stderr if at in line)
        run.send_signal(number)
        return run.stderr.read(), run.wait()


@pytest.mark.parametrize(("at", "ranks"), [("samples:", 1), ("reference:", 3), ("iteration 5", 2)])
def test_a_killed_run_resumes_on_other_ranks_to_the_same_model(fom, unbroken, tmp_path, at, ranks):
    interrupt(tmp_path, at, signal.SIGKILL)
    qbmor(*FLAGS, "--out", tmp_path, "--resume", ranks=ranks)
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["order"] == unbroken[1].order
    for name, error in true_errors(Truth.of_fom(fom), np.load(tmp_path / "rom.npz"), unbroken[1].samples).items():
        assert error <= report["bound"][name]
    if at != "samples:":
        assert report["resumed"]
        qbmor(*FLAGS, "--out", tmp_path / "fresh", ranks=ranks)  # The count depends on the ranks.
        fresh = json.loads((tmp_path / "fresh/report.json").read_text())
        assert report["counts"]["factorizations"] < fresh["counts"]["factorizations"]


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1])
def test_a_signal_ends_the_run_with_its_work_kept(fom, tmp_path, number):
    errors, status = interrupt(tmp_path, "reference:", number)
    assert status == 1 and f"stopped by {number.name}" in errors
    assert not (tmp_path / "rom.npz").exists()
    assert qb.reduce(fom, out=tmp_path, resume=True, **SAMPLES).report.resumed


@pytest.mark.slow
def test_resume_without_a_checkpoint_starts_afresh(fom, unbroken, tmp_path):
    report = qb.reduce(fom, out=tmp_path, resume=True, **SAMPLES).report
    assert (report.resumed, report.counts) == (False, unbroken[1].counts)


@pytest.mark.slow
def test_a_tighter_tolerance_reuses_the_work(fom, finished):
    fresh, resumed = (qb.reduce(fom, rtol=1e-6, **SAMPLES, **more) for more in ({}, {"out": finished, "resume": True}))
    assert resumed.report.converged
    assert resumed.report.counts["svds"] == 0
    assert resumed.report.counts["solves"] < fresh.report.counts["solves"]


def test_classic_resumes_too(tmp_path):
    options = {"method": "classic", "samples": 5, "max_iterations": 3, "certify": False, "out": tmp_path}
    first, again = (qb.reduce(qb.load("rc-ladder"), resume=resume, **options).report for resume in (False, True))
    assert again.counts["svds"] == 0 < first.counts["svds"]
    assert [step.points for step in again.history] == [step.points for step in first.history]


@pytest.mark.parametrize(
    ("settings", "samples", "cause"),
    [
        ({"side": 21}, 8, "another model"),
        ({"side": 20, "viscosity": 0.0500001}, 8, "another model"),
        ({"side": 20}, 9, "other samples"),
    ],
)
def test_a_foreign_checkpoint_is_refused_and_kept(finished, settings, samples, cause):
    before = {path: path.read_bytes() for path in finished.rglob("*.*")}
    with pytest.raises(qb.InputError, match=cause):
        qb.reduce(qb.load("burgers-2d", **settings), band=(0.1, 100), samples=samples, out=finished, resume=True)
    assert {path: path.read_bytes() for path in finished.rglob("*.*")} == before


@pytest.mark.parametrize("pattern", ["index.json", "record-*"])
@pytest.mark.parametrize("damage", ["cut", "flipped", "emptied"])
def test_a_damaged_checkpoint_is_a_clear_error(fom, finished, pattern, damage):
    for path in (finished / "checkpoint").glob(pattern):
        data, half = path.read_bytes(), path.stat().st_size // 2
        flipped = data[:half] + bytes([data[half] ^ 0xFF]) + data[half + 1 :]
        path.write_bytes({"cut": data[:half], "flipped": flipped, "emptied": b""}[damage])
    with pytest.raises(qb.InputError, match="damaged"):
        qb.reduce(fom, out=finished, resume=True, **SAMPLES)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_disk_that_takes_no_more_is_a_clear_error_and_keeps_the_result(finished, ranks):
    before = (finished / "rom.npz").read_bytes()
    script = (
        "import resource, sys, qbmor_hpc as qb; from qbmor_hpc.cli.main import main; qb.load('rc-ladder').h1(1);"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000)); sys.exit(main(sys.argv[1:]))"
    )
    errors = python("-c", script, *FLAGS, "--out", finished, ranks=ranks, status=1).stderr
    assert errors.count("qbmor: error: cannot write") == 1
    assert (finished / "rom.npz").read_bytes() == before
    assert not [name for name in os.listdir(finished / "checkpoint") if name.endswith(".tmp")]
