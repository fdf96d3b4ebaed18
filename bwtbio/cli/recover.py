"""`bwtbio recover`."""

import argparse
import contextlib

from bwtbio.archive.read import recovery
from bwtbio.archive.read.file import ArchiveFile
from bwtbio.cli.decompress import restored_name, write_text
from bwtbio.cli.files import Destinations, opened
from bwtbio.cli.messages import for_each, label, say
from bwtbio.host import memory_limit, thread_count
from bwtbio.outputs import STANDARD
from bwtbio.parallel import Workers


def recover(arguments: argparse.Namespace) -> bool:
    destinations, threads = Destinations(arguments), thread_count(arguments.threads)
    limit = memory_limit(arguments.max_memory)

    def recover_one(name: str, _: list[str]) -> bool:
        is_whole = True
        with (
            opened(name) as file,
            contextlib.closing(ArchiveFile("/dev/stdin" if name == STANDARD else name)) as archive,
            destinations.output(name, file, f"{restored_name(name) or name}.recovered") as output,
            Workers(threads) as workers,
        ):
            for item in recovery.recover(archive, workers, limit, arguments.reference):
                if isinstance(item, recovery.Loss):
                    lost = (
                        f"bytes {item.start:,} to {item.stop - 1:,}"
                        if item.stop
                        else f"any bytes from {item.start:,} on"
                    )
                    say(
                        f"{label(name)}: lost {lost} of the original;"
                        f" the gap is at byte {output.sink.size:,} of the output"
                    )
                    is_whole = False
                else:
                    write_text(output, item.data)
        if not arguments.quiet:
            say(f"{label(name)}: saved {output.sink.size:,} bytes{', which is all of it' * is_whole}")
        return is_whole

    return for_each(destinations.inputs, arguments.quiet, recover_one)
