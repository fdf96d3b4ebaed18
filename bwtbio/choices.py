"""The levels and read orders that a user may name. `--help` needs them, so nothing heavy is imported."""

from bwtbio.errors import OptionError

LEVEL_NAMES = ("fast", "default", "best", "classic")
#: An archive's header holds a place in this list, so a new order goes at the end.
READ_ORDERS = ("input", "sap", "rlo")


def check_read_order(name: str) -> None:
    if name not in READ_ORDERS:
        raise OptionError(f"unknown read order {name!r}; the orders are {', '.join(READ_ORDERS)}")
