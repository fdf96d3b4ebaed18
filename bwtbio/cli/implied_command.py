"""gzip's way of being called, with no command, which is how `tar -I` calls a compressor."""

import contextlib
import os
import re
import stat
import sys
from collections.abc import Collection, Sequence

_DECOMPRESS = re.compile(r"-[cfkq1-9]*d[cfkq1-9]*|--decompress")
_ROOT_FLAGS = {"-h", "--help", "--version"}


def _has_input() -> bool:
    """Whether standard input is a pipe or a file, rather than a terminal, /dev/null or closed."""
    if sys.stdin is None:
        return False
    with contextlib.suppress(OSError, ValueError):
        return not stat.S_ISCHR(os.fstat(sys.stdin.fileno()).st_mode)
    return False


def implied_command(words: Sequence[str], commands: Collection[str]) -> str | None:
    """The command that `words` stand for, if they name none. A first word that is no flag is a command."""
    words = [word for word in words if word != "--debug"]
    if not words:
        return "compress" if _has_input() else None
    if not words[0].startswith("-") or _ROOT_FLAGS.intersection(words) or any(w in commands for w in words):
        return None
    return "decompress" if any(map(_DECOMPRESS.fullmatch, words)) else "compress"
