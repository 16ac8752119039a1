"""Burgers' or the Fisher-KPP equation on a Gmsh mesh, by piecewise linear finite elements.

    burgers:     v' = ν Δv - (drift + v) (v_x + v_y + v_z) + sources
    fisher-kpp:  v' = ν Δv + growth · v (1 - v) + sources

On a boundary that is a source or a sensor, ν ∂v/∂n = exchange · (u - v), with u = 0 at a sensor. On an insulated one
∂v/∂n = 0, and on the rest v = 0.
"""

import importlib.util
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._limits import require_memory
from ...engine import Array, Comm, RowMatrix, distribute
from ...system import Operators, Quadratic
from ..settings import Setting, read_settings
from .domain import Domain
from .forms import Assembler
from .gmsh import FACETS, Simplices, read_mesh
from .modes import MeshModes

# In a domain that fits the unit box, diffusion damps every mode at a rate above 0.8, which outweighs this growth.
_EQUATIONS = {"burgers": {"drift": Setting(0.5, least=-np.inf)}, "fisher-kpp": {"growth": Setting(0.5, least=-np.inf)}}
_GROUP_SETTINGS = ("sources", "sensors", "insulated")
_SETTINGS = {
    "equation": Setting("burgers", choices=tuple(_EQUATIONS)),
    "refine": Setting(0),
    "viscosity": Setting(0.05),
    "exchange": Setting(1.0),
    "length": Setting(0.0),  # Left out, it is the longest side of the mesh's box.
    **dict.fromkeys(_GROUP_SETTINGS, Setting("")),
}
# Shares of the box, and a height, as in `burgers-2d`: the drift carries the source to the sensor, clear of the walls.
_PATCH_WIDTH, _SOURCE_PLACE, _SENSOR_PLACE, _SOURCE_STRENGTH = 0.1, 0.3, 0.65, 5.0
_BYTES_PER_CELL = {2: 4_000, 3: 10_000}  # The peak of assembling Q.


@dataclass(frozen=True, eq=False)
class _Patch:
    """Where an input acts, or what an output averages."""

    description: str
    density: Callable[[Array], Any]
    cells: Array | None = None
    facets: Array | None = None


def mesh_model(path: Path, comm: Comm, settings: Mapping[str, Any]) -> Operators:
    """Collective."""
    if missing := [name for name in ("meshio", "skfem") if importlib.util.find_spec(name) is None]:
        raise InputError(f"a mesh needs {' and '.join(missing)}; install with `pip install meshio scikit-fem`")
    equation = _SETTINGS["equation"].read("equation", settings.get("equation", "burgers"))
    joined = {key: ",".join(map(str, value)) for key, value in settings.items() if isinstance(value, list | tuple)}
    values = read_settings(f"a {equation} mesh", _SETTINGS | _EQUATIONS[equation], {**settings, **joined})
    source = comm.on_root(lambda: read_mesh(Path(path)))
    names = {key: _group_names(source, key, values[key]) for key in _GROUP_SETTINGS}
    values["length"] = length = values["length"] or float(np.ptp(source.points, axis=0).max())
    domain = comm.agree(lambda: _domain(source, names, length, values["refine"], comm.size))
    mesh, boundary = domain.mesh, domain.mesh.boundary_facets()

    sources = [_group(domain, name) for name in names["sources"]]
    sources = sources or [_bump(source, length, _SOURCE_PLACE, _SOURCE_STRENGTH)]
    sensors = [_group(domain, name) for name in names["sensors"]] or [_bump(source, length, _SENSOR_PLACE, 1.0)]
    exchanging, insulated = (
        np.intersect1d(boundary, np.concatenate([boundary[:0], *(p.facets for p in patches if p.facets is not None)]))
        for patches in (sources + sensors, [_group(domain, name) for name in names["insulated"]])
    )
    nodes = _free_nodes(mesh, np.setdiff1d(boundary, np.r_[exchanging, insulated]))
    assembler = Assembler(mesh, nodes, distribute(comm, len(nodes)))
    A, Q = _terms(assembler, values)
    A += assembler.matrix(lambda v, test, _: -values["exchange"] * v * test, np.setdiff1d(exchanging, insulated))

    B = np.column_stack([assembler.load(p.density, p.cells, p.facets) for p in sources])
    B *= [1.0 if p.facets is None else values["exchange"] for p in sources]
    Ct = np.column_stack([assembler.load(p.density, p.cells, p.facets) for p in sensors])
    Ct /= [assembler.total(p.density, p.cells, p.facets) for p in sensors]
    notes = (
        f"{source.dimension}D mesh of {mesh.nelements:,} cells, with "
        + ", ".join(f"{key}={value}" for key, value in values.items() if value != ""),
        f"the mesh's groups: {', '.join(source.groups) or 'none'}",
        *(f"input {number} acts on {patch.description}" for number, patch in enumerate(sources, 1)),
        *(f"output {number} is the mean over {patch.description}" for number, patch in enumerate(sensors, 1)),
    )
    return Operators(
        E=assembler.matrix(lambda v, test, _: v * test),
        A=A,
        N=(None,) * len(sources),
        Q=Q,
        B=B,
        Ct=Ct,
        D=np.zeros((len(sensors), len(sources))),
        y0=np.zeros(len(sensors)),
        name=Path(path).name,
        notes=notes,
        mesh=MeshModes(source.in_space(length * mesh.p.T), mesh.t.T, nodes),
    )


def _terms(assembler: Assembler, values: Mapping[str, Any]) -> tuple[RowMatrix, Quadratic]:
    A = assembler.matrix(lambda v, test, _: -values["viscosity"] * (v.grad * test.grad).sum(axis=0))
    if values["equation"] == "burgers":
        A += assembler.matrix(lambda v, test, _: -values["drift"] * v.grad.sum(axis=0) * test)
        return A, assembler.quadratic(lambda v, w, test, _: -w.grad.sum(axis=0) * v * test)
    A += assembler.matrix(lambda v, test, _: values["growth"] * v * test)
    return A, assembler.quadratic(lambda v, w, test, _: -values["growth"] * v * w * test)


def _group_names(source: Simplices, key: str, text: str) -> list[str]:
    names = [text] if text in source.groups else [name.strip() for name in text.split(",")] if text else []
    if key == "insulated":
        names = [FACETS + name if FACETS + name in source.groups else name for name in names]
    for name in names:
        if name not in source.groups:
            remedy = f"choose among {', '.join(source.groups)}" if source.groups else "define physical groups in Gmsh"
            if source.groups_dropped:
                remedy = "Gmsh empties the groups in format 2.2 with Mesh.SaveAll = 1, so save it without, or in 4.1"
            raise InputError(f"the setting {key}={text}: the mesh has no group {name!r}; {remedy}")
        if key == "insulated" and source.groups[name].shape[1] > source.dimension:
            raise InputError(f"the setting {key}={text}: the group {name!r} is a region; name parts of the boundary")
    return names


def _domain(source: Simplices, names: Mapping[str, list[str]], length: float, refine: int, ranks: int) -> Domain:
    cells = len(source.cells) * 2.0 ** (source.dimension * min(refine, 100))
    size = cells * _BYTES_PER_CELL[source.dimension] * max(1 / ranks, 0.1)  # Every rank holds the whole mesh.
    require_memory(size, f"the mesh with refine={refine}", "lower refine")
    groups = {name: source.groups[name] for chosen in names.values() for name in chosen}
    domain = Domain.of(source.coordinates / length, source.cells, groups)
    for _ in range(refine):
        domain = domain.refined()
    return domain


def _free_nodes(mesh: Any, walls: Array) -> Array:
    """In order along the longest axis, so that a rank's rows form a slab with few neighbours."""
    nodes = np.setdiff1d(np.arange(mesh.nvertices), mesh.facets[:, walls])
    if len(nodes) == 0:
        raise InputError("every node of the mesh lies on its boundary, where v = 0; raise refine, as in --set refine=2")
    return nodes[np.argsort(mesh.p[np.ptp(mesh.p, axis=1).argmax(), nodes], kind="stable")]


def _group(domain: Domain, name: str) -> _Patch:
    members = domain.members(name)
    cells, facets = (members, None) if domain.holds_cells(name) else (None, members)
    return _Patch(f"the group {name}", lambda x: 1.0, cells, facets)


def _bump(source: Simplices, length: float, place: float, height: float) -> _Patch:
    """A Gaussian on the cell nearest to a place along the box's diagonal. It does not change with refinement."""
    points = source.coordinates
    corners, extent = points[source.cells], np.ptp(points, axis=0)
    offsets = (corners.mean(axis=1) - points.min(axis=0) - place * extent) / extent.max()
    distances = np.linalg.norm(offsets, axis=1)
    # Cells of a regular mesh tie, up to Gmsh's rounding. Their place decides, since the file's order may change.
    tied = np.flatnonzero(distances <= distances.min() + 1e-9)
    cell = corners[tied[np.lexsort(offsets[tied].round(8).T)[0]]]
    centre, width = cell.mean(axis=0), max(_PATCH_WIDTH * extent.max(), np.ptp(cell, axis=0).max() / 2)

    def density(x: Array) -> Array:
        return height * np.exp(-0.5 * (((length * x.T - centre) / width) ** 2).sum(axis=-1).T)

    where = ", ".join(f"{value:.3g}" for value in centre)
    return _Patch(f"the default patch, a Gaussian of width {width:.3g} at ({where})", density)
