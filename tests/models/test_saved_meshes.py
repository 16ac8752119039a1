"""One mesh, in the ways that Gmsh saves it. saved/make.py writes the files."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, python, rounding

import qbmor_hpc as qb
from qbmor_hpc.models.mesh.gmsh import read_mesh

meshio = pytest.importorskip("meshio")
pytest.importorskip("skfem")
SAVED = Path(__file__).parent / "saved"
WHOLE = [path for path in sorted(SAVED.glob("*.msh")) if "split" not in path.name]
GROUPED = [path for path in WHOLE if "all-2.2" not in path.name]
MEASURES = {
    "square": {"inside": 1, "left": 1, "right": 1, "sides": 2, "11": 3, "12": 1, "facets:12": 1},
    "cube": {"near": 0.5, "far": 0.5, "left": 1, "right": 1, "sides": 4, "11": 2, "12": 0.5, "facets:12": 1},
}
GROUPS = {"sources": "left,12", "sensors": "11,facets:12", "insulated": "sides"}


def shape(path):
    return path.name.partition("-")[0]


def response(path, **settings):
    return qb.load(path, engine="scipy", refine=1, **settings).h2(1j, 2)


def measure(corners):
    edges = corners[:, 1:] - corners[:, :1]
    return np.sqrt(np.linalg.det(edges @ edges.transpose(0, 2, 1))).sum() / math.factorial(edges.shape[1])


@pytest.mark.parametrize("path", GROUPED, ids=lambda path: path.stem)
def test_every_group_has_the_size_of_its_geometry(path):
    mesh = read_mesh(path)
    sizes = {name: measure(mesh.points[members]) for name, members in mesh.groups.items()}
    assert sizes == pytest.approx(MEASURES[shape(path)], rel=rounding(len(mesh.cells)))


@pytest.mark.parametrize("path", WHOLE, ids=lambda path: path.stem)
def test_every_way_gives_the_model_of_the_plain_file(path):
    for settings in [{}, GROUPS] if path in GROUPED else [{}]:
        plain = response(SAVED / f"{shape(path)}-plain-2.2-text.msh", **settings)
        assert np.abs(response(path, **settings) - plain).max() <= rounding(100, 100) * np.abs(plain).max()


def test_two_ranks_read_a_partitioned_mesh():
    script = f"""
import qbmor_hpc as qb
from mpi4py import MPI
value = qb.load({str(SAVED / "cube-parts-4.1-binary.msh")!r}, refine=1, **{GROUPS}).h2(1j, 2)
if MPI.COMM_WORLD.rank == 0:
    print(*value.ravel())
"""
    printed = [complex(word) for word in python("-c", script, ranks=2).stdout.split()]
    plain = response(SAVED / "cube-plain-2.2-text.msh", **GROUPS).ravel()
    assert np.abs(printed - plain).max() <= rounding(100, 100) * np.abs(plain).max()


def require_the_cells_of_meshio(path):
    other, mesh = meshio.gmsh.read(path), read_mesh(path)
    kind = "tetra" if mesh.dimension == 3 else "triangle"
    cells = np.concatenate([block.data[:, : mesh.dimension + 1] for block in other.cells if kind in block.type])
    assert np.array_equal(mesh.points[mesh.cells], other.points[np.unique(np.sort(cells), axis=0)])


@pytest.mark.parametrize("name", ["square", "plate", "cube"])
def test_another_reader_finds_the_same_cells(name):
    require_the_cells_of_meshio(ROOT / f"meshes/{name}.msh")


@pytest.mark.parametrize("name", ["annulus", "box", "cylinder_coarse", "cylinder_stokes"])
def test_another_reader_finds_the_same_cells_in_public_meshes(data, name):
    require_the_cells_of_meshio(data / f"meshes/{name}.msh")


def test_a_regular_mesh_gives_one_model_in_any_order_of_its_nodes(tmp_path):
    points = np.array([[x, y, 0] for x in range(4) for y in range(4)], dtype=float)
    corners = np.array([4 * x + y for x in range(3) for y in range(3)])[:, None]
    cells = np.vstack([corners + [0, 4, 5], corners + [0, 5, 1]])
    notes = set()
    for order in (np.arange(16), np.arange(16).reshape(4, 4).T.ravel()):
        mesh = meshio.Mesh(points[order], [("triangle", order.argsort()[cells])])
        meshio.gmsh.write(tmp_path / "grid.msh", mesh, "4.0", binary=True)
        notes.add(qb.load(tmp_path / "grid.msh")._operators.notes)
    assert len(notes) == 1


@pytest.mark.parametrize("name", ["square-parts-4.1-text.msh", "square-parametric-2.2-text.msh"])
def test_an_editor_on_windows_does_no_harm(tmp_path, name):
    (tmp_path / name).write_text((SAVED / name).read_text().rstrip(), "utf-8-sig", newline="\r\n")
    assert np.array_equal(response(tmp_path / name, **GROUPS), response(SAVED / name, **GROUPS))


def test_insulating_a_shared_name_means_the_boundary():
    path = SAVED / "square-plain-4.1-text.msh"
    assert np.array_equal(response(path, insulated="12"), response(path, insulated="right"))


def test_groups_that_gmsh_dropped_are_explained():
    with pytest.raises(qb.InputError, match="format 2.2 with Mesh.SaveAll"):
        qb.load(SAVED / "square-all-2.2-binary.msh", sources="left")


@pytest.mark.parametrize("path", sorted(SAVED.glob("*split*")), ids=lambda path: path.stem)
def test_one_file_of_a_split_mesh_is_not_taken_for_the_whole(path):
    with pytest.raises(qb.InputError, match=f"only partition {path.stem[-1]}"):
        qb.load(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.2 0 8", "3 0 8", "is in Gmsh's format 3"),
        (r"\n1 1 2 ", "\n1 5 2 ", "has hexahedron elements"),
        (r"\$Elements\n\d+", "$Elements\n20", r"is damaged \(.Elements holds more"),
        (r"\n2 1 0 0\n", "\n1 1 0 0\n", r"is damaged \(it lists one node at two places"),
    ],
)
def test_only_damage_is_called_damage(tmp_path, old, new, message):
    (tmp_path / "a.msh").write_text(re.sub(old, new, (SAVED / "square-plain-2.2-text.msh").read_text(), count=1))
    with pytest.raises(qb.InputError, match=rf"a\.msh {message}"):
        qb.load(tmp_path / "a.msh")
