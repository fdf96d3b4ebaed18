"""Every kernel that Python may call, found from the source, and each of its variants."""

import ast
import importlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from bwtbio.native.compiler.keys import Definition, Variant, defined_in

SOURCE = Path(__file__).parents[2]
DECORATORS = {"kernel", "unchecked_kernel"}


def _mentions(tree: ast.AST) -> set[str]:
    """Every name under which the code could reach a function."""
    names = set()
    nodes: list[object] = [tree]
    for node in nodes:  # `ast.walk` takes twice as long, and every workflow begins with this
        if type(node) is list:
            nodes += node
        elif type(node) is ast.Name:
            names.add(node.id)
        elif type(node) is str:
            names.add(node)
        elif type(node) is ast.alias and not node.asname:
            continue
        elif isinstance(node, ast.AST):
            nodes += vars(node).values()
    return names


def _is_kernel(statement: ast.stmt) -> bool:
    decorators = statement.decorator_list if isinstance(statement, ast.FunctionDef) else []
    return any(DECORATORS & _mentions(decorator) for decorator in decorators)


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
        elif _is_kernel(statement):
            in_kernels.update(*map(_mentions, statement.body))
        else:
            functions.setdefault(statement.name, set()).update(
                *map(_mentions, [statement.args, *statement.body])
            )
    in_kernels = _closure(in_kernels, functions)
    return in_kernels - _closure(in_python | (functions.keys() - in_kernels), functions)


def _module_name(path: Path) -> str:
    return ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(".__init__")


def _own_kernels() -> Iterator[Definition]:
    trees = {_module_name(path): ast.parse(path.read_bytes()) for path in sorted(SOURCE.rglob("*.py"))}
    inner = inner_names(list(trees.values()))
    for module, tree in trees.items():
        if any(map(_is_kernel, tree.body)):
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
