"""What a release promises: its names, signatures and flags keep working, and its files keep opening.

Add to the lists in stored/v1/interface.json; never take from them.
"""

import dataclasses
import inspect
import json
import operator
import re
import shutil

import numpy as np
import pytest
from support import HAS_PETSC, ROOT, rounding
from truth import Truth, true_errors

import qbmor_hpc as qb
from qbmor_hpc.cli.main import COMMANDS, build_parser, main
from qbmor_hpc.cli.parsing import flags

STORED, SECOND = ROOT / "tests/stored/v1", ROOT / "tests/stored/v2"
REQUEST = {"shift": 0.5, "band": (1, 30), "samples": 3, "rtol": 1e-2}


def public(thing):
    names = {*dir(thing), *getattr(thing, "__dataclass_fields__", ())}
    return sorted(name for name in names if not name.startswith("_"))


def parameters(function):
    return [
        f"{one.name} {one.kind.name}" + ("" if one.default is one.empty else f" = {one.default!r}")
        for one in inspect.signature(function).parameters.values()
        if not one.name.startswith("_")
    ]


def interface():
    rom = qb.load(STORED / "result/rom.npz")
    results = {"Report": rom.report, "Validation": qb.validate(rom, rom)}
    functions = [
        "load",
        "reduce",
        "simulate",
        "validate",
        "estimate_error",
        "from_equations",
        "QBSystem",
        "ReducedModel",
    ]
    functions += [f"QBSystem.{name}" for name in ("h1", "h2", "beta")]
    functions += [f"ReducedModel.{name}" for name in ("h1", "h2", "poles", "save", "to_control", "to_pymor")]
    functions += [f"ReducedModel.{name}" for name in ("export", "rhs", "jacobian", "output")]
    return {
        "names": {
            "qbmor_hpc": sorted(qb.__all__),
            **{name: public(getattr(qb, name)) for name in ("QBSystem", "ReducedModel")},
        }
        | {name: [field.name for field in dataclasses.fields(result)] for name, result in results.items()},
        "signatures": {name: parameters(operator.attrgetter(name)(qb)) for name in functions},
        "flags": {command: sorted(flags(build_parser([command]))) for command in COMMANDS},
    }


@pytest.mark.parametrize("part", ["names", "signatures", "flags"])
def test_the_public_interface_is_the_pinned_one(part):
    assert interface()[part] == json.loads((STORED / "interface.json").read_text())[part]


@pytest.mark.parametrize(
    "name",
    ["load", "reduce", "simulate", "validate", "estimate_error", "from_equations", "QBSystem"]
    + [f"ReducedModel.{name}" for name in ("save", "export", "rhs", "jacobian", "output", "to_control")],
)
def test_help_gives_every_keyword(name):
    function = operator.attrgetter(name)(qb)
    assert set(inspect.signature(function).parameters) - {"self", *re.findall(r"\w+", function.__doc__)} == set()


def test_a_stored_result_opens_whole():
    rom, stored = qb.load(STORED / "result/rom.npz"), json.loads((STORED / "result/report.json").read_text())
    assert (rom.report.order, dict(rom.report.bound), len(rom.report.history)) == (
        stored["order"],
        stored["bound"],
        len(stored["history"]),
    )
    assert set(stored) <= set(public(rom.report))
    full = Truth.of_fom(qb.load("rc-ladder", nodes=4))
    assert true_errors(full, rom, rom.report.samples) == pytest.approx(stored["bound"], rel=1e-3)
    bases = np.load(STORED / "result/basis.npz")
    assert np.allclose(bases["W"].T @ (full.A @ bases["V"]), rom.A)


def test_a_stored_result_of_multigrid_opens_whole_and_resumes(tmp_path):
    folder, fom = shutil.copytree(STORED / "result-of-multigrid", tmp_path / "result"), qb.load("burgers-3d", side=2)
    rom, stored = qb.load(folder / "rom.npz"), json.loads((folder / "report.json").read_text())
    assert (rom.report.solver, rom.report.reference) == ("iterative", stored["reference"])
    assert rom.report.counts == stored["counts"] and stored["counts"]["iterations"] > 0
    assert true_errors(Truth.of_fom(fom), rom, rom.report.samples)["h2"] <= stored["bound"]["h2"]
    if HAS_PETSC:
        report = qb.reduce(fom, out=folder, resume=True, solver="iterative", cover="band", **REQUEST).report
        assert report.resumed and (report.order, report.counts["solves"]) == (rom.order, 0)


@pytest.mark.parametrize("name", ["export.mat", "export.npz", "export-mtx", "export-petsc"])
def test_a_stored_export_opens_whole(name):
    stored, built = qb.load(STORED / name), qb.load("fitzhugh-nagumo", nodes=3)
    assert stored.constant_input
    assert stored.h2(1j, 2.0) == pytest.approx(built.h2(1j, 2.0), rel=rounding(9, condition=20))


@pytest.mark.builds
def test_a_stored_checkpoint_resumes(tmp_path, engine):
    folder = shutil.copytree(STORED / "result", tmp_path / "result")
    report = qb.reduce(qb.load("rc-ladder", nodes=4), out=folder, resume=True, engine=engine, **REQUEST).report
    assert report.resumed and report.converged and report.counts["svds"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "model", "settings", "options"),
    [
        ("result-on-a-band", "burgers", {"n": 12}, {"rtol": 1e-3}),
        ("result-of-training", SECOND / "rod.eq", {}, {"transient_tol": 1e-2}),
    ],
    ids=["band", "training"],
)
def test_a_result_with_a_checkpoint_of_version_2_opens_whole_and_resumes(tmp_path, name, model, settings, options):
    folder, fom = shutil.copytree(SECOND / name, tmp_path / name), qb.load(model, engine="scipy", **settings)
    rom, stored = qb.load(folder), json.loads((folder / "report.json").read_text())
    assert (dict(rom.report.bound), rom.report.reference) == (stored["bound"], stored["reference"])
    assert [one.name for one in rom.report.candidates] == [one["name"] for one in stored["candidates"]]
    assert true_errors(Truth.of_fom(fom), rom, rom.report.samples)["h2"] <= stored["bound"]["h2"]
    report = qb.reduce(fom, out=folder, resume=True, **options).report
    assert report.resumed and report.converged and report.order <= rom.order + 1
    assert report.counts["svds"] == 0 and report.counts["solves"] <= 0.05 * stored["counts"]["solves"]


def test_a_stored_training_simulates_and_estimates_its_error_also_as_an_export():
    rom, fom = qb.load(SECOND / "result-of-training"), qb.load(SECOND / "rod.eq", engine="scipy")
    exact, ours = (qb.simulate(model, 2, 1, 20, parameters={"k": 2})[1] for model in (fom, rom))
    estimate = qb.estimate_error(rom, 2, 1, 20, parameters={"k": 2})[1]
    assert estimate.max() == pytest.approx(np.abs(ours - exact).max(), rel=0.5) and estimate.max() < 1e-2 * exact.max()
    assert qb.load(SECOND / "export.mat").h2(1j, 2.0) == pytest.approx(rom.h2(1j, 2.0))


def test_a_stored_sampled_model_opens_whole_and_follows_its_equations():
    rom, fom = qb.load(SECOND / "sampled-rom.npz"), qb.load(SECOND / "rod-with-a-table.eq")
    assert (rom.report.form, rom.report.transient.rise, rom.report.converged) == ("sampled", 0.1, True)
    u, parameters = "2*min(10*t, 1)", {"k": 1.2}
    exact, ours = (qb.simulate(model, u, 1, 20, parameters=parameters, rtol=1e-6)[1] for model in (fom, rom))
    estimate = qb.estimate_error(rom, u, 1, 20, parameters=parameters)[1]
    assert estimate.max() == pytest.approx(np.abs(ours - exact).max(), rel=0.5)
    assert (estimate.max(axis=0) < 1e-2 * np.ptp(exact, axis=0)).all()


@pytest.mark.parametrize("name", ["rom.npz", "report.json", "checkpoint/index.json"])
def test_a_file_of_a_newer_version_gets_a_clear_message(tmp_path, capsys, name):
    folder = shutil.copytree(STORED / "result", tmp_path / "result")
    newer = 2 if name == "report.json" else 3
    if name == "rom.npz":
        np.savez(folder / name, **{**np.load(STORED / "result/rom.npz"), "format_version": newer})
    else:
        (folder / name).write_text(json.dumps({**json.loads((folder / name).read_text()), "format_version": newer}))
    words = (
        ["reduce", "rc-ladder", "--resume"]
        if "checkpoint" in name
        else ["validate", "rc-ladder", str(folder / "rom.npz")]
    )
    assert main([*words, "--set", "nodes=4", "--out", str(folder)]) == 2
    assert f"version {newer}" in (message := capsys.readouterr().err) and "upgrade" in message


@pytest.mark.parametrize("command", COMMANDS)
def test_help_fits_two_screens_and_has_an_example(command, capsys):
    with pytest.raises(SystemExit):
        build_parser([command]).parse_args([command, "--help"])
    text = capsys.readouterr().out
    assert len(text.splitlines()) <= 60 and f"qbmor {command}" in text.split("example:")[1]
