"""`bwtbio recover`."""

import argparse
import contextlib

from bwtbio.archive.read.recovery import Loss
from bwtbio.archive.read.recovery import recover as recover_text
from bwtbio.archive.read.repair import RepairedFile
from bwtbio.cli.decompress import restored_name, write_text
from bwtbio.cli.files import Destinations, opened
from bwtbio.cli.messages import for_each, label, say
from bwtbio.host import memory_limit, thread_count
from bwtbio.outputs import STANDARD
from bwtbio.parallel import Workers


def _described(loss: Loss, written: int) -> str:
    span = f"bytes {loss.start:,} to {loss.stop - 1:,}" if loss.stop else f"any bytes from {loss.start:,} on"
    if loss.unknown:
        where = f"they stand as N, after byte {written:,} of the output"
        return f"lost {loss.unknown:,} bases within {span} of the original; {where}"
    return f"lost {span} of the original; the gap is at byte {written:,} of the output"


def recover(arguments: argparse.Namespace) -> bool:
    destinations, threads = Destinations(arguments), thread_count(arguments.threads)
    limit = memory_limit(arguments.max_memory)

    def recover_one(name: str, _: list[str]) -> bool:
        is_whole = True
        with (
            opened(name) as file,
            contextlib.closing(RepairedFile("/dev/stdin" if name == STANDARD else name)) as archive,
            destinations.output(name, file, f"{restored_name(name) or name}.recovered") as output,
            Workers(threads) as workers,
        ):
            if archive.repaired and not arguments.quiet:
                say(f"{label(name)}: its parity restored {archive.repaired:,} damaged bytes")
            for item in recover_text(archive, workers, limit, arguments.reference):
                if isinstance(item, Loss):
                    say(f"{label(name)}: {_described(item, output.sink.size)}")
                    is_whole = False
                else:
                    write_text(output, item.data)
        if not arguments.quiet:
            say(f"{label(name)}: saved {output.sink.size:,} bytes{', which is all of it' * is_whole}")
        return is_whole

    return for_each(destinations.inputs, arguments.quiet, recover_one)
