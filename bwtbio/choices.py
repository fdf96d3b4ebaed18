"""The levels and read orders that a user may name. `--help` needs them, so nothing heavy is imported."""

from bwtbio.errors import OptionError

#: An archive's header holds a place in each of these lists, so a new name goes at the end.
LEVEL_NAMES = ("fast", "default", "best", "classic")
READ_ORDERS = ("input", "sap", "rlo")


def check_read_order(name: str) -> None:
    if name not in READ_ORDERS:
        raise OptionError(f"unknown read order {name!r}; the orders are {', '.join(READ_ORDERS)}")
