"""The page that goes on file with a run."""

import datetime
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import jinja2

from bwtbio import __version__
from bwtbio.audit.findings import Finding
from bwtbio.audit.holdings import Held
from bwtbio.escapes import printable


def _shown(value: object) -> object:
    """What a macro gives is markup already. All else is text, which is escaped after this."""
    return (
        value
        if hasattr(value, "__html__")
        else f"{value:,}"
        if isinstance(value, int)
        else printable(str(value))
    )


def report_page(
    archives: Mapping[str, str | None], held: Sequence[Held], checks: Mapping[str, Sequence[Finding]]
) -> str:
    """`archives` has what is wrong with each, if anything, and `checks` the findings under each heading."""
    found = {heading: defaultdict[Held | str, list[Finding]](list) for heading in checks}
    for heading, findings in checks.items():
        for finding in findings:
            found[heading][finding.held or finding.name].append(finding)
    strangers = dict.fromkeys(key for by_file in found.values() for key in by_file if isinstance(key, str))
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        finalize=_shown,
    )
    return environment.from_string(Path(__file__).with_name("report.html.jinja").read_text("utf-8")).render(
        archives=[
            (name, os.path.getsize(name) if os.path.isfile(name) else "", fault)
            for name, fault in archives.items()
        ],
        faults=sum(map(bool, archives.values())),
        differences=sum(finding.is_difference for findings in checks.values() for finding in findings),
        held=held,
        strangers=strangers,
        found=found,
        version=__version__,
        date=f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M} UTC",
    )
