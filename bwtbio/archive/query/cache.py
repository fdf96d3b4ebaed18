"""What queries have decoded, within a budget of bytes."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class Cache:
    """Drops what was used longest ago. Values have `nbytes`, and the latest is kept whatever its size."""

    def __init__(self, budget: int) -> None:
        self._budget = budget
        self._values: OrderedDict[Hashable, Any] = OrderedDict()
        self.nbytes = 0

    def clear(self) -> None:
        self._values, self.nbytes = OrderedDict(), 0

    def find(self, key: Hashable) -> Any:
        """The value, or None if it is not there."""
        if (value := self._values.get(key)) is not None:
            self._values.move_to_end(key)
        return value

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._values:
            self._values[key] = make()
            self.nbytes += self._values[key].nbytes
        self._values.move_to_end(key)
        while self.nbytes > self._budget and len(self._values) > 1:
            self.nbytes -= self._values.popitem(last=False)[1].nbytes
        return self._values[key]
