"""How a Snakemake rule calls a task: `python -m bwtbio.experiments TASK SETTINGS -i INPUT... -o OUTPUT...`.

Inputs and outputs have names of our own making. Whatever a user wrote travels in SETTINGS, as percent-encoded
JSON, in which no character means anything to a shell or to Snakemake's wildcards.
"""

import json
import shlex
import sys
from typing import Any
from urllib.parse import quote, unquote

from bwtbio import __version__


def command(task: str) -> str:
    """The `shell` of a rule, which gives `params.settings` and a log."""
    python = shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}")
    call = f"{python} -m bwtbio.experiments {task}"
    return call + " {params.settings} -t {threads} -i {input:q} -o {output:q} 2> {log:q}"


def settings(**values: Any) -> str:
    """The version is part of them, so that an upgrade makes Snakemake measure again."""
    return quote(json.dumps([__version__, values], separators=(",", ":")), safe=":,")


def read_settings(encoded: str) -> dict[str, Any]:
    return json.loads(unquote(encoded))[1]
