"""The rules of docs/contributing.md on who may import whom, at every depth of folder."""

import ast
import graphlib
from collections import defaultdict

import pytest
from support import ROOT, python

PACKAGE = ROOT / "qbmor_hpc"
MODULES = {path.relative_to(PACKAGE).with_suffix("").parts: path for path in sorted(PACKAGE.rglob("*.py"))}
# The folders in each folder. One may import only from those before it.
ORDER = {
    (): "engine system equations transient certificate methods validation formats models report api cli",
    ("engine",): "parallel linalg scipy petsc doctor",
    ("system",): "intake",
    ("equations",): "text algebra meaning lifting sampling",
    ("transient",): "inputs integrators kernel",
    ("certificate",): "units samples spaces band",
    ("methods",): "enrich truncate certify",
    ("formats",): "containers tables models results codegen",
    ("models",): "builtin mesh",
}


def nodes(module):
    return ast.walk(ast.parse(MODULES[module].read_text()))


def libraries(module):
    for node in nodes(module):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


def edges():
    """For each import within the package: the folder that holds both ends, and their paths below it."""
    for module in MODULES:
        for node in nodes(module):
            if isinstance(node, ast.ImportFrom) and node.level:
                for name in [node.module] if node.module else [alias.name for alias in node.names]:
                    yield module[: -node.level], module[-node.level :], tuple(name.split("."))


def test_every_folder_has_its_place_and_says_what_it_holds():
    folders = {module[:-1] for module in MODULES} - {()}
    assert folders == {(*parent, name) for parent, names in ORDER.items() for name in names.split()}
    assert all(ast.get_docstring(ast.parse(MODULES[(*folder, "__init__")].read_text())) for folder in folders)


def test_a_folder_imports_only_from_those_before_it():
    def is_backwards(parent, source, target):
        order = ORDER.get(parent, "").split()
        return {source[0], target[0]} <= set(order) and order.index(source[0]) <= order.index(target[0])

    assert [edge for edge in edges() if is_backwards(*edge)] == []


def test_a_stage_imports_only_from_those_before_it():
    stages = ["enrich", "truncate", "select", "certify"]
    pairs = {(source[0], target[0]) for parent, source, target in edges() if parent == ("methods",)}
    assert all(stages.index(one) > stages.index(other) for one, other in pairs if {one, other} <= set(stages))
    assert {other for one, other in pairs if one == "certified"} >= set(stages)


def test_a_folder_is_entered_through_its_exports():
    assert [edge for edge in edges() if len(edge[2]) > 1] == []
    assert [module for module in MODULES if "qbmor_hpc" in libraries(module)] == []


def test_no_modules_import_each_other():
    graph = defaultdict(set)
    for parent, source, target in edges():
        holder = (*parent, *source)
        graph[holder].add((*parent, *target) if (*parent, *target) in MODULES else (*parent, *target, "__init__"))
    assert set(graphlib.TopologicalSorter(graph).static_order()) <= set(MODULES)


@pytest.mark.parametrize("library", ["petsc4py", "slepc4py", "mpi4py"])
def test_the_engine_alone_imports(library):
    assert {module[0] for module in MODULES if library in libraries(module)} == {"engine"}


def test_the_mathematics_sees_no_rank():
    def words(module):
        for node in nodes(module):
            yield from (getattr(node, field, None) for field in ("attr", "arg", "name"))

    inside = [module for module in MODULES if module[0] in ("certificate", "methods", "validation")]
    assert {module: found for module in inside if (found := {"comm", "Comm", "rank", "mpi"} & {*words(module)})} == {}


def test_importing_starts_nothing():
    script = (
        "import os, sys; before = dict(os.environ), sys.excepthook; import qbmor_hpc;"
        "assert (dict(os.environ), sys.excepthook) == before;"
        "print(sorted({'petsc4py', 'mpi4py', 'matplotlib', 'h5py'} & set(sys.modules)))"
    )
    assert python("-c", script).stdout.strip() == "[]"
