"""Work budgets for the sorters that are slow on long repeats. Comparing 32 symbols costs 1."""

from bwtbio.errors import SorterError

BUDGET = 1 << 31


def comparison_cost(symbols: int) -> int:
    return symbols >> 5


def over_budget(sorter: str, length: int) -> SorterError:
    return SorterError(
        f"sorter {sorter} gave up on a block of {length:,} symbols, which is too repetitive for it; "
        "sais and auto sort any block"
    )


def check_length(sorter: str, length: int, longest: int) -> None:
    if length > longest:
        raise SorterError(
            f"sorter {sorter} takes blocks of up to {longest:,} symbols, not {length:,}; "
            "sais and auto sort any block"
        )
