"""A report stays with its model, and with no other."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT, qbmor

import qbmor_hpc as qb
from qbmor_hpc.cli.main import main

STORED = ROOT / "tests/stored/v1/result"
MATRICES = ("E", "A", "N", "Q", "B", "C", "D", "y0")


def reduced(folder, gain=1.0):
    random = np.random.default_rng(1).standard_normal
    terms = {"N": list(0.1 * random((2, 6, 6))), "Q": 0.1 * random((6, 36)), "D": random((3, 2)), "y0": random(3)}
    model = {"A": random((6, 6)) - 5 * np.eye(6), "B": random((6, 2)), "C": gain * random((3, 6)), **terms}
    rom = qb.reduce(qb.QBSystem(**model), order=4, samples=[1j, 3j], out=folder, engine="scipy")
    np.savez(folder / "full.npz", **{**model, "N": np.array(model["N"])})
    return rom


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    return (folder := tmp_path_factory.mktemp("made")), reduced(folder)


@pytest.fixture
def folder(made, tmp_path):
    return shutil.copytree(made[0], tmp_path / "out")


@pytest.fixture
def rom(made):
    return made[1]


def edit(path, **changes):
    arrays = dict(np.load(path))
    np.savez(path, **arrays | {name: change(arrays[name]) for name, change in changes.items()})


def validate(folder):
    status = main(["validate", str(folder / "full.npz"), str(folder), "--out", str(folder / "page")])
    return status, json.loads((folder / "page/validation.json").read_text())


def test_the_report_travels_in_the_file_and_numpy_alone_reads_it(rom, folder, tmp_path):
    rom.save(tmp_path / "saved.npz")
    assert main(["export", str(tmp_path / "saved.npz"), "--out", str(tmp_path / "exported.npz")]) == 0
    assert qb.load(tmp_path / "saved.npz").report == qb.load(tmp_path / "exported.npz").report == rom.report
    with np.load(tmp_path / "saved.npz") as stored:
        inside = json.loads(stored["report"].item())
        assert (inside["digest"], inside["format_version"]) == (stored["digest"], stored["format_version"])
    assert inside == json.loads((folder / "report.json").read_text())


@pytest.mark.slow
def test_another_models_report_of_the_same_order_is_not_taken(rom, folder, tmp_path):
    assert reduced(tmp_path / "other", gain=1e-3).order == rom.order
    for stranger in (tmp_path / "other", STORED):
        shutil.copy(stranger / "report.json", folder)
        assert qb.load(folder).report == rom.report
    assert validate(folder)[1]["bound"] == dict(rom.report.bound)
    replace(rom, report=None).save(tmp_path / "other/rom.npz")
    assert qb.load(tmp_path / "other").report is None


@pytest.mark.parametrize("name", MATRICES)
def test_a_change_to_any_matrix_ends_the_certificate(rom, folder, name):
    assert replace(rom, **{name: np.asfortranarray(getattr(rom, name).copy())}).report is rom.report
    assert replace(rom, **{name: 1.5 * getattr(rom, name)}).report is None
    loaded = qb.load(folder)
    getattr(loaded, name)[...] *= 1.5
    loaded.save(folder / "in-place.npz")
    edit(folder / "rom.npz", **{name: lambda matrix: 1.5 * matrix})
    assert qb.load(folder).report is qb.load(folder / "in-place.npz").report is None


def test_chosen_channels_keep_the_certificate(rom, folder, tmp_path):
    flags = ["--inputs", "2", "--outputs", "3,1"]
    assert main(["export", str(folder), *flags, "--out", str(tmp_path / "part.npz")]) == 0
    part = qb.load(tmp_path / "part.npz")
    assert part.report == rom.report
    assert qb.validate(qb.load(folder / "full.npz", inputs=[2], outputs=[3, 1]), part).bound_holds
    assert replace(part, D=part.D + 1).report is None


def test_validate_finds_that_a_changed_model_breaks_the_bound(rom, folder):
    fom = qb.load(folder / "full.npz")
    assert "h1" in qb.validate(fom, replace(rom, C=100 * rom.C)).broken
    slightly = qb.validate(fom, replace(rom, y0=rom.y0 + 1))
    assert (slightly.bound_holds, slightly.passed) == (None, False) and "other matrices" in slightly.verdict
    edit(folder / "rom.npz", C=lambda C: 100 * C)
    (folder / "report.json").unlink()
    done = qbmor("validate", folder / "full.npz", folder, "--out", folder, ranks=2, status=3)
    assert "The bound is broken" in done.stdout and "other matrices" in done.stdout


@pytest.mark.slow
def test_validate_holds_a_model_to_the_bound_that_its_report_json_shows(folder):
    report = json.loads((folder / "report.json").read_text())
    (folder / "report.json").write_text(json.dumps({**report, "bound": {"h1": 1e-14, "h2": 1e3}}))
    status, result = validate(folder)
    assert (status, result["broken"]) == (3, ["h1"])


def test_a_stored_report_without_a_digest_gains_one_on_saving(tmp_path):
    old = qb.load(STORED)
    old.save(tmp_path / "new.npz")
    assert old.report is not None and qb.load(tmp_path / "new.npz").report == old.report


@pytest.mark.parametrize(
    ("matrices", "keys"),
    [
        ({}, {"order": 5}),
        ({}, {"linear": True}),
        ({}, {"abscissa": -0.5}),
        ({}, {"abscissa": None}),
        ({"C": lambda C: 1.1 * C}, {}),
        ({"N": np.zeros_like, "Q": np.zeros_like}, {}),
    ],
)
def test_a_report_without_a_digest_must_fit_the_model(tmp_path, matrices, keys):
    folder = shutil.copytree(STORED, tmp_path / "old")
    edit(folder / "rom.npz", **matrices)
    assert (qb.load(folder).report is None) == bool(matrices)
    (folder / "report.json").write_text(json.dumps(json.loads((STORED / "report.json").read_text()) | keys))
    assert qb.load(folder).report is None
