"""`bwtbio info`, `plugins` and `explain`."""

import argparse
import json
import os
from typing import Any

from bwtbio.cli.files import directory_of, opened
from bwtbio.cli.messages import for_each, label, reporting
from bwtbio.errors import BwtbioError, OptionError
from bwtbio.escapes import printable
from bwtbio.outputs import STANDARD


def _table(name: str, facts: dict[str, Any]) -> str:
    from bwtbio.cli.progress import summary

    content = (
        " and ".join(kind if kind == "bytes" else kind.upper() for kind in facts["content"]) or "nothing"
    )
    counts = ", ".join(f"{key} {facts[key]:,}" for key in ("records", "letters", "windows"))
    lines = [f"{printable(label(name))}: {content}; {counts}; format version {facts['version']}"]
    lines.append(summary(facts["original_bytes"], facts["archive_bytes"], facts["letters"]))
    if count := facts["members"]:
        paired = f", {facts['paired_members']:,} of them paired reads" * bool(facts["paired_members"])
        lines.append(f"{count:,} member{'s' * (count != 1)}{paired}; 'bwtbio list --members' shows the names")
    if run := facts["repairable_bytes"]:
        lines.append(
            f"its parity can repair a run of {run:,} lost byte{'s' * (run != 1)}, wherever that lies"
        )
    else:
        lines.append("it has no parity, so damage cannot be repaired")
    if facts["archives"] > 1:
        lines.append(f"{facts['archives']:,} archives are joined here")
    if facts["dropped"]:
        lines.append(f"sequences only: {facts['dropped']}")
    if facts["history"]:
        lines.append(f"its windows share a history of {facts['history']:,} bases")
    for needed in facts["references"]:
        about = f"{needed['name']} ({needed['bases']:,} bases, digest {needed['digest']})"
        lines.append(printable(f"it cannot be read without the reference {about}"))
    lines.append(f"{'stream':12}{'symbols':>16}{'bytes':>16}{'share':>8}  stages")
    rows = [(row["name"], f"{row['symbols']:,}", row["bytes"], row["stages"]) for row in facts["streams"]]
    rows += [("parity", "", facts["parity_bytes"], "")] * bool(facts["parity_bytes"])
    rows.append(("container", "", facts["container_bytes"] - facts["parity_bytes"], ""))
    for stream, symbols, size, stages in rows:
        lines.append(
            f"{stream:12}{symbols:>16}{size:>16,}{size / facts['archive_bytes']:>8.1%}  {stages}".rstrip()
        )
    return "\n".join(lines)


def info(arguments: argparse.Namespace) -> bool:
    from bwtbio.archive.summary import summarise

    def show(name: str, _: list[str]) -> None:
        with opened(name) as file:
            facts = summarise(directory_of(file))
        print(json.dumps({"file": name} | facts) if arguments.json else _table(name, facts))

    return for_each(arguments.files or [STANDARD], True, show)


def _describe(registry: Any, name: str) -> str:
    try:
        kind = registry.find(name)
    except BwtbioError as error:
        return f"  {name:12} unusable: {error}"
    settings = ",".join(
        f"{key}={parameter.default}" for key, parameter in getattr(kind, "parameters", {}).items()
    )
    about = (kind.__doc__ or "").strip().partition("\n")[0]
    return f"  {name:12} {about}{f' [{settings}]' * bool(settings)}".rstrip()


def plugins(_: argparse.Namespace) -> bool:
    from bwtbio.sorters.registry import SORTERS
    from bwtbio.stages.registry import STAGES, WINDOW_BUILT_IN, WINDOW_STAGES

    print("sorters:", *(printable(_describe(SORTERS, name)) for name in SORTERS.names()), sep="\n")
    print(
        "stages that can lead a pipeline:",
        *(_describe(WINDOW_STAGES, name) for name in WINDOW_BUILT_IN),
        sep="\n",
    )
    print("stages:", *(printable(_describe(STAGES, name)) for name in STAGES.names()), sep="\n")
    return True


def explain(arguments: argparse.Namespace) -> bool:
    from bwtbio.api.explain import explain

    if arguments.file:
        with opened(arguments.file) as file:
            text = file.read()
    else:
        text = os.fsencode(arguments.text)
    order = None if arguments.order is None else os.fsencode(arguments.order)
    with reporting(arguments.file or "the text", quiet=False):
        try:
            print(explain(text, arguments.first_row, arguments.rows, order).rstrip("\n"))
        except ValueError as error:
            raise OptionError(str(error)) from None
    return True
