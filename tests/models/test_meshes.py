import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, python

import qbmor_hpc as qb
from qbmor_hpc.models.steady_state import Balance, solution_near

meshio = pytest.importorskip("meshio")
pytest.importorskip("skfem")
MESHES = ROOT / "meshes"


def operators(name, **options):
    return qb.load(MESHES / name, **options)._operators


def manufactured_error(name, equation, refine):
    """The L2 error of the steady state, under the source that makes it a product of sines."""
    fom = operators(name, equation=equation, refine=refine, viscosity=0.3)
    x = fom.mesh.points[fom.mesh.nodes, : fom.mesh.cells.shape[1] - 1]
    phi = np.sin(np.pi * x).prod(axis=1)
    slope, diffusion = phi * (np.pi / np.tan(np.pi * x)).sum(axis=1), 0.3 * x.shape[1] * np.pi**2 * phi
    linear, quadratic = (0.5 * slope, phi * slope) if equation == "burgers" else (-0.5 * phi, 0.5 * phi**2)
    with fom.open_engine() as engine:
        error = solution_near(engine, Balance(fom.A, fom.Q, fom.E @ (diffusion + linear + quadratic)), phi) - phi
    return np.sqrt(error @ (fom.E @ error))


@pytest.mark.slow
@pytest.mark.parametrize("equation", ["burgers", "fisher-kpp"])
@pytest.mark.parametrize("name", ["square.msh", "cube.msh"])
def test_a_manufactured_solution_converges_at_second_order(name, equation):
    coarse, fine = (manufactured_error(name, equation, refine) for refine in (1, 2))
    assert 1.85 < np.log2(coarse / fine) < 2.2


@pytest.mark.parametrize("refine", [0, 1])
@pytest.mark.parametrize("name", ["square.msh", "cube.msh"])
def test_exchange_through_insulated_walls_gives_the_straight_profile(name, refine):
    groups = {"sources": "left", "sensors": "right,left", "insulated": "sides"}
    fom = qb.load(MESHES / name, engine="scipy", refine=refine, drift=0, viscosity=0.5, exchange=2, **groups)
    flux = 1 / (1 / 2 + 1 / 0.5 + 1 / 2)  # Three resistances in series.
    assert fom.h1(0)[:, 0] == pytest.approx([flux / 2, 1 - flux / 2], rel=1e-10)


@pytest.mark.parametrize("refine", [0, 2])
def test_regions_keep_their_place_under_refinement(refine):
    fom = operators("plate.msh", sources="probe", sensors=["probe", "plate"], refine=refine, length=1)
    centre = fom.Ct[:, 0] @ fom.mesh.points[fom.mesh.nodes]
    assert (fom.B.sum(), *centre) == pytest.approx((0.3**2, 1.5, 0.55, 0))


@pytest.mark.parametrize("size", [1e-6, 1e4])
def test_the_default_model_does_not_depend_on_the_unit_of_length(tmp_path, size):
    mesh = meshio.gmsh.read(MESHES / "square.msh")
    mesh.points *= size
    meshio.gmsh.write(tmp_path / "scaled.msh", mesh, "2.2", binary=True)
    scaled, original = (qb.load(path, engine="scipy") for path in (tmp_path / "scaled.msh", MESHES / "square.msh"))
    assert scaled.h2(1j, 2) == pytest.approx(original.h2(1j, 2), rel=1e-9)


def test_quadrilaterals_are_split(tmp_path):
    points = np.array([[x, y, 0] for x in (0, 0.5, 1) for y in (0, 0.5, 1)])
    quads = np.array([[0, 3, 4, 1]]) + np.array([[0], [1], [3], [4]])
    meshio.gmsh.write(tmp_path / "quads.msh", meshio.Mesh(points, [("quad", quads)]), "2.2", binary=False)
    fom = qb.load(tmp_path / "quads.msh", refine=3, drift=0, viscosity=1)._operators
    slowest = np.linalg.eigvals(np.linalg.solve(fom.E.rows().toarray(), fom.A.rows().toarray())).real.max()
    assert slowest == pytest.approx(-2 * np.pi**2, rel=0.02)


@pytest.mark.parametrize("name", ["plate.msh", "cube.msh"])
def test_modes_land_on_their_nodes(tmp_path, name):
    fom = operators(name, refine=1)
    with (tmp_path / "modes.vtu").open("wb") as stream:
        fom.mesh.write_modes(stream, 1 + fom.mesh.points[fom.mesh.nodes, :2].T, 2)
    written = meshio.vtu.read(tmp_path / "modes.vtu")
    free = written.point_data["mode_2"] != 0
    assert free.sum() == fom.n
    assert written.point_data["mode_2"][free] == pytest.approx(1 + written.points[free, 1])
    assert np.ptp(written.points, axis=0) == pytest.approx([2, 1, 0] if name == "plate.msh" else [1, 1, 1])


def test_three_ranks_assemble_the_same_model():
    options = {"sources": "left,heater", "sensors": "probe,right", "refine": 1}
    script = f"""
import qbmor_hpc as qb
from mpi4py import MPI
value = qb.load({str(MESHES / "plate.msh")!r}, **{options}).h2(1j, 2)
if MPI.COMM_WORLD.rank == 0:
    print(*value.ravel())
"""
    printed = [complex(word) for word in python("-c", script, ranks=3).stdout.split()]
    assert printed == pytest.approx(qb.load(MESHES / "plate.msh", engine="scipy", **options).h2(1j, 2).ravel())


@pytest.mark.slow
@pytest.mark.parametrize("equation", ["burgers", "fisher-kpp"])
@pytest.mark.parametrize("name", ["annulus", "box", "cylinder_coarse", "cylinder_stokes"])
def test_public_meshes_reduce_to_stable_models(data, name, equation):
    rom = qb.reduce(qb.load(data / "meshes" / f"{name}.msh", equation=equation, engine="scipy"), samples=8, rtol=1e-3)
    assert rom.report.converged and rom.report.stable
    assert 1e-3 < abs(rom.h1(0)[0, 0]) < 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"refine": 40}, "lower refine"),
        ({"refine": 10**15}, "lower refine"),
        ({"sources": "nowhere"}, "choose among .*left"),
        ({"insulated": "inside"}, "is a region"),
        ({"equation": "heat"}, "burgers or fisher-kpp"),
        ({"growth": 1}, "no setting 'growth'"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(qb.InputError, match=message):
        operators("square.msh", **options)


HEAD = (
    "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 {}\n$EndNodes\n$Elements\n{}\n$EndElements\n"
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (HEAD[:60], "cut short"),
        (HEAD.format("0 1 0", "0"), "no triangles"),
        (HEAD.format("0 1 0", "99999999999"), "declares more"),
        (HEAD.format("2 0 0", "1\n1 2 0 1 2 3"), "zero size"),
        (HEAD.format("0 nan 0", "1\n1 2 0 1 2 3"), "not finite"),
        (HEAD.format("0 1 1", "1\n1 2 0 1 2 3"), "surface in space"),
        (HEAD.format("0 1 0", "1\n1 2 0 1 2 7"), "damaged"),
        (HEAD.format("0 1 0", "1\n1 2 0 1 2 3"), "raise refine"),
    ],
)
def test_unusable_meshes_are_refused(tmp_path, text, message):
    (tmp_path / "bad.msh").write_text(text)
    with pytest.raises(qb.InputError, match=message):
        qb.load(tmp_path / "bad.msh")


@settings(max_examples=60)
@given(st.sampled_from(["square.msh", "plate.msh"]), st.floats(0, 1), st.sampled_from(["", "-1", "0", "7", "x", "1e9"]))
def test_a_damaged_word_gives_a_finite_model_or_a_message(tmp_path, name, place, word):
    words = (MESHES / name).read_text().split(" ")
    words[int(place**2 * (len(words) - 1))] = word
    (tmp_path / "damaged.msh").write_text(" ".join(words))
    try:
        fom = qb.load(tmp_path / "damaged.msh", sources="left")._operators
    except qb.InputError as error:
        assert "; " in str(error)
    else:
        assert np.isfinite(fom.A @ fom.B).all()
