"""The `kernel` decorator.

Inside a kernel every number is a signed 64-bit integer: reading an array widens, writing truncates.
Arrays have one dimension and offer `a[i]`, `a[i:j]` and `len(a)`; negative indices do not wrap.
A kernel allocates nothing and returns an integer or None. Plain functions that it calls are inlined,
other kernels are called, and global integers are constants. `intrinsics` has the rest.
"""

import functools
import itertools
from collections.abc import Callable
from types import ModuleType
from typing import Any, Generic, ParamSpec, TypeVar, get_args, get_type_hints

import numpy as np

from bwtbio import forks

P = ParamSpec("P")
R = TypeVar("R")


class KernelFault(IndexError):
    """A kernel indexed out of bounds or raised. In a decoder, that means damaged data."""


@functools.cache
def _element_types(annotation: Any) -> dict[np.dtype[Any], str]:
    """Each with its kind. One type may have two characters, as int64 has, so an array's own will not do."""
    if isinstance(annotation, type) and issubclass(annotation, np.integer):
        return {np.dtype(annotation): np.dtype(annotation).char}
    return {dtype: kind for part in get_args(annotation) for dtype, kind in _element_types(part).items()}


class Kernel(Generic[P, R]):
    """A function that is compiled, or fetched from the cache, at its first call. It runs without the GIL."""

    def __init__(self, function: Callable[P, R], checked: bool) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self.checked = checked
        self._variants: dict[tuple[str, ...], Callable[..., int | None]] = {}

    @functools.cached_property
    def _parameters(self) -> dict[str, dict[np.dtype[Any], str]]:
        """The element types that each parameter takes: none, for an integer."""
        hints = self.function.__annotations__
        if any(isinstance(hint, str) for hint in hints.values()):
            hints = get_type_hints(self.function)
        code = self.function.__code__
        return {name: _element_types(hints[name]) for name in code.co_varnames[: code.co_argcount]}

    def all_kinds(self) -> list[tuple[str, ...]]:
        """Each choice of element types that a call may bring, the narrowest first."""
        choices = [
            sorted(allowed.values(), key=lambda kind: np.dtype(kind).itemsize) or ["int"]
            for allowed in self._parameters.values()
        ]
        return list(itertools.product(*choices))

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        name = self.function.__name__
        if kwargs or len(args) != len(self._parameters):
            raise TypeError(f"{name} takes {len(self._parameters)} positional arguments")
        kinds: list[str] = []
        words: list[Any] = []
        for value, (parameter, allowed) in zip(args, self._parameters.items(), strict=True):
            if not allowed:
                if not isinstance(value, int | np.integer | np.bool_):
                    raise TypeError(f"{name}: {parameter} must be an integer")
                kinds.append("int")
                words.append(int(value))
            elif isinstance(value, np.ndarray) and value.dtype in allowed:
                if value.ndim != 1 or not value.flags.c_contiguous:
                    raise TypeError(f"{name}: {parameter} must be contiguous and have one dimension")
                kinds.append(allowed[value.dtype])
                words += (value.ctypes.data, len(value))
            else:
                raise TypeError(f"{name}: {parameter} must be an array of {' or '.join(map(str, allowed))}")
        result: Any = self._variant(tuple(kinds))(*words)
        if result is None:
            raise KernelFault(f"{name} met data that does not fit")
        return result if self.function.__annotations__["return"] is not None else None  # type: ignore[return-value]

    def _variant(self, kinds: tuple[str, ...]) -> Callable[..., int | None]:
        if kinds not in self._variants:
            with forks.loading:
                from bwtbio.native.keys import Variant
                from bwtbio.native.loader import load

                if kinds not in self._variants:
                    self._variants[kinds] = load(Variant(self.function, kinds, self.checked))
        return self._variants[kinds]


def defined_in(module: ModuleType) -> list[Kernel[..., Any]]:
    kernels = [value for value in vars(module).values() if isinstance(value, Kernel)]
    return [each for each in kernels if each.function.__module__ == module.__name__]


def kernel(function: Callable[P, R]) -> Kernel[P, R]:
    """Compile `function` with bounds checks, which raise KernelFault."""
    return Kernel(function, checked=True)


def unchecked_kernel(function: Callable[P, R]) -> Kernel[P, R]:
    """Compile `function` without bounds checks. No index may depend, unmasked, on an archive's bytes."""
    return Kernel(function, checked=False)
