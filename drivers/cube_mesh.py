"""A tetrahedral mesh of the unit cube of any size, as a binary Gmsh file in format 4.1.

python drivers/cube_mesh.py --side 60 --out out/cube60.msh

Its groups are the region `inside`, and the boundaries `left` (x = 0), `right` (x = 1) and `sides`. With v = 0 on all
of them, the model has (side - 1)³ unknowns.
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

GROUPS = {"left": 2, "right": 2, "sides": 2, "inside": 3}  # With their dimensions. Each is one entity.
ELEMENT_TYPES = {2: 2, 3: 4}  # Gmsh's numbers for a triangle and a tetrahedron.


def simplices(grid: NDArray) -> NDArray:
    """Kuhn's division of a grid of node numbers: a simplex for each path along a box's edges to its far corner."""
    near = grid[(slice(-1),) * grid.ndim].ravel()
    steps = [np.take(grid, 1, axis).flat[0] - grid.flat[0] for axis in range(grid.ndim)]
    return np.vstack([near[:, None] + np.cumsum([0, *path]) for path in itertools.permutations(steps)])


def packed(kind: str, *numbers: object) -> bytes:
    return b"".join(np.asarray(part, dtype=f"<{kind}").tobytes() for part in numbers)


def write_cube(path: Path, side: int) -> None:
    """`side` boxes along each edge, and six tetrahedra in each."""
    grid = 1 + np.arange((side + 1) ** 3).reshape((side + 1,) * 3)
    sides = np.vstack([simplices(np.take(grid, end, axis)) for axis in (1, 2) for end in (0, -1)])
    members = [simplices(grid[0]), simplices(grid[-1]), sides, simplices(grid)]
    count, done = sum(map(len, members)), 0
    names, entities, elements = [f"{len(GROUPS)}"], [packed("u8", 0, 0, 3, 1)], [packed("u8", 4, count, 1, count)]
    for tag, ((name, dimension), own) in enumerate(zip(GROUPS.items(), members, strict=True), 1):
        names.append(f'{dimension} {tag} "{name}"')
        box = packed("f8", 0, 0, 0, 1, 1, 1)
        entities += [packed("i4", tag), box, packed("u8", 1), packed("i4", tag), packed("u8", 0)]
        rows = np.column_stack([done + 1 + np.arange(len(own)), own])
        elements += [packed("i4", dimension, tag, ELEMENT_TYPES[dimension]), packed("u8", len(own), rows)]
        done += len(own)
    nodes = [packed("u8", 1, grid.size, 1, grid.size), packed("i4", 3, len(GROUPS), 0), packed("u8", grid.size, grid)]
    sections = {
        "MeshFormat": [b"4.1 1 8\n", packed("i4", 1)],
        "PhysicalNames": ["\n".join(names).encode()],
        "Entities": entities,
        "Nodes": [*nodes, packed("f8", np.indices(grid.shape).reshape(3, -1).T / side)],
        "Elements": elements,
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        for name, parts in sections.items():
            file.writelines([f"${name}\n".encode(), *parts, f"\n$End{name}\n".encode()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--side", type=int, default=60, help="boxes along each edge; 60 gives 205,379 unknowns")
    parser.add_argument("--out", type=Path, required=True, help="a file that ends in .msh")
    args = parser.parse_args()
    if args.side < 2:
        parser.error("--side must be at least 2, to leave a node inside")
    write_cube(args.out, args.side)


if __name__ == "__main__":
    main()
