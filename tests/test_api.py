"""Pins what programs may rely on: public names, signatures, flags, sorters and stages.

A line of api.txt may be added, and a signature may gain optional arguments. Nothing else in it may change.
Run this file to write it anew.
"""

import argparse
import inspect
from pathlib import Path

import bwtbio
from bwtbio.archive.write.options import Options
from bwtbio.cli.arguments import build_parser
from bwtbio.sorters import registry as sorters
from bwtbio.stages import registry as stages

PINNED = Path(__file__).with_name("api.txt")


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature([each.replace(annotation=each.empty) for each in parameters])


def names():
    for name in bwtbio.__all__:
        value = getattr(bwtbio, name)
        if not inspect.isclass(value):
            yield f"{name}{signature(value)}"
            continue
        yield f"class {name}({', '.join(base.__name__ for base in value.__bases__)})"
        if not issubclass(value, BaseException):
            yield f"{name}{signature(value)}"
        for member, content in vars(value).items():
            if not member.startswith("_"):
                yield f"{name}.{member}{signature(content) if inspect.isfunction(content) else ''}"
    yield f"choices{signature(Options)}"


def flags(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from flags(command)
            continue
        takes = {None: "VALUE", 0: "", "?": "[VALUE]", "*": "[VALUE...]", "+": "VALUE..."}[action.nargs]
        default = f"(default {action.default})" if takes and action.default else ""
        words = parser.prog, *action.option_strings, "|".join(action.choices or ()) or takes, default
        yield " ".join(word for word in words if word)


def plugins():
    yield from (f"sorter {name}" for name in sorters.BUILT_IN)
    yield from (f"stage {name} has id {entry[0]}" for name, entry in stages.BUILT_IN.items())
    for name in (*stages.BUILT_IN, *stages.WINDOW_BUILT_IN):
        registry = stages.STAGES if name in stages.BUILT_IN else stages.WINDOW_STAGES
        for key, parameter in registry.find(name).parameters.items():
            yield f"stage {name}:{key} from {parameter.least} to {parameter.most}"


def described():
    return [*names(), *flags(build_parser()[0]), *plugins()]


def test_the_interface_is_the_pinned_one():
    assert sorted(described()) == sorted(PINNED.read_text().splitlines())


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in described()))
