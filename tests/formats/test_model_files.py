"""Model files: every form gives the same model, and a wrong file gives a message that names the matrix."""

import json
import pickle
import tracemalloc

import model_forms as forms
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from model_forms import assert_is, matrices, without
from support import refusal

import qbmor_hpc as qb
from qbmor_hpc.cli.main import main
from qbmor_hpc.formats.containers.mat_file import mat_variables

MODEL = matrices()
FLAT = {**MODEL, "N": np.hstack(MODEL["N"])}


def saved(folder, variables):
    scipy.io.savemat(folder / "model.mat", variables)
    return folder / "model.mat"


def test_every_form_gives_the_same_model(tmp_path):
    paths = forms.write_forms(tmp_path)
    assert len(paths) == 25
    for path, keywords in paths.items():
        print(path.name)
        assert_is(qb.load(path, engine="scipy", **keywords), MODEL)


def test_three_ranks_agree_on_every_form_and_every_refusal(tmp_path):
    good, bad = tmp_path / "good", tmp_path / "bad"
    good.mkdir(), bad.mkdir()
    paths = {str(path): keywords for path, keywords in sorted(forms.write_forms(good).items())}
    last = np.zeros((5, 5))
    last[-1, -1] = 1
    faults = {"complex": FLAT["E"] + 1j * last, "finite": np.where(last, np.nan, FLAT["E"]), "5 x 4": last[:, 1:]}
    for fault, E in faults.items():
        forms.save_petsc(bad / f"petsc {fault}", {**FLAT, "E": sp.csr_matrix(E)}, scalar=">c16")
        scipy.io.savemat(bad / f"mat {fault}.mat", {**FLAT, "E": E})
    script = f"""
import pathlib, pytest, model_forms as forms, qbmor_hpc as qb
for path, keywords in {paths!r}.items():
    forms.assert_holds(qb.load(path, **keywords), forms.matrices())
for path in sorted(pathlib.Path({str(bad)!r}).iterdir()):
    with pytest.raises(qb.InputError, match=r": E(.petsc)? is .*" + path.stem.split(" ", 1)[1]):
        qb.load(path)
"""
    forms.run_with_tests(script, ranks=3)


def test_a_truncated_matrix_ends_two_ranks_and_leaves_the_earlier_file(tmp_path):
    forms.save_petsc(tmp_path / "model", {**FLAT, "E": sp.csr_matrix(FLAT["E"])})
    damaged, out = tmp_path / "model" / "E.petsc", tmp_path / "out.mat"
    damaged.write_bytes(damaged.read_bytes()[:-5])
    out.write_text("earlier")
    assert "E.petsc is truncated" in refusal("export", tmp_path / "model", "--out", out, ranks=2)
    assert out.read_text() == "earlier"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"B": np.zeros((0, 0))}, "matrix B is missing"),
        ({"A": np.ones((5, 4))}, "A is 5 x 4, but must be square"),
        ({"C": np.ones((3, 4))}, "C is 3 x 4, but must be outputs x 5"),
        ({"D": np.ones((2, 3))}, "D is 2 x 3, but must be 3 x 2"),
        ({"Q": np.ones((5, 24))}, "Q is 5 x 24, but must be 5 x 25"),
        ({"N": np.eye(5)}, "N is 5 x 5, .* each of the 2 inputs"),
        ({"K": np.eye(5)}, "K is 5 x 5, .* --set K=none"),
        ({"A": MODEL["A"] + 1j * np.eye(5)}, r"A is complex: its entry \(1, 1\)"),
        ({"Q": sp.csc_matrix(([np.inf], ([1], [7])), (5, 25))}, r"Q is not finite .* \(2, 8\)"),
        ({"E": "identity"}, "E is text"),
        ({"N": forms.cell(np.eye(5))}, "N holds 1 matrices, but B has 2 inputs"),
        ({"N": forms.cell(np.eye(5), np.eye(4))}, r"N\{2\} is 4 x 4"),
        ({"N": [], "N3": np.eye(5)}, "N3 belongs to no input"),
        ({"N1": np.eye(5)}, "--set N=N or --set N1=N1"),
        ({"M": np.eye(5)}, "both E and M .* --set E=E or --set E=M"),
        ({"Qijk": [[1, 1, 1, 1.0]]}, "--set Q=Q or --set Qijk=Qijk"),
        ({"Q": [], "F": np.ones((5, 15))}, "F is a compact .* --compact upper"),
        ({"Q": [], "Qijk": [[1, 1, 1, 2.0], [0, 1, 1, 2.0]]}, r"row 2 of Qijk has the indices \(0, 1, 1\)"),
        ({"Q": [], "Qijk": [[1, 1.5, 6, 2.0]]}, "whole numbers from 1 to 5"),
        ({"fields": [2, 2]}, "add up to the 5 unknowns"),
    ],
)
def test_a_wrong_matrix_is_named(tmp_path, change, message):
    with pytest.raises(qb.InputError, match=f"model.mat: .*{message}"):
        qb.load(saved(tmp_path, {**FLAT, **change}))


def test_settings_settle_what_names_leave_open(tmp_path):
    variables = {**without(FLAT, "E", "C"), "M": MODEL["E"], "E": np.eye(5), "K": np.eye(5), "Cv": MODEL["C"]}
    path = saved(tmp_path, {"first": matrices(seed=1), "second": variables})
    with pytest.raises(qb.InputError, match="--set struct=first"):
        qb.load(path)
    assert_is(qb.load(path, struct="second", E="M", K="none", C="Cv", engine="scipy"), MODEL)
    for settings, message in [({"nodes": 5}, "no setting 'nodes'"), ({"E": "mass"}, "E=mass must name one of")]:
        with pytest.raises(qb.InputError, match=message):
            qb.load(path, struct="second", **settings)


def test_as_many_inputs_as_unknowns_follow_each_formats_habit(tmp_path):
    model = matrices(n=3, m=3, p=1)
    np.savez(tmp_path / "model.npz", **model)
    assert_is(qb.load(tmp_path / "model.npz", engine="scipy"), model)
    assert_is(qb.load(saved(tmp_path, {**model, "N": model["N"].transpose(1, 2, 0)}), engine="scipy"), model)


def test_a_model_of_one_unknown_is_not_mistaken_for_sizes(tmp_path):
    path = saved(tmp_path, {"a": -2, "b": 3, "c": 5, "M": 7, "N": 1, "H": 4, "n": 1, "m": 1})
    values = {"A": [[-2]], "B": [[3]], "C": [[5]], "E": [[7]], "N": [[[1]]], "Q": [[4]], "D": [[0]]}
    assert_is(qb.load(path, engine="scipy"), {name: np.array(value) for name, value in values.items()})


def test_info_says_how_the_file_was_understood(tmp_path, capsys):
    path = saved(tmp_path, {**without(FLAT, "E"), "M": FLAT["E"], "B": FLAT["B"].T, "K": np.ones(5), "hsv": [1, 2]})
    assert main(["info", str(path), "--json", "--fields", "2,3", "--outputs", "2"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert [facts[key] for key in ("n", "inputs", "outputs", "constant_input", "fields")] == [5, 3, 1, True, [2, 3]]
    assert facts["nonzeros"]["A"] == np.count_nonzero(MODEL["A"])
    assert main(["info", str(path)]) == 0
    text = capsys.readouterr().out
    for phrase in ("E = M: 5 x 5", "B: 2 x 5, transposed", "side by side", "input 3 held at 1", "ignored: hsv"):
        assert phrase in text


def test_what_is_no_model_gets_a_remedy(tmp_path):
    (tmp_path / "octave.mat").write_text("# Created by Octave 7.3.0\n# name: A\n# type: scalar\n1\n")
    forms.save_mtx(tmp_path / "folder", without(FLAT, "Q"))
    (tmp_path / "folder" / "Q.csv").write_text("1,2\n")
    cases = {
        "burger": "did you mean burgers",
        tmp_path / "absent.mat": "no file, no folder and no built-in model",
        tmp_path / "octave.mat": "Octave's own formats.*save -v7",
        tmp_path / "folder" / "A.mtx": "give the folder",
        tmp_path / "folder": "Q.csv is neither .* --set Q=none",
        tmp_path: "matrix A is missing",
        3: "cannot load a int",
    }
    for model, message in cases.items():
        with pytest.raises(qb.InputError, match=message):
            qb.load(model)


def test_the_steady_state_is_found_before_channels_are_chosen(tmp_path):
    """x' = -x - x² + 2 rests at x = 1, where its slope is -3."""
    path = saved(tmp_path, {"A": -1, "Q": -1, "K": 2, "B": [[1, 5]], "C": 1})
    fom = qb.load(path, steady_state=True, inputs=[2], engine="scipy")
    assert not fom.constant_input and fom.h1(1).item() == pytest.approx(5 / 4)


def test_a_pickle_is_never_loaded(tmp_path):
    class Touch:
        def __reduce__(self):
            return open, (str(tmp_path / "touched"), "w")

    assert b"touched" in pickle.dumps(Touch())
    np.savez(tmp_path / "model.npz", **{**MODEL, "A": np.array([Touch()])})
    with pytest.raises(qb.InputError, match="A in .* pickled"):
        qb.load(tmp_path / "model.npz")
    assert not (tmp_path / "touched").exists()


@pytest.mark.parametrize(
    ("symmetry", "body", "expected"),
    [
        ("coordinate real symmetric", "2 2 2\n1 1 -1.5D+00\n\n2 1 3", [[-1.5, 3], [3, 0]]),
        ("coordinate integer skew-symmetric", "2 2 1\n2 1 3", [[0, -3], [3, 0]]),
        ("coordinate pattern general", "% note\n2 2 2\n1 2\n2 2", [[0, 1], [0, 1]]),
        ("array real symmetric", "2 2\n1\n2\n3", [[1, 2], [2, 3]]),
        ("ARRAY COMPLEX GENERAL", "2 2\n1 0\n2 0\n3 0\n4 0", [[1, 3], [2, 4]]),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_matrix_market_kinds(tmp_path, symmetry, body, expected, encoding):
    forms.save_mtx(tmp_path / "model", {"B": np.eye(2), "C": np.eye(2)})
    (tmp_path / "model" / "A.mtx").write_text(f"%%MatrixMarket matrix {symmetry}\n{body}", encoding, newline="\r\n")
    resolvent = qb.load(tmp_path / "model", engine="scipy").h1(10)
    assert 10 * np.eye(2) - np.linalg.inv(resolvent) == pytest.approx(np.array(expected), abs=1e-12)


def test_memory_follows_the_entries_and_not_the_columns_of_q(tmp_path):
    n = 3000
    Q = sp.csc_matrix((np.ones(n), (np.arange(n), np.arange(n) * (n + 1))), (n, n * n))
    model = {"A": -sp.identity(n, format="csc"), "B": np.ones(n), "C": np.ones(n), "Q": Q}
    scipy.io.savemat(tmp_path / "model.mat", model, do_compression=True)
    tracemalloc.start()
    fom = qb.load(tmp_path / "model.mat", engine="scipy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < Q.indptr.nbytes / 2
    assert fom.h2(1, 1).item() == pytest.approx(n / 12)


@pytest.mark.parametrize("name", ["CDplayer", "building", "iss"])
def test_slicot_models_match_their_published_magnitudes(data, name):
    path = data / "slicot" / f"{name}.mat"
    published, fom = scipy.io.loadmat(path), qb.load(path, engine="scipy")
    for w, magnitude in zip(published["w"][::60, 0], published["mag"][::60], strict=True):
        assert np.abs(fom.h1(1j * w)).ravel("F") == pytest.approx(magnitude, rel=1e-6)


def test_files_that_matlab_wrote_as_v73(data):
    def load(file, name):
        return mat_variables(data / "mat73" / file)[name].load()

    assert np.array_equal(load("sparse.mat", "sparse_eye").toarray(), np.eye(20))
    assert np.array_equal(load("sparse.mat", "sparse_logical").toarray(), np.eye(5))
    assert load("sparse.mat", "sparse_zeros").shape == (20, 20)
    assert load("sparse.mat", "sparse_complex").data.imag.all()
    assert load("struct.mat", "s")["c"].load().tolist() == [[1, 2, 3]]
    assert load("cell.mat", "cell")[1].item() == 2.01
