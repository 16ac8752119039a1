import json

import numpy as np
import pytest
import scipy.io
from support import qbmor, refusal

import qbmor_hpc as qb
from qbmor_hpc.cli.main import main

QUICK = ["rc-ladder", "--set", "nodes=8", "--samples", "4"]


def test_the_files_have_the_documented_keys_and_shapes(tmp_path):
    done = qbmor("reduce", "fitzhugh-nagumo", "--set", "nodes=12", "--samples", 5, "--save-basis", "--out", tmp_path)
    report = json.loads((tmp_path / "report.json").read_text(), parse_constant=lambda name: pytest.fail(name))
    rom, r = np.load(tmp_path / "rom.npz"), report["order"]
    shapes = {
        "E": (r, r),
        "A": (r, r),
        "B": (r, 2),
        "C": (2, r),
        "D": (2, 2),
        "y0": (2,),
        "N": (2, r, r),
        "Q": (r, r * r),
    }
    assert {key: rom[key].shape for key in shapes} == shapes
    assert (rom["format_version"], rom["constant_input"]) == (1, True)
    assert np.load(tmp_path / "basis.npz")["V"].shape == (36, r)
    assert set(report["history"][0]) == {"points", "order", "delta1", "delta2"}
    assert set(report["counts"]) == {"factorizations", "solves", "svds", "iterations"}
    assert len(report["samples"]) == 5 and report["seconds"]["total"] > report["seconds"]["reference"] > 0
    assert "not checked: the transient" in done.stdout and "iteration 1," in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "status"),
    [
        ("", 0),
        ("--max-order 2", 3),
        ("--order 2", 0),
        ("--method classic --max-iterations 1", 3),
        ("--method points --point 1+2i,3 --point -0.5+9j", 0),
        ("--method irka --order 4", 0),
        ("--method irka --order 4 --max-iterations 1", 3),
        ("--probe -sin(t)/10 --t-end 1", 0),
    ],
)
def test_exit_status(tmp_path, capsys, flags, status):
    assert main(["reduce", *QUICK, "--quiet", "--out", str(tmp_path), *flags.split()]) == status
    assert qb.load(tmp_path / "rom.npz").report.bound.h1 > 0
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--set colour=red", "colour"),
        ("--set nodes=1.5", "whole number"),
        ("--rtol -1", "--rtol"),
        ("--rtol nan", "--rtol"),
        ("--order 0", "--order"),
        ("--order 100000", "limit"),
        ("--samples 100000000", "limit"),
        ("--band 10 1", "--band"),
        ("--inputs 2", "--inputs"),
        ("--group-size 2", "--group-size"),
        ("--method points", "--point"),
        ("--start 1", "classic"),
        ("--method classic --start one", "no point"),
        ("--probe t", "--t-end"),
        ("--probe 0 --t-end 1", "at rest"),
        ("--method classic --start 0", "pole"),
        ("--shift 0", "pole"),
        ("-rtol 1e-3", "--rtol"),
    ],
)
def test_bad_flags_get_one_message_and_write_no_result(tmp_path, capsys, flags, cause):
    assert main(["reduce", *QUICK, "--quiet", "--out", str(tmp_path), *flags.split()]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert not (tmp_path / "rom.npz").exists()


@pytest.mark.parametrize("method", ["certified", "classic"])
def test_a_singular_pencil_is_told_from_a_sample_on_a_pole(engine, method):
    B, C = np.ones((3, 1)), np.ones((1, 3))
    singular = qb.QBSystem(E=np.diag([1.0, 1, 0]), A=np.diag([-1.0, -2, 0]), B=B, C=C)
    with pytest.raises(qb.InputError, match="singular for every s"):
        qb.reduce(singular, method=method, engine=engine)
    with pytest.raises(qb.InputError, match="s = -2: .* on a pole"):
        qb.reduce(qb.QBSystem(A=np.diag([-1.0, -2, -3]), B=B, C=C), samples=[1, -2], method=method, engine=engine)


@pytest.mark.parametrize(("ranks", "group_size"), [(2, 1), (3, 3)])
def test_an_error_that_one_group_meets_ends_all_ranks_with_one_message(tmp_path, ranks, group_size):
    scipy.io.savemat(tmp_path / "model.mat", {"A": np.diag([-1.0, -2]), "B": np.ones((2, 1)), "C": np.ones((1, 2))})
    (tmp_path / "samples.txt").write_text("1\n-2\n")
    flags = ("--method", "classic", "--sample-file", tmp_path / "samples.txt", "--group-size", group_size)
    assert "pole" in refusal("reduce", tmp_path / "model.mat", *flags, "--out", tmp_path, ranks=ranks)
