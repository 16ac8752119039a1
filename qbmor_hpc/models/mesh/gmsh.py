"""Reading a Gmsh file into simplices and named groups. Rank-local."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..._errors import InputError
from ...engine import Array
from ...formats import reading
from .elements import Block, Content, Unsupported
from .msh2 import read_msh2
from .msh4 import read_msh4
from .sections import Sections
from .simplices import batches, narrowed, spans, tally

FACETS = "facets:"  # Before the name of a group of facets, where a group of cells has the same.
# What Mesh.PartitionOldStyleMsh2 = 0 makes of a group. With several partitions in the name, it is a cut between them.
_PIECE = re.compile(r"_part\{\d+(,[\d,]*)?\}_physical\{-?(\d{1,18})\}_dim\{\d\}")
_SAVE_AGAIN = "save it again from Gmsh, in format 2.2 or 4.1"


@dataclass(frozen=True, eq=False)
class Simplices:
    """`points` is [node, axis], in all three axes, and `cells` is [cell, corner]. A group lists cells or facets.

    `groups_dropped` says that the file names groups, and puts no element in any.
    """

    points: Array
    cells: Array
    groups: Mapping[str, Array]
    groups_dropped: bool

    @property
    def dimension(self) -> int:
        return self.cells.shape[1] - 1

    @property
    def coordinates(self) -> Array:
        """The points without the axis that a plane mesh does not use."""
        return self.points if self.dimension == 3 else np.delete(self.points, self._flat_axis, axis=1)

    def in_space(self, coordinates: Array) -> Array:
        """Points in all three axes, from their coordinates."""
        axis = self._flat_axis
        return coordinates if self.dimension == 3 else np.insert(coordinates, axis, self.points[0, axis], axis=1)

    @property
    def _flat_axis(self) -> int:
        return int(np.ptp(self.points, axis=0).argmin())


def read_mesh(path: Path) -> Simplices:
    with reading(path):
        raw = path.read_bytes()
    try:
        mesh = _simplices(*_parse(raw, path.stem))
    except Unsupported as error:
        raise InputError(f"{path} {error}") from None
    except ValueError as error:
        raise InputError(f"{path} is damaged ({error}); {_SAVE_AGAIN}") from error
    _require_proper_cells(path, mesh)
    return mesh


def _parse(raw: bytes, stem: str) -> tuple[Content, dict[tuple[int, int], str]]:
    if b"$MeshFormat" not in raw:
        kind = "in Gmsh's format 1" if raw.startswith(b"$NOD") else "no Gmsh mesh" if raw else "empty"
        raise Unsupported(f"is {kind}; {_SAVE_AGAIN}")
    sections = Sections(raw)
    if not (2 <= sections.version < 3 or sections.version in (4, 4.1)):
        raise Unsupported(f"is in Gmsh's format {sections.version:g}; {_SAVE_AGAIN}")
    return read_msh2(sections, stem) if sections.version < 3 else read_msh4(sections), sections.names()


def _simplices(content: Content, names: Mapping[tuple[int, int], str]) -> Simplices:
    dimension = max((block.shape.dimension for block in content.blocks if len(block.nodes)), default=0)
    if dimension < 2:
        raise Unsupported(
            "has no triangles or tetrahedra; mesh it with `gmsh -2` or `gmsh -3`, and if it has physical "
            "groups, put the surface or the volume in one too"
        )
    points = np.concatenate(content.points)
    places = _places(np.concatenate(content.tags), points)
    cells, members = [], defaultdict(list)
    for block in content.blocks:
        if len(block.nodes) and block.shape.dimension >= dimension - 1:
            parts = [places(nodes[:, block.shape.simplices]) for nodes in batches(block.nodes)]
            simplices = np.concatenate(parts).reshape(-1, block.shape.dimension + 1)
            cells += [simplices] if block.shape.dimension == dimension else []
            for name in _group_names(block, names):
                members[block.shape.dimension, name].append(simplices)
    used, numbers = np.unique(whole := _distinct(cells)), narrowed(np.full(len(points), -1), len(points))
    numbers[used] = np.arange(len(used))
    groups = {
        FACETS * (own < dimension and (dimension, name) in members) + name: numbers[_distinct(parts)]
        for (own, name), parts in sorted(members.items())
    }
    return Simplices(points[used], numbers[whole], groups, bool(names) and not groups)


def _places(tags: Array, points: Array) -> Callable[[Array], Array]:
    """The function from nodes' tags, which may be sparse, to their rows in `points`."""
    known, first, inverse = np.unique(tags, return_index=True, return_inverse=True)
    if not np.array_equal(points[first[inverse]], points, equal_nan=True):
        raise ValueError("it lists one node at two places")

    def places(wanted: Array) -> Array:
        found = known.searchsorted(wanted)
        if found.max() == len(known) or (known[found] != wanted).any():
            raise ValueError("it has an element on a node that it does not list")
        return narrowed(first[found], len(tags))

    return places


def _distinct(blocks: list[Array]) -> Array:
    """Format 2.2 repeats an element for each group that it is in."""
    return tally(np.concatenate(blocks))[0]


def _group_names(block: Block, names: Mapping[tuple[int, int], str]) -> set[str]:
    """A group without a name goes by its number."""
    dimension, tags = block.shape.dimension, set()
    for tag in block.groups:
        piece = _PIECE.fullmatch(names.get((dimension, tag), ""))
        tags.add(tag if not piece else 0 if piece[1] else int(piece[2]))
    return {names.get((dimension, tag), str(tag)) for tag in tags - {0}}


def _require_proper_cells(path: Path, mesh: Simplices) -> None:
    if not (np.abs(mesh.points) < 1e100).all():  # A volume, their cube, stays finite.
        raise InputError(f"{path} has a node whose coordinates are not finite; {_SAVE_AGAIN}")
    extent = np.ptp(mesh.points, axis=0)
    if mesh.dimension == 2 and extent.min() > 1e-9 * extent.max():  # Above the noise of a CAD kernel.
        raise InputError(f"{path} is a surface in space; mesh its volume with `gmsh -3`, or lay it in the x-y plane")
    flat, coordinates = 0, mesh.coordinates
    for edges in (spans(coordinates, batch) for batch in batches(mesh.cells)):
        # Some hundred ε of the largest volume that such edges could span: less is rounding.
        flat += np.sum(np.abs(np.linalg.det(edges)) <= 1e-13 * np.linalg.norm(edges, axis=2).prod(axis=1))
    if flat:
        raise InputError(f"{path} has {flat} element(s) of zero size; mesh it again")
