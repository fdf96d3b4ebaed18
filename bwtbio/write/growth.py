"""Sees to it that a gzip file of an unknown writer takes no more room under `--exact` than it does itself.

`Intake` judges that by the file's start. What it really took is known only when the archive is written; if
that was too much, the archive is written once more, with the file kept as it is.
"""

import warnings
from collections.abc import Container, Sequence
from typing import TypeVar

from bwtbio.errors import InputWarning
from bwtbio.format.originals import Form
from bwtbio.outputs import STANDARD, Output
from bwtbio.write.inputs.feed import Packed
from bwtbio.write.inputs.files import Input
from bwtbio.write.inputs.intake import GROWN_NOTE, LEEWAY, is_predicted
from bwtbio.write.writer import Writer

T = TypeVar("T")


def grown(writer: Writer, members: Container[int]) -> set[int]:
    """Those of these members to keep as they are, once the writer has finished.

    Members share windows, and their shares are only estimated. So none is blamed unless all together grew.
    """
    exact = [one for one in writer.originals if one.form == Form.EXACT and one.member in members]
    excess = {
        one.member: writer.shares[one.member] + writer.corrected[one.member] - one.size - LEEWAY
        for one in exact
    }
    return {
        one.member
        for one in (exact if sum(excess.values()) > 0 else ())
        if excess[one.member] > 0 and not is_predicted(writer.corrected[one.member], one.size)
    }


def warn_of_growth(label: str = "") -> None:
    message = f"{label}{GROWN_NOTE}; with no pipe on either side, it would have been kept as it is"
    warnings.warn(message, InputWarning, stacklevel=2)


def second_attempt(
    output: Output, writer: Writer, groups: Sequence[Sequence[T]], packed: Sequence[Packed]
) -> list[list[T | Input]]:
    """The groups to write once more, for which the output has been emptied; or none, if all is well."""
    paths = {item.member.number: item.path for item in packed}
    kept = {paths[number] for number in grown(writer, paths)}
    if not output.temporary or any(not item.status or item.path == STANDARD for item in packed):
        for path in sorted(kept):
            warn_of_growth(f"{path}: ")
        return []
    if not kept:
        return []
    output.sink.rewind()
    return [
        [
            one._replace(form=Form.KEPT) if isinstance(one, Input) and one.path in kept else one
            for one in group
        ]
        for group in groups
    ]
