"""Burgers' or the Fisher-KPP equation on a Gmsh mesh, by piecewise linear finite elements.

    burgers:     v' = ν Δv - (drift + v) (v_x + v_y + v_z) + sources
    fisher-kpp:  v' = ν Δv + growth · v (1 - v) + sources

On a boundary that is a source or a sensor, ν ∂v/∂n = exchange · (u - v), with u = 0 at a sensor. On an insulated one
∂v/∂n = 0, and on the rest v = 0.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._limits import require_memory
from ...engine import Array, Comm, RowMatrix, distribute
from ...system import Assembly, Operators, Quadratic
from ..settings import Setting, read_settings
from .domain import Domain
from .forms import Density, Elements, Stars
from .gmsh import FACETS, Simplices, read_mesh
from .modes import MeshModes
from .simplices import among, batches, narrowed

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
# The measured peak of loading: Q and its assembly, which the ranks share, and the mesh itself, which each holds.
_SHARED_BYTES_PER_CELL, _OWN_BYTES_PER_CELL = 750, 180


@dataclass(frozen=True, eq=False)
class _Patch:
    """Where an input acts, or what an output averages."""

    description: str
    density: Density
    simplices: Array


def mesh_model(path: Path, comm: Comm, settings: Mapping[str, Any]) -> Operators:
    """Collective."""
    equation = _SETTINGS["equation"].read("equation", settings.get("equation", "burgers"))
    joined = {key: ",".join(map(str, value)) for key, value in settings.items() if isinstance(value, list | tuple)}
    values = read_settings(f"a {equation} mesh", _SETTINGS | _EQUATIONS[equation], {**settings, **joined})
    source = comm.on_root(lambda: read_mesh(Path(path)))
    names = {key: _group_names(source, key, values[key]) for key in _GROUP_SETTINGS}
    values["length"] = length = values["length"] or float(np.ptp(source.points, axis=0).max())
    domain = comm.agree(lambda: _domain(source, names, length, values["refine"], comm.size))

    sources = [_group(domain, name) for name in names["sources"]]
    sources = sources or [_bump(source, domain, length, _SOURCE_PLACE, _SOURCE_STRENGTH)]
    sensors = [_group(domain, name) for name in names["sensors"]] or [_bump(source, domain, length, _SENSOR_PLACE, 1.0)]
    boundary = domain.boundary(comm)
    exchanging = _in_groups(boundary, domain, names["sources"] + names["sensors"])
    insulated = _in_groups(boundary, domain, names["insulated"])
    nodes = _free_nodes(domain.points, boundary[~exchanging & ~insulated])
    unknowns = narrowed(np.full(len(domain.points), -1), len(nodes))
    unknowns[nodes] = np.arange(len(nodes))
    on = partial(Elements, domain.points, unknowns=unknowns, layout=distribute(comm, len(nodes)))

    B = np.column_stack([on(patch.simplices).load(patch.density) for patch in sources])
    B *= [1.0 if patch.simplices.shape[1] > source.dimension else values["exchange"] for patch in sources]
    Ct = np.column_stack([_mean_over(on(patch.simplices), patch.density) for patch in sensors])
    E, A, Q = _terms(on(domain.cells), values)
    A += on(boundary[exchanging & ~insulated]).matrix(lambda stars: -values["exchange"] * stars.integrals(1))
    notes = (
        f"{source.dimension}D mesh of {len(domain.cells):,} cells, with "
        + ", ".join(f"{key}={value}" for key, value in values.items() if value != ""),
        f"the mesh's groups: {', '.join(source.groups) or 'none'}",
        *(f"input {number} acts on {patch.description}" for number, patch in enumerate(sources, 1)),
        *(f"output {number} is the mean over {patch.description}" for number, patch in enumerate(sensors, 1)),
    )
    return Operators(
        E=E,
        A=A,
        N=(None,) * len(sources),
        Q=Q,
        B=B,
        Ct=Ct,
        D=np.zeros((len(sensors), len(sources))),
        y0=np.zeros(len(sensors)),
        name=Path(path).name,
        notes=notes,
        mesh=MeshModes(source.in_space(length * domain.points), domain.cells, nodes),
        assembly=_assembly(A, values, source.dimension, exchanging, insulated),
    )


def _terms(cells: Elements, values: Mapping[str, Any]) -> tuple[RowMatrix, RowMatrix, Quadratic]:
    """E, A without the exchange, and Q."""

    def diffusion(stars: Stars) -> Array:
        products = np.einsum("ebx,ex->eb", stars.gradients, stars.gradients[:, 0])
        return -values["viscosity"] * stars.measures[:, None] * products

    def transport(stars: Stars, factors: int) -> Array:
        """-∫ φ_0 … (∂x + ∂y + ∂z) φ_c, with c on the last axis."""
        return np.einsum("e...,ec->e...c", stars.integrals(factors), -np.einsum("ecx->ec", stars.gradients))

    E = cells.matrix(lambda stars: stars.integrals(1))
    if values["equation"] == "burgers":
        A = cells.matrix(lambda stars: diffusion(stars) + values["drift"] * transport(stars, 0))
        return E, A, cells.quadratic(lambda stars: transport(stars, 1))
    A = cells.matrix(diffusion) + values["growth"] * E
    return E, A, cells.quadratic(lambda stars: -values["growth"] * stars.integrals(2))


def _assembly(
    A: RowMatrix, values: Mapping[str, Any], dimension: int, exchanging: Array, insulated: Array
) -> Assembly | None:
    """The drift adds energy only where it enters through an open boundary, and there the exchange must outweigh it."""
    inflow = abs(values.get("drift", 0.0)) * np.sqrt(dimension) / 2
    if (insulated.any() and inflow) or (exchanging.any() and values["exchange"] < inflow):
        return None
    return Assembly(A, max(values.get("growth", 0.0), 0.0), 1 / (dimension + 2))


def _mean_over(elements: Elements, density: Density) -> Array:
    return elements.load(density) / elements.total(density)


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
    size = cells * (_SHARED_BYTES_PER_CELL / ranks + _OWN_BYTES_PER_CELL)
    require_memory(size, f"the mesh with refine={refine}", "lower refine")
    groups = {name: source.groups[name] for chosen in names.values() for name in chosen}
    domain = Domain.of(source.coordinates / length, source.cells, groups)
    for _ in range(refine):
        domain = domain.refined()
    return domain


def _in_groups(boundary: Array, domain: Domain, names: list[str]) -> Array:
    groups = [domain.groups[name] for name in names if domain.groups[name].shape[1] == boundary.shape[1]]
    return among(boundary, np.concatenate([boundary[:0], *groups]))


def _free_nodes(points: Array, walls: Array) -> Array:
    """In order along the longest axis, so that a rank's rows form a slab with few neighbours."""
    nodes = np.setdiff1d(np.arange(len(points)), walls)
    if len(nodes) == 0:
        raise InputError("every node of the mesh lies on its boundary, where v = 0; raise refine, as in --set refine=2")
    return nodes[np.argsort(points[nodes, np.ptp(points, axis=0).argmax()], kind="stable")]


def _group(domain: Domain, name: str) -> _Patch:
    return _Patch(f"the group {name}", lambda x: 1.0, domain.groups[name])


def _bump(source: Simplices, domain: Domain, length: float, place: float, height: float) -> _Patch:
    """A Gaussian on the cell nearest to a place along the box's diagonal. It does not change with refinement."""
    points = source.coordinates
    centres = np.concatenate([points[batch].mean(axis=1) for batch in batches(source.cells)])
    extent = np.ptp(points, axis=0)
    offsets = (centres - points.min(axis=0) - place * extent) / extent.max()
    distances = np.linalg.norm(offsets, axis=1)
    # Cells of a regular mesh tie, up to Gmsh's rounding. Their place decides, since the file's order may change.
    tied = np.flatnonzero(distances <= distances.min() + 1e-9)
    cell = points[source.cells[tied[np.lexsort(offsets[tied].round(8).T)[0]]]]
    centre, width = cell.mean(axis=0), max(_PATCH_WIDTH * extent.max(), np.ptp(cell, axis=0).max() / 2)

    def density(x: Array) -> Array:
        offsets = (length * x - centre) / width
        return height * np.exp(-0.5 * np.einsum("...x,...x", offsets, offsets))

    where = ", ".join(f"{value:.3g}" for value in centre)
    return _Patch(f"the default patch, a Gaussian of width {width:.3g} at ({where})", density, domain.cells)
