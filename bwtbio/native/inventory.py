"""Every kernel that Python may call, found from the source, and each of its variants."""

import ast
import importlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from bwtbio.native.decorator import Kernel, defined_in
from bwtbio.native.keys import Variant

SOURCE = Path(__file__).parents[1]
DECORATORS = {"kernel", "unchecked_kernel"}


def _mentions(tree: ast.AST) -> set[str]:
    """Every name under which the code could reach a function."""
    names = set()
    for node in ast.walk(tree):
        match node:
            case ast.Name(name) | ast.Attribute(attr=name) | ast.Constant(str(name)):
                names.add(name)
            case ast.alias(name, asname) if asname:
                names.add(name)
    return names


def _closure(names: set[str], functions: dict[str, set[str]]) -> set[str]:
    reached, fresh = set(names), names
    while fresh := set().union(*(functions.get(name, ()) for name in fresh)) - reached:
        reached |= fresh
    return reached


def inner_names(trees: list[ast.Module]) -> set[str]:
    """The names that only kernels use, themselves or through the functions that they inline.

    Namesakes in different modules count as one, which errs on the side of compiling.
    """
    in_kernels: set[str] = set()
    in_python: set[str] = set()
    functions: dict[str, set[str]] = {}
    for statement in (statement for tree in trees for statement in tree.body):
        if not isinstance(statement, ast.FunctionDef):
            in_python |= _mentions(statement)
        elif DECORATORS & set(map(ast.unparse, statement.decorator_list)):
            in_kernels |= _mentions(statement)
        else:
            functions.setdefault(statement.name, set()).update(_mentions(statement))
    in_kernels = _closure(in_kernels, functions)
    return in_kernels - _closure(in_python | (functions.keys() - in_kernels), functions)


def _module_name(path: Path) -> str:
    return ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(".__init__")


def _own_kernels() -> Iterator[Kernel[..., Any]]:
    trees = {_module_name(path): ast.parse(path.read_bytes()) for path in sorted(SOURCE.rglob("*.py"))}
    inner = inner_names(list(trees.values()))
    for module, tree in trees.items():
        if DECORATORS & _mentions(tree):
            kernels = defined_in(importlib.import_module(module))
            yield from (kernel for kernel in kernels if kernel.function.__name__ not in inner)


def variants(plugins: Iterable[type] = ()) -> list[Variant]:
    """Ours, and those in the imported modules of the packages that `plugins` come from."""
    packages = {plugin.__module__.partition(".")[0] for plugin in plugins} - {SOURCE.name}
    kernels = list(_own_kernels())
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in packages:
            kernels += defined_in(module)
    return [Variant(each.function, kinds, each.checked) for each in kernels for kinds in each.all_kinds()]
