"""Writing a mesh model's basis vectors as fields on its mesh."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...engine import Array
from ...formats import write_atomically


@dataclass(frozen=True, eq=False)
class MeshModes:
    """`points` is [node, axis] in the file's units, `cells` is [cell, corner], and unknown i lives at `nodes[i]`."""

    points: Array
    cells: Array
    nodes: Array

    def write_modes(self, path: Path, V: Array) -> None:
        """A .vtu file with one point field for each column of the whole V. Rank-local."""
        import meshio

        modes = np.zeros((V.shape[1], len(self.points)))
        modes[:, self.nodes] = V.T
        fields = {f"mode_{index + 1:0{len(str(len(modes)))}}": mode for index, mode in enumerate(modes)}
        mesh = meshio.Mesh(self.points, [self._oriented_cells()], point_data=fields)

        def write(stream: BinaryIO) -> None:
            with tempfile.TemporaryDirectory() as folder:  # meshio writes to a name, not to a stream.
                meshio.vtu.write(Path(folder) / "modes.vtu", mesh)
                stream.write((Path(folder) / "modes.vtu").read_bytes())

        write_atomically(path, write)

    def _oriented_cells(self) -> tuple[str, Array]:
        """ParaView integrates with signed volumes, and shades by the normals."""
        cells = self.cells.copy()
        edges = self.points[cells[:, 1:]] - self.points[cells[:, :1]]
        flat = cells.shape[1] == 3
        mirrored = (np.cross(edges[:, 0], edges[:, 1]).sum(axis=1) if flat else np.linalg.det(edges)) < 0
        cells[mirrored, :2] = cells[mirrored, 1::-1]
        return "triangle" if flat else "tetra", cells
