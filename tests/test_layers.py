"""Imports go down the layers, never up or sideways, even from inside a function."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import bwtbio

SOURCE = Path(bwtbio.__file__).parent
#: From the top down. A new package or top-level module needs its place here.
LAYERS = [
    "__main__",
    "cli",
    "experiments",
    "batch",
    "workflow",
    "__init__",
    "api compression",
    "archive",
    "bzip2 sequences",
    "stages",
    "sorters",
    "native parallel",
    "host outputs plugins",
    "choices sizes varint",
    "errors escapes forks tally __version__",
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer.split()}


def imported(code, package):
    """What the code imports of bwtbio, by the first name below it."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                name = alias.name
                if isinstance(node, ast.ImportFrom):
                    name = f"{resolve_name('.' * node.level + (node.module or ''), package)}.{name}"
                top, *below = name.split(".")
                if top == "bwtbio":
                    yield below[0] if below else "__init__"


def test_every_form_of_import_is_seen():
    code = "import os, bwtbio.cli.files, bwtbio\nfrom bwtbio import sizes\ndef f(): from ..api import files"
    assert list(imported(code, "bwtbio.stages")) == ["cli", "__init__", "sizes", "api"]


def test_imports_go_down():
    modules = [path.relative_to(SOURCE) for path in SOURCE.rglob("*.py")]
    owners = {module: module.parts[0].removesuffix(".py") for module in modules}
    assert {*owners.values(), "__version__"} == set(DEPTH)
    assert [
        f"{module} imports {name}"
        for module, own in owners.items()
        for name in imported((SOURCE / module).read_text(), ".".join(["bwtbio", *module.parts[:-1]]))
        if name != own and DEPTH.get(name, -1) <= DEPTH[own]
    ] == []
