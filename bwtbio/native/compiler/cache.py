"""Compiled kernels on disk: where they live, who may have written them, and how they are kept whole."""

import contextlib
import os
import stat
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import xxhash

from bwtbio.native.compiler.targets import Target

DIGEST_SIZE = 16
TRIAL_SIZE = 1 << 16  # room for a large kernel, so that a full disk shows
#: Kernels for every user of this install.
PACKAGE = Path(__file__).parents[1] / "compiled"
GROUP_WRITES, OTHERS_WRITE = 0o020, 0o002
CLAIMS = ".claims"
CLAIM_SECONDS, POLL_SECONDS = 60, 0.02


def _folders() -> Iterator[Path]:
    if chosen := os.environ.get("BWTBIO_CACHE"):
        yield Path(chosen)
        return
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "bwtbio")
    # For a read-only home, as on many compute nodes.
    yield Path(os.environ.get("TMPDIR") or "/tmp", f"bwtbio-kernels-{os.getuid()}")


def _require_private(status: os.stat_result) -> None:
    """The cache holds code that we run, so nobody else may be able to write it."""
    if status.st_uid != os.getuid():
        raise PermissionError("it belongs to another user")
    if status.st_mode & (GROUP_WRITES | OTHERS_WRITE):
        raise PermissionError("others may write to it, which 'chmod go-w' ends")


def _require_as_trusted_as_source(path: Path) -> None:
    """Whoever may write `path` must be able to change our Python files too."""
    status, sources = path.stat(), [PACKAGE.parent.stat(), os.stat(__file__)]
    owners = (0, os.getuid(), *(source.st_uid for source in sources))
    groups = [source.st_gid for source in sources if source.st_mode & GROUP_WRITES]
    if status.st_uid not in owners and status.st_gid not in groups:
        raise PermissionError("it does not belong to the owner of the package")
    allowed = 0
    for source in sources:
        allowed |= source.st_mode & (OTHERS_WRITE | GROUP_WRITES * (source.st_gid == status.st_gid))
    if status.st_mode & (GROUP_WRITES | OTHERS_WRITE) & ~allowed:
        raise PermissionError("more users may write to it than to the package")


def _file_name(key: str, target: Target) -> str:
    return f"{key}-{target.tag}.o"


def _intact(path: Path) -> bytes | None:
    stored = path.read_bytes()
    code = stored[DIGEST_SIZE:]
    return code if xxhash.xxh3_128_digest(code) == stored[:DIGEST_SIZE] else None


def read_own(key: str, target: Target) -> bytes | None:
    for folder in _folders():
        with contextlib.suppress(OSError):
            path = folder / _file_name(key, target)
            _require_private(folder.stat())
            _require_private(status := path.lstat())  # it may date from a time when the folder was open
            if stat.S_ISREG(status.st_mode) and (code := _intact(path)):
                return code
    return None


def read_package(key: str, target: Target) -> bytes | None:
    path = PACKAGE / _file_name(key, target)
    try:
        _require_as_trusted_as_source(PACKAGE)
        _require_as_trusted_as_source(path)
        return _intact(path)
    except OSError:
        return None


def read(key: str, targets: Iterable[Target]) -> bytes | None:
    """The code for the first of `targets` that has any."""
    for target in targets:
        if code := read_own(key, target) or read_package(key, target):
            return code
    return None


def _make_private(folder: Path) -> None:
    with contextlib.suppress(FileExistsError):  # a file in its place fails later, with a clearer cause
        folder.mkdir(mode=0o700, parents=True)
    _require_private(folder.stat())


@contextlib.contextmanager
def _partial_file(folder: Path, content: bytes) -> Iterator[Path]:
    """A hidden file in `folder`, which is removed unless it has been renamed."""
    partial = folder / f".partial-{os.urandom(6).hex()}"
    partial.touch(mode=0o600)
    try:
        partial.write_bytes(xxhash.xxh3_128_digest(content) + content)
        yield partial
    finally:
        partial.unlink(missing_ok=True)


def write_own(key: str, target: Target, code: bytes) -> None:
    """Store `code` atomically in the first folder that will take it, if any will."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            _make_private(folder)
            with _partial_file(folder, code) as partial:
                partial.replace(folder / _file_name(key, target))
                return


def try_folders() -> tuple[Path | None, list[str]]:
    """The folder that `write_own` would use, if any, and why each one before it is refused."""
    refusals: list[str] = []
    for folder in _folders():
        try:
            _make_private(folder)
            with _partial_file(folder, bytes(TRIAL_SIZE)):
                return folder, refusals
        except OSError as error:
            refusals.append(f"{folder} cannot be the cache ({error.strerror or error})")
    return None, refusals


def _share_like(path: Path, source: Path) -> None:
    """Let those use `path` who may use `source`, whatever the umask."""
    like = source.stat()
    other_group = like.st_gid != path.stat().st_gid
    path.chmod(like.st_mode & 0o7777 & ~OTHERS_WRITE & ~(GROUP_WRITES * other_group))


def try_package() -> None:
    """Make the package's folder, or raise the reason why it cannot serve."""
    with contextlib.suppress(FileExistsError):
        PACKAGE.mkdir(mode=0o700)
        _share_like(PACKAGE, PACKAGE.parent)
    _require_as_trusted_as_source(PACKAGE)
    with _partial_file(PACKAGE, bytes(TRIAL_SIZE)):
        pass


def write_package(key: str, target: Target, code: bytes) -> None:
    with _partial_file(PACKAGE, code) as partial:
        _share_like(partial, Path(__file__))
        partial.replace(PACKAGE / _file_name(key, target))


def _lock_byte(descriptor: int, place: int) -> None:
    import fcntl

    for _ in range(int(CLAIM_SECONDS / POLL_SECONDS)):
        with contextlib.suppress(BlockingIOError, PermissionError):  # POSIX allows either for "taken"
            return fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, place)
        time.sleep(POLL_SECONDS)


@contextlib.contextmanager
def claimed(key: str, target: Target) -> Iterator[None]:
    """Wait while another process compiles the same, then keep others waiting.

    Each kernel has a byte of one empty file to lock. This only saves work, so we go on without it where
    files cannot be locked, or if its holder seems to have been suspended.
    """
    with contextlib.ExitStack() as stack:
        for folder in _folders():
            with contextlib.suppress(OSError):
                _make_private(folder)
                descriptor = os.open(folder / CLAIMS, os.O_RDWR | os.O_CREAT, 0o600)
                stack.callback(os.close, descriptor)
                _lock_byte(descriptor, xxhash.xxh32_intdigest(_file_name(key, target).encode()) >> 1)
                break
        yield
