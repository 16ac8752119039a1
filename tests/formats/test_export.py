"""What `qbmor export` and `rom.save` write, as qbmor, SciPy and PETSc read it."""

import dataclasses
import errno
import json
import os
import stat

import model_forms as forms
import numpy as np
import pytest
import scipy.io
from model_forms import S1, S2, assert_is, matrices
from support import HAS_PETSC

import qbmor_hpc as qb
from qbmor_hpc.cli.main import main
from qbmor_hpc.formats.atomic import require_writable_folder, write_atomically, write_together
from qbmor_hpc.formats.results.report_file import parse_report, write_report
from qbmor_hpc.system.record import Iteration, PerFunction, Report

MODEL = matrices()
Y0 = np.array([1.0, 0.0, -2.0])
TARGETS = {"a.mat": None, "b.mat": "mat73", "c.npz": None, "mtx": "mtx", "petsc": "petsc"}
REPORT = Report(
    **dict.fromkeys(("method", "projection", "stop_reason", "engine"), "text"),
    **dict.fromkeys(("converged", "stable", "resumed"), True),
    **dict.fromkeys(("n", "order", "ranks", "groups"), 5),
    **{name: {} for name in ("counts", "seconds", "versions")},
    samples=(1 + 2j, 3 + 0j),
    bound=PerFunction(1e-5, None),
    scale=None,
    history=(Iteration((1 + 2j,), 2, 0.5, None),),
    abscissa=-1.0,
    peak_memory_mb=(80.0,),
)


def export(model, out, kind=None, *flags):
    return main(["export", str(model), "--out", str(out), *(["--format", kind] if kind else []), *flags])


def round_trips(source, folder):
    for name, kind in TARGETS.items():
        assert export(source, f"{folder}/{name}", kind) == 0
        fom = qb.load(f"{folder}/{name}")
        forms.assert_holds(fom, MODEL)
        assert fom.constant_input and fom._operators.fields == (2, 3) and np.array_equal(fom._operators.y0, Y0)


@pytest.mark.parametrize("ranks", [1, 2])
def test_every_format_keeps_everything(tmp_path, ranks):
    source = tmp_path / "source.npz"
    np.savez(source, **MODEL, y0=Y0, constant_input=True, fields=[2, 3])
    if ranks == 1:
        round_trips(source, tmp_path / "new")
    else:
        script = f"import test_export as t; t.round_trips({str(source)!r}, {str(tmp_path / 'new')!r})"
        forms.run_with_tests(script, ranks=ranks)
    for stored in (
        scipy.io.loadmat(tmp_path / "new" / "a.mat"),
        {path.stem: scipy.io.mmread(path) for path in (tmp_path / "new" / "mtx").iterdir()},
    ):
        dense = {name: value.toarray() if hasattr(value, "toarray") else value for name, value in stored.items()}
        assert all(np.array_equal(dense[name], MODEL[name]) for name in "EABCD")
        assert np.array_equal([dense["N1"], dense["N2"]], MODEL["N"])
        square = np.kron(np.arange(5), np.arange(5))
        assert dense["Q"] @ square == pytest.approx(MODEL["Q"] @ square)


def test_a_linear_model_survives_every_format(tmp_path):
    linear = {**MODEL, "N": 0 * MODEL["N"], "Q": 0 * MODEL["Q"]}
    np.savez(tmp_path / "source.npz", **linear)
    for name, kind in TARGETS.items():
        assert export(tmp_path / "source.npz", tmp_path / name, kind) == 0
        assert_is(qb.load(tmp_path / name, engine="scipy"), linear)


@pytest.mark.parametrize("quadratic", [True, False])
def test_a_large_q_is_written_as_a_table(tmp_path, quadratic):
    n = 8193
    diagonal = {"A_row": np.arange(n), "A_col": np.arange(n), "A_data": -np.ones(n), "A_shape": (n, n)}
    table = [[1, n, n, 6.0]] if quadratic else []
    np.savez(tmp_path / "source.npz", **diagonal, B=np.ones(n), C=np.ones(n), Qijk=table)
    for name, kind in TARGETS.items():
        assert export(tmp_path / "source.npz", tmp_path / name, kind) == 0
        assert qb.load(tmp_path / name, engine="scipy").h2(1, 1).item() == pytest.approx(0.5 * quadratic)
    stored = scipy.io.loadmat(tmp_path / "a.mat")
    assert "Q" not in stored and stored["Qijk"].tolist() == table


def through_petsc(folder):
    """PETSc loads each exported file, and writes it again with its own viewer."""
    from petsc4py import PETSc

    np.savez(folder / "source.npz", **MODEL)
    assert export(folder / "source.npz", folder / "ours", "petsc") == 0
    (folder / "theirs").mkdir()
    for path in (folder / "ours").iterdir():
        viewer = PETSc.Viewer().createBinary(str(path), "r")
        matrix = PETSc.Mat().load(viewer)
        viewer.destroy()
        viewer = PETSc.Viewer().createBinary(str(folder / "theirs" / path.stem), "w")
        if path.stem in "BC":
            matrix.convert("dense")
            assert np.array_equal(matrix.getDenseArray(), MODEL[path.stem])
            viewer.pushFormat(PETSc.Viewer.Format.NATIVE)
        matrix.view(viewer)
        viewer.destroy()
        matrix.destroy()
    assert_is(qb.load(folder / "theirs"), MODEL)


@pytest.mark.slow
@pytest.mark.skipif(not HAS_PETSC, reason="PETSc is not installed")
def test_petsc_reads_our_files_and_we_read_its(tmp_path):
    script = f"import pathlib, test_export as t; t.through_petsc(pathlib.Path({str(tmp_path)!r}))"
    forms.run_with_tests(script)


def test_export_refuses_unclear_targets_and_mixed_folders(tmp_path, capsys):
    forms.save_mtx(tmp_path / "used", {"K": np.ones((5, 1))})
    (tmp_path / "file").touch()
    cases = [("x.txt", None, "cannot tell"), ("x.mat", "mtx", "does not suit"), ("used", "mtx", "holds K.mtx")]
    for name, kind, message in [*cases, ("file/x.mat", None, "not a folder")]:
        assert export("rc-ladder", tmp_path / name, kind) == 2
        assert message in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["K.mtx", "file", "used"]


def test_a_saved_rom_is_a_model_with_its_report(tmp_path):
    rom = qb.ReducedModel(**MODEL, y0=Y0, constant_input=True)
    rom.save(tmp_path / "rom.npz")
    rom.save(tmp_path / "rom.mat")
    with np.load(tmp_path / "rom.npz") as stored:
        assert stored["format_version"] == 1 and stored["constant_input"]
        assert all(np.array_equal(stored[name], MODEL[name]) for name in MODEL)
    assert_is(qb.load(tmp_path / "rom.mat", engine="scipy"), MODEL)
    assert_is(qb.load(tmp_path / "rom.npz", fields=[1, 4], engine="scipy"), MODEL)
    assert qb.load(tmp_path / "rom.npz").report is None
    for order in (4, 5):
        report = dataclasses.replace(REPORT, order=order)
        write_atomically(tmp_path / "report.json", lambda stream, report=report: write_report(stream, report))
        assert qb.load(tmp_path).report is None  # It is another model's, whatever its order.
    part = qb.load(tmp_path / "rom.npz", inputs=[2], outputs=[3, 1])
    assert part.h2(S1, S2) == pytest.approx(rom.h2(S1, S2)[[2, 0], 1:, 1:])
    assert part.h1(S1) == pytest.approx(rom.h1(S1)[[2, 0], 1:])
    assert part.constant_input and part.y0.tolist() == [-2, 1]


def test_the_zero_q_of_a_linear_rom_takes_no_room(tmp_path):
    r = 150
    model = {"E": np.eye(r), "A": -np.eye(r), "N": np.zeros((1, r, r)), "B": np.ones((r, 1)), "C": np.ones((1, r))}
    rom = qb.ReducedModel(**model, Q=np.broadcast_to(0.0, (r, r * r)), D=np.zeros((1, 1)), y0=np.zeros(1))
    rom.save(tmp_path / "rom.npz")
    assert (tmp_path / "rom.npz").stat().st_size < rom.Q.nbytes / 50
    assert qb.load(tmp_path / "rom.npz").Q.strides == (0, 0)
    assert export(tmp_path / "rom.npz", tmp_path / "rom.mat") == 0
    assert qb.load(tmp_path / "rom.mat", engine="scipy").h1(1).item() == pytest.approx(r / 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "version 3, from a newer qbmor"),
        ({"format_version": "one"}, "no valid format_version"),
        ({"Q": np.ones((5, 5))}, r"Q in .* \(5, 5\), not \(5, 25\)"),
        ({"A": np.full((5, 5), np.nan)}, "A in .* NaN"),
        ({"B": MODEL["B"] + 1j}, "B in .* real"),
    ],
)
def test_a_wrong_rom_is_refused(tmp_path, change, message):
    np.savez(tmp_path / "rom.npz", **{**MODEL, "y0": Y0, "constant_input": False, "format_version": 1, **change})
    with pytest.raises(qb.InputError, match=message):
        qb.load(tmp_path / "rom.npz")


def test_a_report_is_strict_json_and_open_to_other_releases(tmp_path):
    path, report = tmp_path / "report.json", dataclasses.replace(REPORT, abscissa=np.float64("inf"), stable=np.False_)
    write_atomically(path, lambda stream: write_report(stream, report))
    stored = json.loads(path.read_text(), parse_constant=pytest.fail)
    assert stored["samples"] == [[1, 2], [3, 0]] and stored["abscissa"] is None and stored["stable"] is False
    path.write_text(json.dumps({**forms.without(stored, "warnings"), "unknown": 1}))
    assert parse_report(path.read_text(), path)[0] == dataclasses.replace(report, abscissa=None)
    path.write_text(json.dumps({**stored, "format_version": 2}))
    with pytest.raises(qb.InputError, match="newer qbmor"):
        parse_report(path.read_text(), path)


def test_a_full_disk_leaves_all_earlier_files(tmp_path):
    def fill(stream):
        stream.write(b"half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (tmp_path / "first").write_text("earlier")
    with pytest.raises(qb.QbmorError, match="second: No space") as failure:
        write_together({tmp_path / "first": lambda stream: stream.write(b"new"), tmp_path / "second": fill})
    assert not isinstance(failure.value, qb.InputError)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("first", "earlier")]


def test_files_get_the_usual_permissions_and_links_stay(tmp_path):
    (tmp_path / "plain").touch()
    (tmp_path / "link").symlink_to("ours")
    write_atomically(tmp_path / "link", lambda stream: stream.write(b"new"))
    assert (tmp_path / "link").is_symlink() and (tmp_path / "ours").read_text() == "new"
    assert len({stat.S_IMODE((tmp_path / name).stat().st_mode) for name in ("plain", "ours")}) == 1
    require_writable_folder(tmp_path / "new" / "folder")
    assert not (tmp_path / "new").exists()
