"""Says where in a file an error was met."""

import contextlib
from collections.abc import Iterator

from bwtbio.errors import ArchiveError, DamageError
from bwtbio.native import KernelFault


@contextlib.contextmanager
def located(what: str, position: int) -> Iterator[None]:
    """Name the damaged part and its byte, unless the error does so already."""
    try:
        yield
    except (DamageError, KernelFault) as error:
        if getattr(error, "position", None) is not None:
            raise
        cause = error if isinstance(error, DamageError) else "its streams contradict each other"
        placed = DamageError(f"{what} is damaged (byte {position:,}): {cause}")
        placed.position = position
        raise placed from error
    except MemoryError as error:
        raise ArchiveError(f"{what} needs more memory than is free; see --threads") from error
