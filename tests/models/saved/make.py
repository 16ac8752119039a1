"""Writes the meshes of this folder from the project's .geo files. It needs `pip install gmsh`; these are of 4.15.2."""

from pathlib import Path

import gmsh

HERE = Path(__file__).parent
# Minus signs, entities in several groups without a name, and one number for a boundary and a region.
MORE = {
    "square": "Physical Curve(11) = {1, -2, 3}; Physical Curve(12) = {2}; Physical Surface(12) = {-1};",
    "cube": "Physical Surface(11) = {left(), -right()}; Physical Surface(12) = {right()}; Physical Volume(12) = {2};",
}
WAYS = {
    "plain": {},
    "all": {"SaveAll": 1},
    "parametric": {"SaveParametric": 1},
    "parts": {"NbPartitions": 3, "PartitionCreateGhostCells": 1},
    "renamed": {"NbPartitions": 2, "PartitionOldStyleMsh2": 0},
    "curved": {"ElementOrder": 3, "FirstNodeTag": 10**9},
    "split": {"NbPartitions": 2, "PartitionSplitMeshFiles": 1},
}
EVERY = ("2.2-text", "2.2-binary", "4.1-text", "4.1-binary")
FILES = {
    "square": dict.fromkeys(("all", "parametric", "parts"), EVERY)
    | {"plain": (*EVERY, "4.0-text"), "renamed": EVERY[::2], "curved": EVERY[1:3], "split": EVERY[::2]},
    "cube": {"plain": EVERY[:1], "all": EVERY[2:3], "parametric": EVERY[1::2], "parts": EVERY[::3]},
}

for shape, ways in FILES.items():
    for way, formats in ways.items():
        gmsh.initialize(readConfigFiles=False)
        geometry = (HERE.parents[2] / f"meshes/{shape}.geo").read_text()
        coarse = "Mesh.MeshSizeFactor = 2.5;" if shape == "square" else "Transfinite Curve{:} = 2;"
        (scratch := HERE / "scratch.geo").write_text(f"{geometry}\n{MORE[shape]}\n{coarse}\n")
        gmsh.open(str(scratch))
        scratch.unlink()
        for name, value in WAYS[way].items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(3)
        if "NbPartitions" in WAYS[way]:
            gmsh.model.mesh.partition(WAYS[way]["NbPartitions"])
        for form in formats:
            gmsh.option.setNumber("Mesh.MshFileVersion", float(form[:3]))
            gmsh.option.setNumber("Mesh.Binary", form.endswith("binary"))
            gmsh.write(str(HERE / f"{shape}-{way}-{form}.msh"))
        gmsh.finalize()
