"""Lets one writer at a time replace an archive, and notices where two have not been kept apart.

A writer holds `flock` on a file beside the archive. The archive itself would not do: it may not exist yet,
each writer replaces it, and on SMB a lock bars reading. But some file systems have no `flock`, and on others
it holds for one node only. So a writer also sees that the archive is the one that it read, just before the
rename. Those two steps happen behind a gate, which is a folder, since `mkdir` is atomic everywhere.
"""

import contextlib
import errno
import fcntl
import os
import time
import zlib
from collections.abc import Iterator

from bwtbio.errors import InputError
from bwtbio.outputs import Output, hidden_beside, identity, naming, refuse_url, stamp, sync, sync_folder

NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EINVAL, errno.EBADF)
GATE_SECONDS = 10.0  # a gate that stays shut for this long was left by a writer that was killed
POLL_SECONDS = 0.02

_held: set[int] = set()  # the descriptors of this process's locks


def _drop_inherited() -> None:
    """A forked child shares its parent's locks, and would keep them if the parent were killed."""
    while _held:
        os.close(_held.pop())


os.register_at_fork(after_in_child=_drop_inherited)


def _open_lock(path: str) -> int:
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    except PermissionError:  # it may be a colleague's
        return os.open(path, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o666)


def _flock(descriptor: int, operation: int) -> bool:
    try:
        fcntl.flock(descriptor, operation)
    except OSError as error:
        if error.errno not in NO_LOCKS:
            raise
        return False
    return True


@contextlib.contextmanager
def _locked(path: str) -> Iterator[None]:
    """Its holder removes the file, so whoever has waited for that one begins again."""
    while True:
        _held.add(descriptor := _open_lock(path))
        try:
            if not _flock(descriptor, fcntl.LOCK_EX) or identity(descriptor) == identity(path):
                try:
                    yield
                finally:
                    with contextlib.suppress(OSError):
                        if descriptor in _held and identity(descriptor) == identity(path):
                            os.unlink(path)
                return
        finally:
            if descriptor in _held:
                _held.remove(descriptor)
                _flock(descriptor, fcntl.LOCK_UN)
                os.close(descriptor)


@contextlib.contextmanager
def _behind(gate: str) -> Iterator[None]:
    seen, since = None, 0.0
    while True:
        try:
            os.mkdir(gate)
            break
        except FileExistsError:
            with contextlib.suppress(FileNotFoundError):
                if (now := stamp(os.lstat(gate))) != seen:
                    seen, since = now, time.monotonic()
                elif time.monotonic() - since > GATE_SECONDS:
                    os.rmdir(gate)
            time.sleep(POLL_SECONDS)
    try:
        yield
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.rmdir(gate)


def _status(path: str) -> os.stat_result | None:
    """By way of `open`, which makes NFS ask its server where `stat` would trust its cache."""
    try:
        with open(path, "rb") as file:
            return os.fstat(file.fileno())
    except FileNotFoundError:
        return None
    except PermissionError:
        return os.stat(path)


class Claim:
    """Within `with`, read the archive at `path`, write its `replacement`, and `check` before any deletion.

    To `edit` is to follow a link, and to keep the archive's mode and owner. A dry run need not be locked.
    """

    def __init__(self, path: str, edit: bool, is_locked: bool = True) -> None:
        refuse_url(path)
        self._name, self._edit, self._is_locked = path, edit, is_locked
        self.path = os.path.realpath(path) if edit and os.path.islink(path) else path

    def _beside(self, suffix: str) -> str:
        return hidden_beside(self.path, zlib.crc32(os.fsencode(os.path.basename(self.path))), suffix)

    def __enter__(self) -> "Claim":
        with contextlib.ExitStack() as stack, naming(self._name):
            if self._is_locked:
                stack.enter_context(_locked(self._beside("lock")))
            self._status = _status(self.path) if os.path.exists(self.path) else None
            self._release = stack.pop_all().close
        return self

    def __exit__(self, *_: object) -> None:
        self._release()

    @property
    def exists(self) -> bool:
        return self._status is not None

    def check(self) -> None:
        """Raise unless the archive is still the one that was found here, or that was put here."""
        now = _status(self.path) if os.path.exists(self.path) else None
        if (now and stamp(now)) != (self._status and stamp(self._status)):
            raise InputError(
                "another program changed the archive meanwhile; nothing is lost, so run this again"
            )

    def sync(self) -> None:
        """Wait until the archive is on the disk, as its writer may not have."""
        with open(self.path, "rb") as file:
            sync(file.fileno())
        sync_folder(self.path)

    @contextlib.contextmanager
    def _renaming(self) -> Iterator[None]:
        with _behind(self._beside("gate")):
            self.check()
            yield
            self._status = _status(self.path)

    def replacement(self, force: bool = False, like: os.stat_result | None = None) -> Output:
        """With `like`, it gets that file's mode and time."""
        old = self._status if self._edit else None
        if old and not os.access(self.path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), self._name)
        return Output(
            self.path, force or bool(old), like or old, keeps_time=bool(like), around_rename=self._renaming
        )
