"""Lists of MD5 checksums, as `md5sum`, BSD's `md5` and sequencing providers write them."""

import itertools
import operator
import os
import posixpath
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from bwtbio.errors import InputError, InputWarning
from bwtbio.sequences.tables import plain_text

LARGEST = 1 << 28  #: bytes of a list: a few million files
LONGEST_LINE = 5000
_MD5 = r"(?P<md5>[0-9a-f]{32})"
_FORMS = [
    re.compile(form, re.IGNORECASE | re.DOTALL)
    for form in (
        rf"MD5 ?\((?P<name>.+)\) ?= ?{_MD5}",
        rf"{_MD5}(?: [ *]|[ \t]+\*?)(?P<name>.+)",
        rf'"?{_MD5}"?(?: *[,;\t] *"?(?P<name>[^\t]+?)"?)?',
        rf'"?(?P<name>[^\t]+?)"?(?: *[,;:\t] *| +)"?{_MD5}"?',
        rf"(?P<name>[^\t]+)\t{_MD5}(?:\t[^\t]{{0,19}})+",  # NCBI's: later cells are too short for an MD5
    )
]
_LIKE_A_CHECKSUM = re.compile(r"[0-9a-f]{20,}", re.IGNORECASE)
_ESCAPES = {"\\": "\\\\", "\n": "\\n", "\r": "\\r"}


class Checksum(NamedTuple):
    name: str  #: as the list has it
    md5: str  #: in lower case


def checksum_line(name: str, md5: str) -> str:
    """As `md5sum` writes it."""
    escaped = name.translate(str.maketrans(_ESCAPES))
    return "\\" * (escaped != name) + f"{md5}  {escaped}\n"


def seems_a_list(path: str) -> bool:
    """Whether a file begins as `md5sum` writes, or else has a list's name and an MD5 near its start."""
    with open(path, "rb") as file:
        head = file.read(LONGEST_LINE)
    if re.match(rb"(?:\xef\xbb\xbf)?\s*\\?(?:[0-9a-f]{32} [ *]\S|MD5 ?\()", head):
        return True
    is_named = re.search(r"(?i)md5|checksum", os.path.basename(path)) and not head.startswith((b">", b"@"))
    return bool(
        is_named and re.search(rb"(?i)(?<![0-9a-f])[0-9a-f]{32}(?![0-9a-f])", head.replace(b"\0", b""))
    )


def _checksum(line: str, own_name: str) -> Checksum | None:
    is_escaped = bool(re.match(r"\\(?:MD5|[0-9a-f]{32} )", line))
    if not (found := next(filter(None, (form.fullmatch(line[is_escaped:]) for form in _FORMS)), None)):
        return None
    name = found["name"] or "-"
    if is_escaped:
        name = re.sub(r"\\(.)", lambda escape: {"n": "\n", "r": "\r"}.get(escape[1], escape[1]), name)
    if name == "-":
        name, count = re.subn(r"(?i)\.md5(?:sum)?(?:\.txt)?$", "", own_name)
        if not (name and count):
            raise InputError("a checksum has no file's name; a list of one must be named FILE.md5")
    return Checksum(name, found["md5"].lower())


def parse_checksums(data: bytes, path: str) -> list[Checksum]:
    """The list that was read from `path`. A line that may hold a checksum is never passed over."""
    found, other = [], []
    for number, line in enumerate(re.split(r"\r*\n|\r", os.fsdecode(plain_text(data))), 1):
        line = line.strip("\ufeff\x1a\0").strip().rstrip(",;\t")
        if not line or line.startswith(("#", ";")):
            continue
        try:
            checksum = _checksum(line, os.path.basename(path)) if len(line) < LONGEST_LINE else None
            if not checksum and _LIKE_A_CHECKSUM.search(line):
                raise InputError("it is not an MD5 of 32 digits and a file's name, as md5sum writes them")
        except InputError as error:
            raise InputError(f"{path}: line {number}: {error}") from None
        if checksum:
            found.append(checksum)
        elif found:  # what stands above the first is a title
            other.append(number)
    if found and other:
        more = f" and {len(other) - 1:,} more" * (len(other) > 1)
        warnings.warn(f"{path}: no checksum is in line {other[0]}{more}", InputWarning, stacklevel=2)
    return found


def read_checksums(path: str) -> list[Checksum]:
    with open(path, "rb") as file:
        data = file.read(LARGEST + 1)
    if len(data) > LARGEST:
        raise InputError(f"{path} is too large to be a list of checksums")
    return parse_checksums(data, path)


class Matcher:
    """Finds the files that a list means. Its names may begin in another folder, or on another machine."""

    def __init__(self, names: Iterable[str]) -> None:
        self._by_base: defaultdict[str, list[str]] = defaultdict(list)
        self._names = set(names)
        for name in sorted(self._names):
            self._by_base[posixpath.basename(name)].append(name)

    def find(self, listed: str, folder: str = "") -> list[str]:
        """The file of that name from the list's `folder`, or else those whose paths end as it does.

        A path that differs before either runs out is another file, unless it is absolute.
        """
        for spelling in listed, listed.replace("\\", "/"):
            if (name := posixpath.normpath(posixpath.join(folder, spelling))) in self._names:
                return [name]
        parts = posixpath.normpath(spelling).split("/")
        is_absolute = bool(re.match(r"/|[A-Za-z]:/|\.\./", spelling))
        shares: defaultdict[int, list[str]] = defaultdict(list)
        for name in self._by_base.get(parts[-1], ()):
            own = name.split("/")
            shared = sum(itertools.takewhile(bool, map(operator.eq, parts[::-1], own[::-1])))
            if shared == min(len(parts), len(own)) or is_absolute:
                shares[shared].append(name)
        return shares[max(shares)] if shares else []
