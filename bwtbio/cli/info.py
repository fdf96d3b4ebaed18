"""`bwtbio info`."""

import json
from argparse import Namespace
from typing import Any

from bwtbio.cli.common.files import directory_of, opened
from bwtbio.cli.common.flags import Parser, add_files
from bwtbio.cli.common.messages import for_each, label
from bwtbio.cli.common.progress import summary
from bwtbio.escapes import printable
from bwtbio.outputs import STANDARD
from bwtbio.urls import public_name


def add_flags(parser: Parser) -> None:
    add_files(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object a line, for each archive")


def _table(name: str, facts: dict[str, Any]) -> str:
    content = (
        " and ".join(kind if kind == "bytes" else kind.upper() for kind in facts["content"]) or "nothing"
    )
    counts = ", ".join(f"{key} {facts[key]:,}" for key in ("records", "letters", "windows"))
    lines = [f"{printable(label(name))}: {content}; {counts}; format version {facts['version']}"]
    lines.append(summary(facts["original_bytes"], facts["archive_bytes"], facts["letters"]))
    if count := facts["members"]:
        paired = f", {facts['paired_members']:,} of them paired reads" * bool(facts["paired_members"])
        lines.append(f"{count:,} member{'s' * (count != 1)}{paired}; 'bwtbio list --members' shows the names")
    if count := facts["exact_files"]:
        lines.append(f"{count:,} wrapped file{' comes' if count == 1 else 's come'} back byte for byte")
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
    if facts["kinds"]:
        lines.append(f"{'kind':12}{'bytes in':>16}{'bytes out':>16}{'ratio':>8}  members")
    for row in facts["kinds"]:
        ratio = f"{row['size'] / row['bytes']:.1f}" if row["bytes"] else ""
        lines.append(f"{row['kind']:12}{row['size']:>16,}{row['bytes']:>16,}{ratio:>8}  {row['members']:,}")
    lines.append(f"{'stream':12}{'symbols':>16}{'bytes':>16}{'share':>8}  stages")
    rows = [(row["name"], f"{row['symbols']:,}", row["bytes"], row["stages"]) for row in facts["streams"]]
    rows += [("parity", "", facts["parity_bytes"], "")] * bool(facts["parity_bytes"])
    rows.append(("container", "", facts["container_bytes"] - facts["parity_bytes"], ""))
    for stream, symbols, size, stages in rows:
        lines.append(
            f"{stream:12}{symbols:>16}{size:>16,}{size / facts['archive_bytes']:>8.1%}  {stages}".rstrip()
        )
    return "\n".join(lines)


def run(arguments: Namespace) -> bool:
    from bwtbio.archive.summary import summarise

    def show(name: str, _: list[str]) -> None:
        with opened(name) as file:
            facts = summarise(directory_of(file))
        print(json.dumps({"file": public_name(name)} | facts) if arguments.json else _table(name, facts))

    return for_each(arguments.files or [STANDARD], True, show)
