"""Sizes as people write them."""

import contextlib
import re

from bwtbio.errors import OptionError

_SIZE = re.compile(r"(\d+)(?:\.(\d+))?\s*(?:([kmg])(i?))?b?", re.IGNORECASE | re.ASCII)


def parse_size(size: int | str, what: str = "a size", most: int = 1 << 62, least: int = 1) -> int:
    """`k`, `M` and `G` are powers of 1,000; `Ki`, `Mi` and `Gi` of 1,024."""
    if isinstance(size, str):
        if not (match := _SIZE.fullmatch(size.strip())):
            raise OptionError(f"{what} is written like 900k, 128M or 1Gi, not {size!r}")
        whole, fraction, prefix, binary = match.groups("")
        unit = (1024 if binary else 1000) ** ("kmg".index(prefix.lower()) + 1 if prefix else 0)
        size = int(whole + fraction) * unit // 10 ** len(fraction)
    if not least <= size <= most:
        raise OptionError(f"{what} must be from {least} to {most:,}, not {size:,}")
    return int(size)


def parse_percent(value: float | str, what: str) -> float:
    """A number from 0 to 100. As text it may end in a percent sign."""
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        percent = float(value.removesuffix("%") if isinstance(value, str) else value)
        if 0 <= percent <= 100:
            return percent
    raise OptionError(f"{what} must be a percentage from 0 to 100, not {value!r}")
