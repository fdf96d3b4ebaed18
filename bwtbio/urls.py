"""Tells a URL from a path, and keeps its secrets out of whatever is shown."""

import os
import re
from typing import TypeGuard

_SCHEME = re.compile(r"(https?|s3)://", re.IGNORECASE)
_PASSWORD = re.compile(r"\b((?:https?|s3)://)[^/?\s]*@", re.IGNORECASE)
_QUERY = re.compile(r"\b(https?://[^?\s]*)\?\S*?(?=[:;,'\")]*(\s|$))", re.IGNORECASE)


def is_url(name: object) -> TypeGuard[str]:
    return isinstance(name, str) and bool(_SCHEME.match(name))


def without_secrets(text: str) -> str:
    """`text` with no password in any URL, and no query, where a signed URL has its signature."""
    return _QUERY.sub(r"\1", _PASSWORD.sub(r"\1", text)) if "://" in text else text


def public_name(name: str) -> str:
    """What a message or a table calls this path or URL."""
    if not is_url(name):
        return name
    return without_secrets(name if name.lower().startswith("s3") else name.partition("?")[0])


def local_name(name: str) -> str:
    """The path after which an output is named. For a URL that is its last part, in the current folder."""
    if not is_url(name):
        return name
    from urllib.parse import unquote, urlsplit

    path = name if name.lower().startswith("s3") else unquote(urlsplit(public_name(name)).path)
    return os.path.basename(path)


def absolute(name: str | os.PathLike[str]) -> str:
    """A name that means the same in any folder."""
    return name if is_url(name) else os.path.abspath(name)
