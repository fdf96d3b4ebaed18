"""Imports go down the layers, never up, sideways or in a circle, even from inside a function."""

import ast
import graphlib
import itertools
from collections import defaultdict
from importlib.util import resolve_name
from pathlib import Path

import pytest

import bwtbio

SOURCE = Path(bwtbio.__file__).parent
#: From the top down. A new package or top-level module needs its place here.
LAYERS = [
    "__main__",
    "cli",
    "experiments",
    "screen",
    "batch",
    "workflow",
    "__init__",
    "api audit",
    "search",
    "damage",
    "write",
    "archive",
    "format",
    "bzip2 deflate sequences",
    "stages",
    "sorters",
    "native parallel",
    "host outputs plugins remote",
    "choices escapes sizes varint",
    "errors forks tally urls __version__",
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer.split()}


def imported(code, package):
    """What the code imports of bwtbio, as the names below it."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                name = alias.name
                if isinstance(node, ast.ImportFrom):
                    name = f"{resolve_name('.' * node.level + (node.module or ''), package)}.{name}"
                top, *below = name.split(".")
                if top == "bwtbio":
                    yield tuple(below or ["__init__"])


def test_every_form_of_import_is_seen():
    code = "import os, bwtbio.cli.files, bwtbio\nfrom bwtbio import sizes\ndef f(): from ..api import files"
    assert list(imported(code, "bwtbio.stages")) == [
        ("cli", "files"),
        ("__init__",),
        ("sizes",),
        ("api", "files"),
    ]


def test_imports_go_down():
    modules = [path.relative_to(SOURCE) for path in SOURCE.rglob("*.py")]
    owners = {module: module.parts[0].removesuffix(".py") for module in modules}
    assert {*owners.values(), "__version__"} == set(DEPTH)
    assert [
        f"{module} imports {name}"
        for module, own in owners.items()
        for name, *_ in imported((SOURCE / module).read_text(), ".".join(["bwtbio", *module.parts[:-1]]))
        if name != own and DEPTH.get(name, -1) <= DEPTH[own]
    ] == []


def check_for_cycles(imports):
    """`imports` has what each module imports. Files and packages that share a folder may form no circle."""
    graph = defaultdict(set)
    for module, names in imports.items():
        for name in names:
            while name and name not in imports and (*name, "__init__") not in imports:
                name = name[:-1]
            name = (*name, "__init__") if name not in imports else name
            if name != module:
                depth = len(
                    list(
                        itertools.takewhile(lambda pair: pair[0] == pair[1], zip(module, name, strict=False))
                    )
                )
                graph[module[: depth + 1]].add(name[: depth + 1])
    graphlib.TopologicalSorter(graph).prepare()


@pytest.mark.parametrize("back", [("a", "x", "f"), ("a", "y")], ids=["files", "packages"])
def test_a_cycle_is_seen(back):
    with pytest.raises(graphlib.CycleError):
        check_for_cycles({("a", "x"): [("b", "x", "g")], ("a", "y"): [], ("b", "x"): [back]})


def test_there_is_no_cycle():
    modules = [path.relative_to(SOURCE) for path in SOURCE.rglob("*.py")]
    check_for_cycles(
        {
            module.with_suffix("").parts: list(
                imported((SOURCE / module).read_text(), ".".join(["bwtbio", *module.parts[:-1]]))
            )
            for module in modules
        }
    )
