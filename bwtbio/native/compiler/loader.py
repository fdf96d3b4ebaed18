"""Turns a kernel into something to call: cached object code where possible, else plain numba."""

import contextlib
import gc
import os
from collections.abc import Iterator

from bwtbio.host import thread_count
from bwtbio.native.compiler import cache, keys, settings, targets
from bwtbio.native.compiler.keys import Variant
from bwtbio.native.compiler.linker import ENTRY, Native, compile_once, convention_holds, link


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """numba makes so many objects that looking for garbage among them takes a fifth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _whether_kept() -> str:
    folder, refusals = cache.try_folders()
    causes = "; ".join(refusals)
    if folder is None:
        return f"on every run: {causes}; set BWTBIO_CACHE to a folder of your own"
    return f"into {folder}: {causes}" if refusals else "and keeping it; 'bwtbio compile' builds all the rest"


def plain_numba_asked() -> bool:
    return bool(os.environ.get("BWTBIO_PLAIN_NUMBA"))


def _from_cache(variant: Variant) -> bytes | None:
    key, host = keys.key(variant), targets.host()
    return cache.read_own(key, host) or cache.read(key, targets.runnable(host))


def _from_workers(variant: Variant) -> bytes | None:
    if (threads := thread_count(settings.threads)) == 1:
        return None
    from bwtbio.native.compiler.forecast import compile_ahead

    settings.compiling(_whether_kept)
    return compile_ahead(variant, threads)


def load(variant: Variant) -> Native:
    """Call it with `forks.loading` held. That is released while a worker compiles."""
    plain = plain_numba_asked()
    refused = None
    if not plain and (code := _from_cache(variant) or _from_workers(variant)):
        try:
            return link(code, variant.kinds)
        except RuntimeError:
            refused = code
    with _without_collection():
        from bwtbio.native.compiler import codegen

        if plain or not convention_holds():
            cause = "BWTBIO_PLAIN_NUMBA is set" if plain else "code from this numba cannot be cached"
            settings.compiling(lambda: f"on every run: {cause}")
            return codegen.through_numba(variant)
        settings.compiling(_whether_kept)
        if refused:
            code = codegen.object_code(variant, targets.host(), ENTRY)
            cache.write_own(keys.key(variant), targets.host(), code)
        else:
            code = compile_once(variant, targets.host())
    return link(code, variant.kinds)
