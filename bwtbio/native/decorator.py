"""The `kernel` decorator.

Inside a kernel every number is a signed 64-bit integer: reading an array widens, writing truncates.
Arrays have one dimension and offer `a[i]`, `a[i:j]` and `len(a)`; negative indices do not wrap.
A kernel allocates nothing and returns an integer or None. Plain functions that it calls are inlined,
other kernels are called, and global integers are constants. `intrinsics` has the rest.
"""

import functools
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

from bwtbio import forks
from bwtbio.native.compiler.keys import Definition, Variant

P = ParamSpec("P")
R = TypeVar("R")


class KernelFault(IndexError):
    """A kernel indexed out of bounds or raised. In a decoder, that means damaged data."""


class Kernel(Definition, Generic[P, R]):
    """A function that is compiled, or fetched from the cache, at its first call. It runs without the GIL."""

    def __init__(self, function: Callable[P, R], checked: bool) -> None:
        functools.update_wrapper(self, function)
        super().__init__(function, checked)
        self._variants: dict[tuple[str, ...], Callable[..., int | None]] = {}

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
                from bwtbio.native.compiler.loader import load

                if kinds not in self._variants:
                    self._variants[kinds] = load(Variant(self.function, kinds, self.checked))
        return self._variants[kinds]


def kernel(function: Callable[P, R]) -> Kernel[P, R]:
    """Compile `function` with bounds checks, which raise KernelFault."""
    return Kernel(function, checked=True)


def unchecked_kernel(function: Callable[P, R]) -> Kernel[P, R]:
    """Compile `function` without bounds checks. No index may depend, unmasked, on an archive's bytes."""
    return Kernel(function, checked=False)
