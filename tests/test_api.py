"""Pins what programs may rely on: public names, signatures, flags, sorters and stages.

api.txt is today's interface, so that a change to it shows in a diff; run this file to write it anew.
Each release has a copy, such as api-1.0.txt, which is never rewritten. All its lines must still hold: a
signature may gain optional arguments, a flag more choices and a parameter a wider range, and nothing else
may change.
"""

import argparse
import builtins
import hashlib
import importlib
import inspect
import json
import re
from pathlib import Path

import pytest

import bwtbio
from bwtbio.cli.arguments import build_parser
from bwtbio.sorters import registry as sorters
from bwtbio.stages import registry as stages

PINNED = Path(__file__).with_name("api.txt")
# How the SHA-256 of each copy begins.
RELEASES = {"1.0": "8fa7f866a0135935", "2.0": "b0651aad9e94b964", "3.0": "21f3560714e77f96"}
RELEASED = Path(__file__).with_name("api-1.0.txt")
# What the released manual, notebooks and installed command import from submodules.
RELEASED_IMPORTS = {
    "bwtbio.cli": ["run"],
    "bwtbio.experiments": ["bundled"],
    "bwtbio.experiments.tables": ["distinct", "read_table", "where"],
    "bwtbio.native": ["Bytes", "KernelFault", "kernel", "unchecked_kernel"],
}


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


def flags(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from flags(command)
            continue
        shapes = {None: "VALUE", 0: "", 2: "VALUE VALUE", "?": "[VALUE]", "*": "[VALUE...]", "+": "VALUE..."}
        takes = shapes[action.nargs]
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


def accepts_every_call(function, parameters):
    """Does `function` take each call that fits `parameters`, which are Python text, in the same sense?"""
    old = inspect.signature(eval(f"lambda {parameters}: None")).parameters
    new = signature(function).parameters
    positional = [name for name, each in old.items() if each.kind == each.POSITIONAL_OR_KEYWORD]
    return (
        all(new.get(name) == each for name, each in old.items())
        and list(new)[: len(positional)] == positional
        and all(each.default is not each.empty for name, each in new.items() if name not in old)
    )


def name_holds(line):
    kind, path, inside = re.fullmatch(r"(class )?([\w.]+)(?:\((.*)\))?", line).groups()
    if path == "choices":  # what `**choices` stood for
        keywords = inside[inside.index("*") :]
        return accepts_every_call(
            bwtbio.compress, f"data, level='default', {keywords}"
        ) and accepts_every_call(bwtbio.open, f"file, {keywords}, threads=None, max_memory=None")
    owner, _, member = path.partition(".")
    value = getattr(bwtbio, owner)
    if kind:
        ancestors = {base.__name__ for base in value.__mro__}
        visible = {*bwtbio.__all__, *vars(builtins), "Mapping", "ABC"}
        # A new abstract method would break every plug-in.
        unknown = [
            m for m in getattr(value, "__abstractmethods__", ()) if f"{path}.{m}(" not in RELEASED.read_text()
        ]
        return set(inside.split(", ")) & visible <= ancestors and not unknown
    if inside is None:
        return hasattr(value, member)
    return accepts_every_call(getattr(value, member) if member else value, inside.replace(", **choices", ""))


def line_holds(line, today):
    if not line.startswith(("bwtbio ", "sorter ", "stage ")):
        return name_holds(line)
    if match := re.fullmatch(r"(.* from) (\d+) to (\d+)", line):
        [(least, most)] = re.findall(rf"^{match[1]} (\d+) to (\d+)$", "\n".join(today), re.MULTILINE)
        return int(least) <= int(match[2]) and int(match[3]) <= int(most)
    return any(
        len(line.split()) == len(other.split())
        and all(
            set(old.split("|")) <= set(new.split("|"))
            for old, new in zip(line.split(), other.split(), strict=True)
        )
        for other in today
    )


@pytest.mark.parametrize("release", RELEASES)
def test_what_a_release_pinned_still_holds(release):
    pinned, today = PINNED.with_name(f"api-{release}.txt"), described()
    assert hashlib.sha256(pinned.read_bytes()).hexdigest().startswith(RELEASES[release])
    assert [line for line in pinned.read_text().splitlines() if not line_holds(line, today)] == []


@pytest.mark.parametrize(
    "line",
    [
        "bwt(text, sorter='auto', *, order=None)",
        "bwt(data, sorter='sais', *, order=None)",
        "bwt(data, sorter='auto', order=None)",
        "inverse_bwt(row, last_column)",
        "inverse_bwt(last_column)",
        "choices(level='default', *, raw=True)",
        "class ArchiveError(ValueError)",
        "Archive.gone",
        "bwtbio compress --level fast|faster",
        "bwtbio compress --sorter VALUE (default sais)",
        "stage bwt has id 250",
        "stage zstd:level from 1 to 99",
    ],
)
def test_a_broken_promise_is_noticed(line):
    assert not line_holds(line, described())


@pytest.mark.parametrize("module", RELEASED_IMPORTS)
def test_what_the_release_imported_still_imports(module):
    assert [
        name for name in RELEASED_IMPORTS[module] if not hasattr(importlib.import_module(module), name)
    ] == []


def test_info_keeps_its_released_keys(cli):
    facts = json.loads(cli("info", "--json", PINNED.with_name("golden") / "default-reads.bwz").out)
    assert set(facts) >= {
        "file",
        "version",
        "content",
        "dropped",
        "archives",
        "windows",
        "records",
        "letters",
        "original_bytes",
        "archive_bytes",
        "container_bytes",
        "streams",
    }
    assert set(facts["streams"][0]) >= {"name", "stages", "symbols", "blocks", "bytes"}


@pytest.mark.parametrize("name", bwtbio.__all__)
def test_help_explains_each_name_and_each_argument_of_a_function(name):
    value = getattr(bwtbio, name)
    assert value.__doc__
    if inspect.isfunction(value):
        for parameter in inspect.signature(value).parameters.values():
            assert parameter.kind != parameter.VAR_KEYWORD
            assert re.search(rf"\b{parameter.name}\b", value.__doc__)


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in described()))
