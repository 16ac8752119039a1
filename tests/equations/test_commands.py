"""Equations in files, through every command and on several ranks."""

import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
import unlifted
from support import ROOT, SEEING_TESTS, python, qbmor, refusal

import qbmor_hpc as qb
from qbmor_hpc.cli.main import main

pytestmark = pytest.mark.slow

CASE = unlifted.reactor(nodes=7)
TIMES = np.linspace(0, 4, 9)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reactor")
    (folder / "r.eq").write_text(CASE.text)
    scipy.io.savemat(folder / "r.mat", {**CASE.values, "k": 9.0, "comment": "unused"})
    return folder


@pytest.fixture(scope="module")
def result(folder):
    assert main(["reduce", str(folder / "r.eq"), "--out", str(folder / "out"), "--engine", "scipy", "--quiet"]) == 0
    return folder / "out"


def run(*words):
    return main([*map(str, words), "--engine", "scipy"])


def simulated(model, path, *flags):
    assert run("simulate", model, "--input", "1 + sin(3*t)", "--steps", 8, "--out", path, *flags) == 0
    return np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:]


def test_the_full_and_the_reduced_model_take_a_parameter_alike(folder, result, tmp_path):
    exact = CASE.response(["1 + sin(3*t)"], TIMES, {"k": 2.7})
    assert simulated(folder / "r.eq", tmp_path / "y.csv", "--set", "k=2.7") == pytest.approx(exact, abs=1e-6)
    reduced = simulated(result, tmp_path / "y.csv", "--set", "k=2.7", "--estimate-error")
    assert reduced.shape == (9, 2) and reduced[:, :1] == pytest.approx(exact, abs=2e-3)


def test_a_parameter_must_be_given_and_warns_outside_its_range(folder, result, tmp_path, capsys):
    for model in (folder / "r.eq", result):
        assert run("simulate", model, "--input", 1, "--out", tmp_path / "y.csv") == 2
        assert "--set k=NUMBER" in capsys.readouterr().err
    simulated(result, tmp_path / "y.csv", "--set", "k=4")
    assert "k = 4 is outside the range from 1 to 3" in capsys.readouterr().err


def test_validate_draws_the_parameter_too(folder, result, tmp_path):
    assert (
        run("validate", folder / "r.eq", result, "--input", 2, "--set", "k=1.2", "--draws", 1, "--out", tmp_path) == 0
    )
    found = json.loads((tmp_path / "validation.json").read_text())
    assert found["passed"] and 0 < found["drawn_error"] < 1e-3 and 0 < found["transient"]["error"] < 1e-3


def test_a_saved_model_keeps_its_names_and_ranges(result, tmp_path, capsys):
    qb.load(result, outputs=[1]).save(tmp_path / "copy.npz")
    assert run("info", tmp_path / "copy.npz") == 0
    assert "k in [1, 3]" in (text := capsys.readouterr().out) and "u in [0, 3]" in text


def test_a_stored_model_with_a_parameter_opens_whole():
    rom = qb.load(ROOT / "tests/stored/v1/result-of-equations")
    y = qb.simulate(rom, "1 + sin(3*t)", 4, 8, parameters={"k": 1.3})[1]
    assert y == pytest.approx(CASE.response(["1 + sin(3*t)"], TIMES, {"k": 1.3}), abs=2e-3)
    assert qb.estimate_error(rom, 1, 4, parameters={"k": 1.3})[1].max() < 2e-3 and rom.report.transient.t_end == 4


def test_info_says_what_each_unknown_stands_for(folder, capsys):
    assert run("info", folder / "r.eq") == 0
    assert "unknowns 8 to 14: (k.*c)./(1 + c), less its linear part" in capsys.readouterr().out


def test_an_export_is_the_lifted_system(folder, tmp_path):
    assert run("export", folder / "r.eq", "--out", tmp_path / "lifted.mat") == 0
    y = simulated(tmp_path / "lifted.mat", tmp_path / "y.csv", "--input", 0.7, "--t-end", 4)
    assert y == pytest.approx(CASE.response(["1 + sin(3*t)"], TIMES, {"k": 2.7}), abs=1e-6)


def test_without_ranges_the_run_says_that_it_holds_for_small_signals(tmp_path, capsys):
    (tmp_path / "cube.eq").write_text("x' = -x - x^3 + u; y = x")
    assert run("reduce", tmp_path / "cube.eq", "--out", tmp_path) == 0
    assert "holds for small signals only" in capsys.readouterr().out


def test_a_model_without_inputs_is_trained_on_its_start():
    fom = qb.from_equations("x' = x*(1 - x^2); x(0) = 0.1; y = x; t in [0, 4]")
    t, y = qb.simulate(rom := qb.reduce(fom, engine="scipy"), None, 4)
    assert y[:, 0] == pytest.approx((1 + 99 * np.exp(-2 * t)) ** -0.5, abs=1e-3)
    assert qb.validate(qb.load(fom, engine="scipy"), rom, draws=1).drawn_error < 1e-3


@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r"), ("utf-8", "\n\n")]
)
def test_a_text_as_editors_save_it_gives_the_same_model(folder, tmp_path, encoding, ending):
    (tmp_path / "R.EQ").write_bytes(f"% in °C\n{CASE.text}".replace("'", "’").replace("\n", ending).encode(encoding))
    assert qb.load(tmp_path / "R.EQ", values=folder / "r.mat").h1(1j) == pytest.approx(qb.load(folder / "r.eq").h1(1j))


def test_values_may_be_in_any_container(folder, tmp_path):
    np.savez(tmp_path / "v.npz", **{name: sp.csr_matrix(one).toarray() for name, one in CASE.values.items()})
    scipy.io.savemat(tmp_path / "v.mat", {"model": CASE.values})
    for name, value in CASE.values.items():
        scipy.io.mmwrite(tmp_path / f"{name}.mtx", sp.coo_matrix(value))
    for path in (tmp_path / "v.npz", tmp_path / "v.mat", tmp_path):
        assert qb.load(folder / "r.eq", values=path).h1(1j) == pytest.approx(qb.load(folder / "r.eq").h1(1j))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--set", "kk=2"], "no number 'kk' to set"),
        (["--set", "k=two"], "must be a finite number"),
        (["--values", "absent.mat"], "no file and no folder"),
        (["--steady-state"], "as a start"),
    ],
)
def test_a_flag_that_does_not_suit_equations_is_refused(folder, capsys, flags, words):
    assert run("info", folder / "r.eq", *flags) == 2 and words in capsys.readouterr().err


def test_an_error_ends_every_rank_with_its_place(tmp_path):
    (tmp_path / "bad.eq").write_text("x' = u - log(x)\ny = x")
    assert "bad.eq, line 1, column 10: " in refusal("info", tmp_path / "bad.eq", ranks=2)


ON_RANKS = """
import numpy as np, scipy.sparse as sp, qbmor_hpc as qb
from dataclasses import replace
from mpi4py import MPI
from petsc4py import PETSc

n = 40
K, b = sp.diags([-1.0, 2.5, -0.5], [-1, 0, 1], shape=(n, n), format="csr"), np.linspace(0.1, 1, n)
G = sp.random(2, n, 0.5, random_state=0, format="csr")
text = '''unknown p; p + p.^3 = 2 + G*x; p(0) = 1; x(0) = b; k in [1, 3]; y1 = b*x.^2; y2 = exp(p)
          x'' + x' = G.'*sin(p) - k*K*x - b*(b*x)/9 + b*u^2'''
mat = PETSc.Mat().createAIJ((n, n))
mat.setUp()
for row in range(*mat.getOwnershipRange()):
    mat.setValues(row, K[row].indices, K[row].data)
mat.assemble()
shared, alone = qb.from_equations(text, K=mat, b=b, G=G), qb.from_equations(text, K=K, b=b, G=G, comm=MPI.COMM_SELF)
assert shared._operators.comm.size == MPI.COMM_WORLD.size and shared._operators.notes == alone._operators.notes
assert np.allclose(shared.h1(1j), alone.h1(1j), 1e-9, 1e-12)
assert np.allclose(shared.h2(1j, 2), alone.h2(1j, 2), 1e-9, 1e-12)
lifted = qb.QBSystem._of(replace(alone._operators, equations=None))
one, other = (qb.simulate(it, "cos(t)", 0.05, 1, parameters={"k": 1.5}, rtol=1e-7)[1] for it in (shared, lifted))
assert np.allclose(one, other, rtol=1e-6)
"""


@pytest.mark.builds
@pytest.mark.parametrize("ranks", [2, 3])
def test_distributed_matrices_give_the_model_of_one_rank(ranks):
    python("-c", ON_RANKS, ranks=ranks, env=SEEING_TESTS)


def test_two_ranks_reduce_to_the_same_model(folder, result, tmp_path):
    qbmor("reduce", folder / "r.eq", "--out", tmp_path, "--quiet", ranks=2)
    shared, alone = qb.load(tmp_path), qb.load(result)
    assert shared.order == alone.order and shared.h1(1j) == pytest.approx(alone.h1(1j), rel=1e-4)
