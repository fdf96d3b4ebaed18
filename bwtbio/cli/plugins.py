"""`bwtbio plugins`."""

from argparse import Namespace
from typing import Any

from bwtbio.cli.common.flags import Parser
from bwtbio.errors import BwtbioError
from bwtbio.escapes import printable


def add_flags(parser: Parser) -> None:
    """It has none."""


def _describe(registry: Any, name: str) -> str:
    try:
        kind = registry.find(name)
    except BwtbioError as error:
        return f"  {name:12} unusable: {error}"
    settings = ",".join(
        f"{key}={parameter.default}" for key, parameter in getattr(kind, "parameters", {}).items()
    )
    about = (kind.__doc__ or "").strip().partition("\n")[0]
    return f"  {name:12} {about}{f' [{settings}]' * bool(settings)}".rstrip()


def run(_: Namespace) -> bool:
    from bwtbio.sorters.registry import SORTERS
    from bwtbio.stages.registry import STAGES, WINDOW_BUILT_IN, WINDOW_STAGES

    print("sorters:", *(printable(_describe(SORTERS, name)) for name in SORTERS.names()), sep="\n")
    print(
        "stages that can lead a pipeline:",
        *(_describe(WINDOW_STAGES, name) for name in WINDOW_BUILT_IN),
        sep="\n",
    )
    print("stages:", *(printable(_describe(STAGES, name)) for name in STAGES.names()), sep="\n")
    return True
