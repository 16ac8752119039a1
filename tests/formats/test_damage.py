"""Damaged files: never a crash, a huge allocation or an exception other than `InputError`."""

import io
import random
import struct
import zipfile

import h5py
import model_forms as forms
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import qbmor_hpc as qb
from qbmor_hpc.cli.main import main

SMALL = {"A": sp.csc_matrix(-np.eye(2)), "B": np.ones((2, 1)), "C": np.ones((1, 2))}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forms")
    forms.write_forms(folder)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cell.mat", "struct.mat", "v73-struct.mat", "sparse.npz", "mtx", "npy", "petsc"])
def test_flipped_bits_and_cuts(folder, name):
    rng, path, refused = random.Random(0), folder / name, 0
    for trial in range(60):
        file = rng.choice(sorted(path.iterdir())) if path.is_dir() else path
        original = file.read_bytes()
        damaged, place = bytearray(original), rng.randrange(len(original))
        damaged[place] ^= 1 << rng.randrange(8)
        file.write_bytes(damaged if trial % 4 else original[:place])
        try:
            assert qb.load(path).n == forms.n
        except qb.InputError as error:
            assert str(path) in str(error)
            refused += 1
        file.write_bytes(original)
    assert refused >= 10


def test_an_exported_file_is_refused_wherever_it_is_cut(tmp_path):
    path = tmp_path / "model.mat"
    assert main(["export", "rc-ladder", "--set", "nodes=2", "--out", str(path)]) == 0
    content = path.read_bytes()
    for length in range(len(content)):
        path.write_bytes(content[:length])
        with pytest.raises(qb.InputError, match="^A in .* truncated" if length > len(content) - 8 else "model.mat"):
            qb.load(path)


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ((5, 8, 2, 2), (5, 8, 2, 2**31 - 1), "pointers"),
        ((5, 8, 0, 1), (5, 8, 0, 2**30), "index"),
        ((5, 12, 0, 1, 2), (5, 12, 0, 2**30, 2), "pointers do not rise"),
        ((5, 12, 0, 1, 2), (5, 2**31 - 4, 0, 1, 2), "more than the file holds"),
        ((5, 12, 0, 1, 2), (200, 12, 0, 1, 2), "unknown type"),
    ],
)
def test_a_sparse_matrix_with_false_sizes_or_indices(tmp_path, before, after, message):
    stream = io.BytesIO()
    scipy.io.savemat(stream, SMALL)
    old, new = (struct.pack(f"={len(words)}i", *words) for words in (before, after))
    (tmp_path / "model.mat").write_bytes(stream.getvalue().replace(old, new, 1))
    with pytest.raises(qb.InputError, match=f"A in .*{message}"):
        qb.load(tmp_path / "model.mat")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("coordinate real general\n2 2 999999999999\n1 1 1", "declares 999,999,999,999 entries"),
        ("array real symmetric\n9999999 9999999\n1", "declares"),
        ("coordinate real general\n2 2 2\n1 1 1\n2 2", "truncated"),
        ("array real general\n2 2" + "\n1.000000e-05" * 3 + "\n1.000000e-0", "cut short"),
        ("coordinate real general\n2 2 1\n0 1 1", "index 0, outside 1 to 2"),
        ("coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1", "both sides of the diagonal"),
    ],
)
def test_matrix_market_with_a_false_header(tmp_path, text, message):
    forms.save_mtx(tmp_path / "model", SMALL)
    (tmp_path / "model" / "A.mtx").write_text(f"%%MatrixMarket matrix {text}")
    with pytest.raises(qb.InputError, match=f"A.mtx .*{message}"):
        qb.load(tmp_path / "model")


def test_huge_declared_sizes_are_refused(tmp_path):
    huge = (10**6, 10**6)
    np.savez(tmp_path / "model.npz", B=SMALL["B"], C=SMALL["C"])
    with zipfile.ZipFile(tmp_path / "model.npz", "a") as archive, archive.open("A.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": huge})
    forms.save_mat73(tmp_path / "model.mat", forms.without(SMALL, "A"))
    with h5py.File(tmp_path / "model.mat", "r+") as file:
        file.create_dataset("A", huge, "f8", chunks=(8, 8))
    forms.save_petsc(tmp_path / "petsc", SMALL)
    (tmp_path / "petsc" / "A.petsc").write_bytes(struct.pack(">4i", 1211216, *huge, -1))
    for path in tmp_path.iterdir():
        with pytest.raises(qb.InputError, match=r"A in |A\.petsc"):
            qb.load(path)


def test_a_v73_file_cannot_draw_on_other_files(tmp_path):
    (tmp_path / "other").write_bytes(np.eye(2).tobytes())
    forms.save_mat73(tmp_path / "model.mat", SMALL)
    with h5py.File(tmp_path / "model.mat", "r+") as file:
        file.create_dataset("E", (2, 2), "f8", external=[(str(tmp_path / "other"), 0, 32)])
    with pytest.raises(qb.InputError, match="E in .* another file"):
        qb.load(tmp_path / "model.mat")
