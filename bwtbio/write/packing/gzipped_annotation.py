"""Gzipped GFF, GenBank and the like, as NCBI and Ensembl deliver them.

Only FASTA and FASTQ may lose their wrapper, so these are stored as they are. But under `--exact` their bytes
come back either way, and their content takes far less room, since its bases copy from the genome.
"""

import contextlib
import os
import warnings
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence

from bwtbio.errors import InputWarning
from bwtbio.format.originals import Form
from bwtbio.outputs import STANDARD
from bwtbio.sequences.wrappers.source import WRAPPERS, Source
from bwtbio.write.coding.options import Options
from bwtbio.write.inputs.files import Input, folders_of
from bwtbio.write.packing.routing import SAMPLE, begins_as_annotation

GZIP_BITS = 31
WORTH_A_NOTE = 1 << 20  # bytes of gzip


def is_one(item: Input) -> bool:
    """GFF3 whose sequences begin early is none: it passes for FASTA, and is always unwrapped."""
    if item.seems_wrapped and item.path != STANDARD and os.path.isfile(item.path):
        with contextlib.suppress(OSError, zlib.error), open(item.path, "rb") as file:
            head = zlib.decompressobj(GZIP_BITS).decompress(file.read(SAMPLE), SAMPLE)
            file.seek(0)
            return begins_as_annotation(head) and not Source(file).wrapper
    return False


def marked(
    groups: Sequence[Sequence[Input]], members: Iterable[str], options: Options
) -> list[Sequence[Input]]:
    """Under `--exact`, mark those to be unwrapped. One stays as it is if its content's name is taken."""
    found = [item for group in groups for item in group if not options.raw and is_one(item)]
    if not (found and options.exact):
        if sum(os.path.getsize(item.path) for item in found) >= WORTH_A_NOTE:
            warnings.warn(
                f"gzipped annotation, such as {found[0].path}, is stored as it is;"
                " --exact makes it much smaller, and still gives back its bytes",
                InputWarning,
                stacklevel=2,
            )
        return list(groups)
    names = [*members, *(item.name_without(WRAPPERS) for group in groups for item in group)]
    steps = Counter(step for name in names for step in [name, *folders_of(name)])
    free = {item for item in found if steps[item.name_without(WRAPPERS)] == 1}
    return [[item._replace(form=Form.EXACT) if item in free else item for item in group] for group in groups]
