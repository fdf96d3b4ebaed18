"""Compiles kernels ahead of their use, into the user's cache or into the package."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from bwtbio.errors import BwtbioError
from bwtbio.native.compiler import cache, keys, loader, targets
from bwtbio.native.compiler.keys import Variant
from bwtbio.native.compiler.targets import Target
from bwtbio.native.compiler.workers import Pool, Rejected, affordable

T = TypeVar("T")
REJECTED = ".rejected"  # after a key, marks a mix of element types that need not be tried again


def _is_settled(variant: Variant, read: Callable[[str, T], bytes | None], where: T) -> bool:
    key = keys.key(variant)
    return bool(read(key, where) or read(key + REJECTED, where))


class Build:
    """The compiling of those `variants` that are not there yet."""

    def __init__(self, variants: list[Variant], target: Target, into_package: bool = False) -> None:
        if loader.plain_numba_asked():
            raise BwtbioError("BWTBIO_PLAIN_NUMBA is set, under which no kernel is kept")
        self._target, self._into_package = target, into_package
        self._read = cache.read_package if into_package else cache.read_own
        self._variants = variants
        self.rejected: dict[Variant, Rejected] = {}
        self.folder = _package_folder() if into_package else _own_folder()
        self.missing = [variant for variant in variants if not _is_settled(variant, self._read, target)]

    def run(self, threads: int) -> Iterator[Variant]:
        """Yield each missing variant when it is done."""
        pending = list(self.missing)
        pool = Pool(affordable(min(threads, len(pending))), self._target, keep=not self._into_package)
        try:
            pool.want(pending)
            while pending:
                variant, result = pool.first_done(pending)
                pending.remove(variant)
                if isinstance(result, Rejected):
                    self.rejected[variant] = result
                elif isinstance(result, Exception):
                    raise result
                else:
                    self._store(variant, result)
                yield variant
        finally:
            pool.close()
        # A kernel need not take every mix of its element types, as when it moves one array to another.
        working = {variant.function for variant in self._variants if variant not in self.rejected}
        for variant, error in self.rejected.items():
            if variant.function not in working:
                raise error
        write = cache.write_package if self._into_package else cache.write_own
        for variant in self.rejected:
            write(keys.key(variant) + REJECTED, self._target, REJECTED.encode())

    def count(self) -> int:
        """The variants that are there."""
        return sum(bool(self._read(keys.key(variant), self._target)) for variant in self._variants)

    def _store(self, variant: Variant, code: bytes) -> None:
        key = keys.key(variant)
        if self._into_package:
            cache.write_package(key, self._target, code)
        if not self._read(key, self._target):
            raise BwtbioError(f"{self.folder} did not take {variant.function.__name__}; is the disk full?")


def lacking(variants: list[Variant]) -> list[Variant]:
    """Those that this process would have to compile."""
    runnable = targets.runnable(targets.host())
    return [variant for variant in variants if not _is_settled(variant, cache.read, runnable)]


def _own_folder() -> Path:
    folder, refusals = cache.try_folders()
    if not folder:
        raise BwtbioError(f"{'; '.join(refusals)}; set BWTBIO_CACHE to a folder of your own")
    return folder


def _package_folder() -> Path:
    try:
        cache.try_package()
    except OSError as error:
        raise BwtbioError(f"{cache.PACKAGE} cannot hold the kernels ({error.strerror or error})") from error
    return cache.PACKAGE
