"""Each rank assembles its own rows of a mesh or a flow, and they are those of the whole model."""

import json

import numpy as np
import pytest
import scipy.sparse as sp
from cube_mesh import write_cube
from support import LONG, REFERENCE, ROOT, python, rounding, seeing
from test_flows import toy_flow

import qbmor_hpc as qb
from qbmor_hpc.engine import Comm
from qbmor_hpc.formats import Target
from qbmor_hpc.models.mesh import forms, simplices
from qbmor_hpc.system import fingerprint, same_fingerprint

skfem = pytest.importorskip("skfem")
GROUPS = {"sources": "inside,left", "sensors": "right", "exchange": 2, "viscosity": 0.3}
RELEASED = [json.loads(line) for line in (REFERENCE / "mesh-fingerprints.jsonl").read_text().splitlines()]


def compare_with_scikit_fem(path, equation):
    fom = qb.load(path, equation=equation, refine=1, **GROUPS)._operators
    points, cells, nodes = fom.mesh.points, fom.mesh.cells, fom.mesh.nodes
    kind = skfem.MeshTet if cells.shape[1] == 4 else skfem.MeshTri
    mesh = kind(points.T[: cells.shape[1] - 1].copy(), cells.T.copy())
    inside = skfem.Basis(mesh, mesh.elem(), intorder=3)
    left, right = (inside.boundary(mesh.facets_satisfying(lambda x, end=end: x[0] == end)) for end in (0, 1))
    walls = ((mesh.p[1:] == 0) | (mesh.p[1:] == 1)).any(axis=0)
    assert sorted(nodes) == np.flatnonzero(~walls).tolist()

    def matrix(form, basis=inside):
        return skfem.BilinearForm(lambda v, test, _: form(v, test)).assemble(basis)

    state = np.zeros(len(points))
    state[nodes] = np.cos(np.arange(fom.n))
    u, (E, on_left, on_right) = inside.interpolate(state), (matrix(np.multiply, it) for it in (inside, left, right))
    A = -0.3 * matrix(lambda v, test: (v.grad * test.grad).sum(axis=0)) - 2 * (on_left + on_right)
    if equation == "burgers":
        A -= 0.5 * matrix(lambda v, test: v.grad.sum(axis=0) * test)
        Q = -0.5 * matrix(lambda v, test: (u * v.grad.sum(axis=0) + v * u.grad.sum(axis=0)) * test)
    else:
        A, Q = A + 0.5 * E, -0.5 * matrix(lambda v, test: u * v * test)
    own = nodes[fom.layout.rows]
    pairs = [(it.rows(), whole[:, nodes]) for it, whole in ((fom.E, E), (fom.A, A), (fom.Q.matrix(state[own]), Q))]
    pairs += [(fom.B, np.hstack([E.sum(axis=1), 2 * on_left.sum(axis=1)])), (fom.Ct, on_right.sum(axis=1))]
    for ours, whole in pairs:
        assert abs(sp.csr_matrix(ours) - sp.csr_matrix(whole)[own]).max() <= rounding(100) * abs(whole).max()


def compare_flows(folder):
    spread, alone = (qb.load(folder, reynolds=4, comm=comm)._operators for comm in (None, Comm()))
    assert spread.n == 9  # It is enclosed.
    assert spread.A.rows().toarray() == pytest.approx(alone.A.rows()[spread.layout.rows].toarray(), abs=rounding(100))


def assemble_everything(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(forms, "_ROWS_AT_ONCE", 50)
        patch.setattr(simplices, "_AT_ONCE", 70)
        for equation in ("burgers", "fisher-kpp"):
            for path in (f"{folder}/cube.msh", ROOT / "meshes/square.msh"):
                compare_with_scikit_fem(path, equation)
    one = qb.load(f"{folder}/least.msh")._operators  # Some ranks have no row.
    assert one.n == 1 and one.comm.sum(one.E.rows().sum()) == pytest.approx(24 * (0.5**3 / 6) / 10)
    compare_flows(f"{folder}/flow")


@pytest.mark.parametrize("ranks", [pytest.param(1, marks=LONG), 2, pytest.param(3, marks=LONG)])
def test_each_rank_has_its_rows_of_the_whole_model(tmp_path, ranks):
    write_cube(tmp_path / "cube.msh", 3)
    write_cube(tmp_path / "least.msh", 2)
    Target(tmp_path / "flow", "petsc").write(toy_flow(enclosed=True))
    if ranks == 1:
        assemble_everything(tmp_path)
    else:
        script = "import sys, test_assembly as t; t.assemble_everything(sys.argv[1])"
        python("-c", script, tmp_path, ranks=ranks, env=seeing("models", "../drivers"))


@pytest.mark.parametrize("line", RELEASED, ids=lambda line: line["mesh"])
def test_the_unknowns_keep_the_numbering_that_checkpoints_know(line):
    """The fingerprints come from an assembly and a refinement by scikit-fem, as stored checkpoints do."""
    fom = qb.load(ROOT / "meshes" / line["mesh"], engine="scipy", **line["settings"])._operators
    with fom.open_engine() as engine:
        assert same_fingerprint(fingerprint(fom, engine.pencil(fom.E, fom.A, 3.0)), line["fingerprint"])


def test_a_group_of_facets_outside_the_cells_is_refused(tmp_path):
    nodes, elements = "4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0", "3\n1 2 1 1 1 2 3\n2 2 1 1 1 3 4\n3 1 1 7 2 4"
    text = f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{nodes}\n$EndNodes\n$Elements\n{elements}\n$EndElements\n"
    (tmp_path / "across.msh").write_text(text)
    with pytest.raises(qb.InputError, match="'7' is not part of the meshed domain"):
        qb.load(tmp_path / "across.msh", sources="7", refine=1)
