"""`bwtbio compare`."""

import os
from argparse import Namespace

from bwtbio.cli.messages import say
from bwtbio.errors import OptionError
from bwtbio.host import thread_count
from bwtbio.outputs import Output, refuse_overwriting


def compare(arguments: Namespace) -> bool:
    from bwtbio.experiments.measure.peers import TOOLS
    from bwtbio.experiments.runner.compare import compare

    tools = arguments.tools.split(",") if arguments.tools else list(TOOLS)
    if unknown := [tool for tool in tools if tool not in TOOLS]:
        raise OptionError(f"unknown tool {unknown[0]!r}; the tools are {', '.join(TOOLS)}")
    threads = thread_count(arguments.threads or None)
    for name in arguments.files:  # a missing file should not show only after minutes of measuring
        os.stat(name)
    refuse_overwriting(arguments.output, arguments.files)
    tell = (lambda _: None) if arguments.quiet else say
    with Output(arguments.output, arguments.force) as output:
        output.sink.write(compare(arguments.files, tools, threads, tell).encode())
    tell(f"wrote {arguments.output}")
    return True
