"""Writing a mesh model's basis vectors as fields on its mesh."""

import base64
from collections.abc import Iterable
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from ...engine import Array
from .simplices import batches, spans

_CELL_TYPES = {3: 5, 4: 10}  # VTK's numbers for a triangle and a tetrahedron, by their corners.
_TYPES = {"Float64": "<f8", "Int64": "<i8", "UInt8": "u1"}
_HEAD = """<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<!--This file was created by qbmor-->
<UnstructuredGrid>
<Piece NumberOfPoints="{}" NumberOfCells="{}">
<Points>
"""


@dataclass(frozen=True, eq=False)
class MeshModes:
    """`points` is [node, axis] in the file's units, `cells` is [cell, corner], and unknown i lives at `nodes[i]`."""

    points: Array
    cells: Array
    nodes: Array

    def write_modes(self, stream: BinaryIO, columns: Iterable[Array], count: int) -> None:
        """A .vtu file with a point field for each of `count` whole vectors, taken one at a time. Rank-local."""
        cells, corners = self.cells.shape
        stream.write(_HEAD.format(len(self.points), cells).encode())
        _write_array(stream, 'Name="Points" NumberOfComponents="3"', "Float64", self.points.size, [self.points])
        stream.write(b"</Points>\n<Cells>\n")
        _write_array(stream, 'Name="connectivity"', "Int64", self.cells.size, map(self._oriented, batches(self.cells)))
        _write_array(stream, 'Name="offsets"', "Int64", cells, batches(corners * np.arange(1, cells + 1)))
        _write_array(stream, 'Name="types"', "UInt8", cells, [np.full(cells, _CELL_TYPES[corners], dtype=np.uint8)])
        stream.write(b"</Cells>\n<PointData>\n")
        mode = np.zeros(len(self.points))
        for number, column in enumerate(columns, 1):
            mode[self.nodes] = column
            _write_array(stream, f'Name="mode_{number:0{len(str(count))}}"', "Float64", len(mode), batches(mode))
        stream.write(b"</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")

    def _oriented(self, cells: Array) -> Array:
        """ParaView integrates with signed volumes, and shades by the normals."""
        cells, edges = cells.copy(), spans(self.points, cells)
        flat = cells.shape[1] == 3
        mirrored = (np.cross(edges[:, 0], edges[:, 1]).sum(axis=1) if flat else np.linalg.det(edges)) < 0
        cells[mirrored, :2] = cells[mirrored, 1::-1]
        return cells


def _write_array(stream: BinaryIO, attributes: str, kind: str, count: int, pieces: Iterable[Array]) -> None:
    """Its length in bytes and its `count` numbers, as one text in base 64, which takes three bytes at a time."""
    stream.write(f'<DataArray type="{kind}" {attributes} format="binary">\n'.encode())
    pending = (count * np.dtype(_TYPES[kind]).itemsize).to_bytes(8, "little")
    for piece in pieces:
        pending += piece.astype(_TYPES[kind]).tobytes()
        whole = len(pending) - len(pending) % 3
        stream.write(base64.b64encode(pending[:whole]))
        pending = pending[whole:]
    stream.write(base64.b64encode(pending) + b"\n</DataArray>\n")
