"""Reading a Gmsh file into simplices and named groups. Rank-local."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Mapping
from contextlib import redirect_stderr
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ...engine import Array
from ...formats import reading

# The corners of each kind of element, as simplices. Gmsh lists corners first, whatever the element's order.
_SIMPLICES = {"line": [[0, 1]], "triangle": [[0, 1, 2]], "quad": [[0, 1, 2], [0, 2, 3]], "tetra": [[0, 1, 2, 3]]}
_COUNTS = re.compile(rb"^\$(?:Nodes|Elements)\r?\n *(\d{1,30})(?: +(\d{1,30}))?[ \r\n]", re.MULTILINE)
_SAVE_AGAIN = "save it again from Gmsh, in format 2.2 or 4.1"


@dataclass(frozen=True, eq=False)
class Simplices:
    """`points` is [node, axis], in all three axes, and `cells` is [cell, corner]. A group lists cells or facets."""

    points: Array
    cells: Array
    groups: Mapping[str, Array]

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
    raw = _parse(path)
    blocks = [_split(path, block) for block in raw.cells]
    corners = max((block.shape[2] for block in blocks if block.size), default=0)
    if corners < 3:
        raise InputError(
            f"{path} has no triangles or tetrahedra; mesh it with `gmsh -2` or `gmsh -3`, and if it has physical "
            "groups, put the surface or the volume in one too"
        )
    if any(block.size and not 0 <= block.min() <= block.max() < len(raw.points) for block in blocks):
        raise InputError(f"{path} has an element on a node that it does not list; {_SAVE_AGAIN}")
    cells = _distinct([block for block in blocks if block.shape[2] == corners])
    used, numbers = np.unique(cells), np.full(len(raw.points), -1)
    numbers[used] = np.arange(len(used))
    groups = {name: numbers[members] for name, members in _groups(raw, blocks, corners).items()}
    mesh = Simplices(raw.points[used], numbers[cells], groups)
    _require_proper_cells(path, mesh)
    return mesh


def _parse(path: Path) -> Any:
    import meshio

    with reading(path):
        content = path.read_bytes()
    if b"$MeshFormat" not in content[:10_000]:
        raise InputError(f"{path} is {'no Gmsh mesh' if content else 'empty'}; {_SAVE_AGAIN}")
    if b"$EndNodes" not in content or b"$EndElements" not in content:
        raise InputError(f"{path} is cut short, or has no elements; {_SAVE_AGAIN}")
    if any(int(count or 0) > len(content) for counts in _COUNTS.findall(content) for count in counts):
        raise InputError(f"{path} declares more nodes or elements than it holds; {_SAVE_AGAIN}")
    try:
        with warnings.catch_warnings(), redirect_stderr(io.StringIO()):
            warnings.simplefilter("ignore")
            return meshio.gmsh.read(path)
    except Exception as error:  # meshio meets damage with whatever its parsing happens to raise.
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        raise InputError(f"{path} is damaged ({cause}); {_SAVE_AGAIN}") from error


def _split(path: Path, block: Any) -> Array:
    """A block of elements as [element, simplex, corner]."""
    kind = block.type.rstrip("0123456789")
    if kind == "vertex":
        return block.data[:, None, :]
    if kind not in _SIMPLICES:
        raise InputError(f"{path} has {kind} elements; mesh it with tetrahedra, without Recombine")
    if block.data.ndim != 2 or block.data.shape[1] <= np.max(_SIMPLICES[kind]):
        raise InputError(f"{path} has {kind} elements that lack nodes; {_SAVE_AGAIN}")
    return block.data[:, _SIMPLICES[kind]].astype(np.int64)


def _distinct(blocks: list[Array]) -> Array:
    """Format 2.2 repeats an element for each group that it is in."""
    return np.unique(np.sort(np.concatenate([block.reshape(-1, block.shape[2]) for block in blocks])), axis=0)


def _groups(raw: Any, blocks: list[Array], corners: int) -> dict[str, Array]:
    """The physical groups of cells and of facets. One without a name goes by its number."""
    names = {(int(tag), int(dimension) + 1): name for name, (tag, dimension) in raw.field_data.items()}
    members: dict[tuple[int, str], list[Array]] = defaultdict(list)
    for block, tags in zip(blocks, raw.cell_data.get("gmsh:physical", ()), strict=False):
        for tag in np.unique(tags[tags > 0]).tolist():
            members[block.shape[2], names.get((tag, block.shape[2]), str(tag))].append(block[tags == tag])
    for name in raw.field_data:  # In format 4.1, only these sets show an element's second group.
        for block, chosen in zip(blocks, raw.cell_sets.get(name, ()), strict=False):
            if chosen is not None and len(chosen):
                members[block.shape[2], name].append(block[chosen])
    return {name: _distinct(parts) for (width, name), parts in sorted(members.items()) if width >= corners - 1}


def _require_proper_cells(path: Path, mesh: Simplices) -> None:
    if not (np.abs(mesh.points) < 1e100).all():
        raise InputError(f"{path} has a node whose coordinates are not finite; {_SAVE_AGAIN}")
    extent = np.ptp(mesh.points, axis=0)
    if mesh.dimension == 2 and extent.min() > 1e-9 * extent.max():
        raise InputError(f"{path} is a surface in space; mesh its volume with `gmsh -3`, or lay it in the x-y plane")
    edges = mesh.coordinates[mesh.cells[:, 1:]] - mesh.coordinates[mesh.cells[:, :1]]
    if flat := np.sum(np.abs(np.linalg.det(edges)) <= 1e-13 * np.linalg.norm(edges, axis=2).prod(axis=1)):
        raise InputError(f"{path} has {flat} element(s) of zero size; mesh it again")
