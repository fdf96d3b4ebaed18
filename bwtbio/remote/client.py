"""Requests for one object: side by side, again after a passing fault, and all for the same version of it.

obstore's errors quote the URL and the server's answer, so none of their text is passed on.
"""

import errno
import http
import random
import re
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from bwtbio.errors import ArchiveError
from bwtbio.remote.stores import open_address
from bwtbio.urls import public_name

if TYPE_CHECKING:
    from obstore import GetOptions, GetResult

T = TypeVar("T")
AT_ONCE = 8  # requests
PAUSES = (0.1, 0.2, 0.5, 1.0, 2.0, 4.0)  # seconds before each further attempt, at most
REPLACED = "it was replaced on the server while it was being read; run the command again"
PASSING = (408, 429, 500, 502, 503, 504)
DENIED, ABSENT, CHANGED, BEYOND_END = (401, 403), (404, 410), 412, 416
#: By words in obstore's error: what went wrong, and whether that may pass.
CAUSES = {
    "redirect without LOCATION": ("its bucket is in another region; set AWS_REGION", False),
    "InvalidCertificate": (
        "the server's certificate is not trusted; SSL_CERT_FILE can name its issuer",
        False,
    ),
    "dns error": ("the server's name is not known", True),
    "ConnectionRefused": ("the server refuses the connection", True),
    "TimedOut": ("the server does not answer", True),
    "error sending request": ("the connection to the server failed", True),
    "body error": ("the connection to the server was cut", True),
    "Range": ("the server answers with other bytes than were asked for", False),
    "ContentLength": ("the server does not say how long it is", False),
}


class Version(NamedTuple):
    size: int
    tag: str | None = None  #: its ETag
    modified: float = 0  #: where it has no ETag


class _Refusal(Exception):
    def __init__(self, status: int) -> None:
        self.status = status


class _NoRanges(Exception):
    """The server would send the whole object."""


def _version_of(result: "GetResult") -> Version:
    meta = result.meta
    return Version(meta["size"], meta["e_tag"], 0 if meta["e_tag"] else meta["last_modified"].timestamp())


def _answer(status: int) -> str:
    phrase = next((known.phrase for known in http.HTTPStatus if known == status), "")
    return f"the server answers {status} {phrase}".rstrip()


def _failure(error: Exception) -> tuple[Exception, bool]:
    """Our words for an error of obstore's, and whether it may pass."""
    text = str(error)
    if status := re.search(r"non-2xx status code: (\d+)", text):
        return _Refusal(int(status[1])), int(status[1]) in PASSING
    if "RangeNotSupported" in text or "NotPartial" in text:
        return _NoRanges(), False
    causes = (cause for words, cause in CAUSES.items() if words in text)
    cause, may_pass = next(causes, ("this URL cannot be read; check how it is written", False))
    return ArchiveError(cause), may_pass


class Client:
    """`version` is that of the first answer, unless it is given. Any other version is an error."""

    def __init__(self, url: str, version: Version | None = None) -> None:
        self._url, self.version = url, version
        self._open(asks_instance=False)

    def _open(self, asks_instance: bool) -> None:
        self._may_ask_instance = not asks_instance
        try:
            self._address = open_address(self._url, asks_instance)
        except OSError:
            raise
        except Exception as error:
            raise _failure(error)[0] from None

    def _attempts(self, options: "GetOptions", take: Callable[["GetResult"], T]) -> T:
        pauses = iter(PAUSES)
        while True:
            try:
                result = self._address.store.get(self._address.key, options=options)
                if (version := _version_of(result)) != (self.version or version):
                    raise ArchiveError(REPLACED)
                taken, self.version = take(result), version
                return taken
            except Exception as error:
                if isinstance(error, ArchiveError) or getattr(error, "errno", None):  # not from obstore
                    raise
                failure, may_pass = _failure(error)
            if not may_pass or (pause := next(pauses, None)) is None:
                raise failure
            time.sleep(pause * random.uniform(0.5, 1))

    def _get(self, options: "GetOptions", take: Callable[["GetResult"], T]) -> T:
        if (
            self.version and self.version.tag and not self.version.tag.startswith("W/")
        ):  # weak ones never match
            options = {**options, "if_match": self.version.tag}
        address = self._address
        try:
            return self._attempts(options, take)
        except _Refusal as refusal:
            status = refusal.status
        if status in DENIED and address.is_anonymous:
            if self._may_ask_instance:
                self._open(asks_instance=True)
            if not self._address.is_anonymous:
                return self._get(options, take)
        raise self._error(status)

    def _error(self, status: int) -> Exception:
        name, answer = public_name(self._url), _answer(status)
        if self.version and status in (*ABSENT, CHANGED, BEYOND_END):
            return ArchiveError(REPLACED)
        if status == BEYOND_END:  # as for any range of an empty object
            return _NoRanges()
        if status in ABSENT:
            return FileNotFoundError(errno.ENOENT, answer, name)
        if status not in DENIED:
            return ArchiveError(answer + f", also after {len(PAUSES)} more attempts" * (status in PASSING))
        advice = (
            "check your credentials and AWS_REGION" if self._address.key else "a signed URL may have expired"
        )
        advice = "no credentials for AWS were found" if self._address.is_anonymous else advice
        return PermissionError(errno.EACCES, f"{answer}; {advice}", name)

    def _range(self, span: tuple[int, int]) -> bytes:
        return self._get({"range": span}, lambda result: bytes(result.bytes()))

    def ranges(self, spans: Sequence[tuple[int, int]]) -> list[bytes] | None:
        """The bytes from each start up to its stop, or None from a server that sends only whole objects."""
        pool = ThreadPoolExecutor(AT_ONCE)  # even for one, since obstore's wait is deaf to Ctrl-C
        try:
            parts = list(pool.map(self._range, spans))
        except BaseException as error:
            pool.shutdown(wait=False, cancel_futures=True)
            if isinstance(error, _NoRanges):
                return None
            raise
        pool.shutdown()
        return parts

    def download(self, path: str) -> None:
        def save(result: "GetResult") -> None:
            with open(path, "wb") as file:
                file.writelines(result.stream(1 << 20))

        self._get({}, save)
