"""Files as engineers have them give the right model or a refusal whose advice does, and lose nothing in silence."""

import json

import file_cases as cases
import model_forms as forms
import numpy as np
import pytest
import scipy.sparse as sp
from file_cases import CASES, CHAIN, ROD, folder, load_as_advised, mat, rod
from model_forms import assert_is, without
from support import HAS_PETSC, qbmor, refusal, rounding

import qbmor_hpc as qb
from qbmor_hpc.cli.main import main

MODEL = forms.matrices()
LINEAR = without(MODEL, "N", "Q")
needs_petsc = pytest.mark.skipif(not HAS_PETSC, reason="PETSc is not installed")


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    path = tmp_path_factory.mktemp("cases")
    for name, case in CASES.items():
        case.write(path / name)
    return path


@pytest.mark.parametrize("name", CASES)
def test_a_file_gives_its_model(written, name, engine):
    cases.check(CASES[name], written / name, engine)


def test_two_ranks_agree_on_every_file(written):
    script = f"""
import pathlib, file_cases as cases
for name, case in cases.CASES.items():
    print(name, flush=True)
    cases.check(case, pathlib.Path({str(written)!r}, name), "petsc")
"""
    forms.run_with_tests(script, ranks=2)


@pytest.mark.parametrize(
    ("name", "settings", "s", "value"),
    [
        ("suffixes", {}, 10j, 0.0356553 - 0.0682553j),
        ("collocated", {"C": "B"}, 0, 14 / 61),
        ("second-order", {}, 2j, 0.00547162 - 0.00160538j),
    ],
)
def test_values_from_sparse_solves(written, name, settings, s, value):
    assert qb.load(written / name, engine="scipy", **settings).h1(s).item() == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    "terms",
    [
        {"N_": np.hstack(MODEL["N"]), "Q_": sp.csc_matrix(MODEL["Q"])},
        {"Nmat": forms.cell(*MODEL["N"]), "Hessian": MODEL["Q"].reshape(5, 5, 5)},
        {"N1_": MODEL["N"][0], "N_2_": MODEL["N"][1], "H2": MODEL["Q"]},
        {"N1": MODEL["N"][0], "Nmat2": MODEL["N"][1], "Qijk_": forms.as_table(MODEL["Q"])},
        {"bilinear": MODEL["N"].transpose(1, 2, 0), "sysH": MODEL["Q"]},
    ],
    ids=lambda terms: "-".join(terms),
)
def test_nonlinear_terms_under_other_names_stop_the_run(tmp_path, terms):
    mat(LINEAR | terms)(tmp_path / "model.mat")
    assert_is(load_as_advised(tmp_path / "model.mat", ["would be left out"], engine="scipy"), MODEL)


def test_advice_on_one_inputs_matrix_keeps_the_others(tmp_path):
    mat(MODEL | {"N": [], "N1": MODEL["N"][0], "N2": np.ones((2, 2))})(tmp_path / "model.mat")
    fom = load_as_advised(tmp_path / "model.mat", ["N2 is 2 x 2"], engine="scipy")
    assert_is(fom, MODEL | {"N": [MODEL["N"][0], np.zeros((5, 5))]})


def test_a_second_order_model_has_two_fields(written, capsys):
    assert main(["info", str(written / "second-order"), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["fields"] == [20, 20] and "damping = D: 20 x 20" in facts["notes"]


@pytest.mark.slow
@pytest.mark.parametrize("command", ["info", "export", "reduce", "simulate", "validate"])
def test_every_command_warns_once(tmp_path, capsys, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    mat(LINEAR | {"S": MODEL["E"], "Ts": 0.1, "dt": 0.2})("model.mat")
    flags = ["model.mat", "--engine", "scipy", "--set", "ignore=Ts", "--set", "ignore=dt"]
    if command == "validate":
        assert main(["reduce", *flags, "--set", "ignore=S", "--out", "rom"]) == 0
    rest = {
        "info": [],
        "export": ["--out", "copy.mat"],
        "reduce": ["--out", "rom"],
        "simulate": ["--input", "1", "--input", "t", "--t-end", "1", "--out", "y.csv"],
        "validate": ["rom", "--out", "page"],
    }
    assert main([command, *flags, *rest[command]]) == 0
    assert "".join(capsys.readouterr()).count("of the shape of E, N or Q: S") == 1


def test_two_ranks_refuse_discrete_time_and_warn_once(written, tmp_path):
    assert "--set ignore=Ts" in refusal("reduce", written / "discrete", "--out", tmp_path / "rom", ranks=2)
    assert qbmor("export", written / "unrelated", "--out", tmp_path / "a.mat", ranks=2).stderr.count("S, Modes") == 1


def through_sbaij(path):
    """PETSc writes symmetric matrices with its own viewer, and then a Mat and a Vec into one file."""
    from petsc4py import PETSc

    def view(file, *objects):
        viewer = PETSc.Viewer().createBinary(str(file), "w")
        for it in objects:
            it.view(viewer)
        viewer.destroy()

    def symmetric(rows, block):
        matrix = PETSc.Mat().create()
        matrix.setSizes(rows.shape, bsize=block), matrix.setType("sbaij"), matrix.setUp()
        matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
        own = rows.tocsr()[slice(*matrix.getOwnershipRange())]
        matrix.setValuesCSR(own.indptr.astype(PETSc.IntType), own.indices.astype(PETSc.IntType), own.data)
        matrix.assemble()
        return matrix

    case = cases.Case(None, cases.HEAT, stops=("SBAIJ",))
    for name, block in (("plain", 1), ("blocks", 3), ("export", 1)):
        for role in "AE":
            view(path / name / f"{role}.petsc", symmetric(ROD[role], block))
        cases.check(case, path / name, "petsc")
    PETSc.COMM_WORLD.barrier()
    (path / "blocks" / "A.petsc.info").unlink(missing_ok=True)
    for engine in ["petsc", "scipy"] if PETSc.COMM_WORLD.size == 1 else ["petsc"]:
        cases.check(case, path / "blocks", engine)
    view(path / "plain" / "A.petsc", matrix := symmetric(ROD["A"], 1), matrix.getDiagonal())
    for model, cause in ((path / "plain", "a Mat and then a Vec"), (path / "plain" / "A.petsc", "a file of its own")):
        with pytest.raises(qb.InputError, match=cause) as refused:
            qb.load(model)
        assert "damaged" not in str(refused.value)


@needs_petsc
@pytest.mark.parametrize("ranks", [1, 2])
def test_what_petsc_writes_of_symmetric_matrices(tmp_path, written, ranks):
    for name in ("plain", "blocks"):
        folder({"B.npy": ROD["B"], "C.npy": ROD["C"]})(tmp_path / name)
    assert main(["export", str(written / "suffixes"), "--out", str(tmp_path / "export"), "--format", "petsc"]) == 0
    script = f"import pathlib, test_real_files as t; t.through_sbaij(pathlib.Path({str(tmp_path)!r}))"
    forms.run_with_tests(script, ranks=ranks)


def test_an_export_is_taken_as_it_stands(tmp_path):
    """Its A is triangular, and its values are those that single precision would leave."""
    model = {"A": -(2.0**40) * np.triu(np.ones((3, 3))), "B": np.ones((3, 1)) / 128, "C": np.ones((1, 3)) / 128}
    mat(model)(tmp_path / "model.mat")
    flags = ["--out", str(tmp_path / "out"), "--format", "petsc", "--scalars", "real"]
    assert main(["export", str(tmp_path / "model.mat"), *flags]) == 0
    h1 = qb.load(tmp_path / "out", engine="scipy").h1(1)
    assert h1 == pytest.approx(cases.h1_of(**model)(1), rel=rounding(3, 10), abs=0)


ELEMENTS = cases.harwell_boeing(ROD["A"], "RSE")
UNSYMMETRIC = cases.harwell_boeing(ROD["A"], "RUA")


@pytest.mark.parametrize(
    ("write", "settings", "message"),
    [
        (folder({"A.rse": ELEMENTS}), {}, "element matrices"),
        (folder({"A.rsa": UNSYMMETRIC.replace("RUA", "RSA")}), {}, "both sides of the diagonal"),
        (folder({"A.rua": UNSYMMETRIC.replace("1P4D20.12", "4A20")}), {}, r"format \(4A20\)"),
        (folder({"A.rua": cases.harwell_boeing(ROD["A"], "RUA", style="{:20.0f}")}), {}, "a decimal point"),
        (folder({"A.mtx": "version https://git-lfs.github.com/spec/v1\n"}), {}, "git lfs pull"),
        (folder({"A.bin": "raw bytes", "B.npy": cases.B, "C.npy": cases.C}), {}, "A.bin is neither"),
        (cases.petsc(rod(A=ROD["A"].multiply(1 + 1j * np.arange(1, 61) / 7)), ">c8"), {}, "single precision"),
        (cases.petsc(ROD), {"symmetric": "A"}, "only an upper triangle"),
        (mat(ROD), {"ignore": "F"}, "ignore=F must name one of E, A, B, C"),
        (mat(ROD), {"damping": "E"}, "a role of second-order models"),
        (mat(CHAIN | {"Cv": np.ones((2, 20))}), {}, "differ in their numbers of outputs"),
        (mat(CHAIN | {"K": np.eye(19)}), {}, "A is missing.* an n x n M and K"),
    ],
)
def test_a_sound_file_that_is_not_read_is_not_called_damaged(tmp_path, write, settings, message):
    write(tmp_path / "model")
    with pytest.raises(qb.InputError, match=message) as refused:
        qb.load(tmp_path / "model", **settings)
    assert "damaged" not in str(refused.value)


def test_a_harwell_boeing_file_is_not_read_short_in_silence(tmp_path):
    for lost in range(2, 90):
        folder({"A.rua": UNSYMMETRIC[:-lost], "B.npy": cases.B, "C.npy": cases.C})(tmp_path / str(lost))
        with pytest.raises(qb.InputError, match="A.rua"):
            qb.load(tmp_path / str(lost))


def test_a_flow_loses_nothing_either(tmp_path):
    random = np.random.default_rng(0).standard_normal
    flow = {"M": np.eye(4), "A": 9 * np.eye(4), "J": random((1, 4)), "B": random((4, 1)), "Cv": random((1, 4))}
    flow |= {"H": random((4, 16)), "fv": random((4, 1))}
    L1, path = random((4, 4)), tmp_path / "flow.mat"
    mat(flow | {"L1": L1})(path)
    expected = qb.load(path, engine="scipy").h1(1j)
    mat({"flow": flow | {"L1_": L1, "S": L1, "dt": 0.1}})(path)
    fom = load_as_advised(path, ["discrete time", "L1_ would be left out"], engine="scipy")
    assert fom.h1(1j) == pytest.approx(expected, rel=rounding(5, 100))
    assert ["Q: S;" in warning for warning in fom._operators.warnings] == [True]
