"""Files of full size are written and read in pieces, here of a few numbers each."""

import h5py
import model_forms as forms
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from support import LONG, ROOT, python, seeing

import qbmor_hpc as qb
from qbmor_hpc.certificate import Record, Samples, Sampling
from qbmor_hpc.formats import Checkpoint, Target, named_matrices, write_result
from qbmor_hpc.formats.containers import pieces

PIECE, N = 8, 11
MODEL = forms.matrices(n=N)
MODEL["A"][3] = MODEL["E"][:, -2:] = MODEL["N"][1] = MODEL["B"][:4] = 0  # Empty lines, pieces and matrices.
MODEL["Q"][np.random.default_rng(0).random(MODEL["Q"].shape) < 0.9] = 0
TARGETS = {"a.mat": "mat", "b.mat": "mat73", "c.npz": "npz", "mtx": "mtx", "petsc": "petsc"}
BLOCKS = [np.arange(2.0 * N).reshape(N, 2) * (1 + 2j), np.zeros((N, 0)), -np.arange(3.0 * N).reshape(N, 3)]
MESH = ROOT / "meshes/square.msh"


def watched(layout, patch):
    """The layout, which now fails to bring more than a piece to any rank."""
    take = layout.take

    def narrow(block, rows):
        assert (result := take(block, rows)).size <= PIECE
        return result

    patch.setattr(layout, "take", narrow)
    return layout


def write_everything(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pieces, "PIECE", PIECE)
        fom, rom = qb.QBSystem(**MODEL)._operators, qb.load(ROOT / "tests/stored/v1/result")
        layout = watched(fom.layout, patch)
        for form, largest in (("wide", N), ("table", N - 1)):
            patch.setattr(named_matrices, "LARGEST_WIDE_Q", largest)
            for name, kind in TARGETS.items():
                Target(folder / form / name, kind).write_full(fom)
        with pytest.raises(qb.InputError, match="it is a folder"):
            Target(folder / "wide", "npz").write_full(fom)

        own = [block[layout.start : layout.stop] for block in BLOCKS]
        checkpoint = Checkpoint(folder / "checkpoint", layout, None)
        checkpoint.belongs_to(Sampling(), Samples(np.ones(1), ""), list)
        checkpoint.keep("key", Record([1.0], own), layout)
        assert all(map(np.array_equal, checkpoint.recall("key", layout).blocks, own))

        fom = qb.load(MESH)._operators
        V = 1 + fom.mesh.points[fom.mesh.nodes[watched(fom.layout, patch).rows], :2]
        write_result(folder, fom, rom, rom.report, None, (V, -V))


def as_other_programs_read(folder):
    def of_hdf5(node):
        if isinstance(node, h5py.Dataset):
            return node[()].T
        arrays = (node[key][()].astype(kind) if key in node else [] for key, kind in (("data", float), ("ir", int)))
        return sp.csc_matrix((*arrays, node["jc"][()].astype(int)), (N, len(node["jc"]) - 1))

    def of_npz(name):
        parts = [f"{name}_{part}" for part in ("data", "indices", "indptr")]
        return npz[name] if name in npz else sp.csr_matrix(tuple(map(npz.get, parts)), npz[f"{name}_shape"])

    yield scipy.io.loadmat(folder / "a.mat")
    yield {path.stem: scipy.io.mmread(path) for path in (folder / "mtx").iterdir()}
    with h5py.File(folder / "b.mat") as file, np.load(folder / "c.npz") as npz:
        yield {name: of_hdf5(node) for name, node in file.items()}
        yield {name: of_npz(name) for name in {name.partition("_")[0] for name in npz}}


@pytest.mark.parametrize("ranks", [1, 2, pytest.param(3, marks=LONG)])
def test_exports_checkpoints_and_bases_pass_in_pieces(tmp_path, ranks):
    meshio = pytest.importorskip("meshio")
    if ranks == 1:
        write_everything(tmp_path)
    else:
        script = "import pathlib, sys, test_streaming as t; t.write_everything(pathlib.Path(sys.argv[1]))"
        python("-c", script, tmp_path, ranks=ranks, env=seeing("formats"))

    cube = MODEL["Q"].reshape(N, N, N)
    expected = {name: MODEL[name] for name in "EABCD"} | {"N1": MODEL["N"][0], "N2": MODEL["N"][1]}
    for form in ("wide", "table"):
        forms.assert_is(qb.load(tmp_path / form / "petsc", engine="scipy"), MODEL)
        for stored in as_other_programs_read(tmp_path / form):
            dense = {name: value.toarray() if sp.issparse(value) else value for name, value in stored.items()}
            assert all(np.array_equal(dense[name], matrix) for name, matrix in expected.items())
            Q = dense["Q"].reshape(N, N, N) if form == "wide" else np.zeros_like(cube)
            if form == "table":
                np.add.at(Q, tuple(dense["Qijk"][:, :3].T.astype(int) - 1), dense["Qijk"][:, 3])
            assert np.array_equal(Q, (cube + cube.transpose(0, 2, 1)) / 2)

    with np.load(next(tmp_path.glob("checkpoint/record-*"))) as record:
        assert np.array_equal(record["0_1"], BLOCKS[0][:, 1]) and np.array_equal(record["2_2"], BLOCKS[2][:, 2])
    modes, mesh = meshio.vtu.read(tmp_path / "modes.vtu"), qb.load(MESH)._operators.mesh
    with np.load(tmp_path / "basis.npz") as bases:
        assert np.array_equal(bases["V"], 1 + mesh.points[mesh.nodes, :2]) and np.array_equal(bases["W"], -bases["V"])
    assert np.array_equal(modes.point_data["mode_2"][mesh.nodes], 1 + modes.points[mesh.nodes, 1])
    assert np.array_equal(np.sort(modes.cells[0].data), np.sort(mesh.cells))
