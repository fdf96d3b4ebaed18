"""Safe outputs: a file appears under its name only when it is whole and on disk."""

import contextlib
import errno
import fcntl
import io
import os
import re
import stat
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any

from bwtbio.errors import FileSystemWarning, InputError, InputWarning, OptionError
from bwtbio.urls import is_url, public_name

STANDARD = "-"  #: the name of standard input or output
DESCRIPTORS = ("/dev/std", "/dev/fd/", "/proc/")  #: how the names of open files begin, as from `<(command)`
STEP = 1 << 24  # bytes a write, so that Ctrl-C is seen between two
EXISTS = "already exists; -f overwrites it"
CHANGED = "it changed while it was being read"
_HIDDEN = re.compile(r"\..{1,40}\.[0-9a-f]{8}\.(partial|lock|gate)", re.DOTALL)


def hidden_beside(path: str, number: int | None = None, suffix: str = "partial") -> str:
    """The name of a working file of ours for `path`. By default its `number` is random."""
    folder, name = os.path.split(path)
    digits = os.urandom(4).hex() if number is None else f"{number:08x}"
    return os.path.join(folder, f".{name[:40]}.{digits}.{suffix}")


def is_working_file(name: str) -> bool:
    """Whether a base name is one that `hidden_beside` gives. A command that is killed leaves such files."""
    return bool(_HIDDEN.fullmatch(name))


def regular_status(file: IO[bytes]) -> os.stat_result | None:
    with contextlib.suppress(io.UnsupportedOperation):
        status = os.fstat(file.fileno())
        return status if stat.S_ISREG(status.st_mode) else None
    return None


class Sink:
    """Writes to a file, counts, and names that file in its errors."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        self._file, self._name = file, name
        self.size = 0

    def write(self, data: Any) -> int:
        view = memoryview(data)
        with naming(self._name):
            while view:
                count = self._file.write(view[:STEP])
                view, self.size = view[count:], self.size + count
        return len(data)

    def rewind(self) -> None:
        """Discard all that was written, to a file of our own."""
        with naming(self._name):
            self._file.truncate(self._file.seek(0))
        self.size = 0


@contextlib.contextmanager
def naming(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        error.filename = name
        del error.filename2
        raise


@contextlib.contextmanager
def dispensable(path: str, step: str) -> Iterator[None]:
    """For a step that SMB, FUSE or exFAT may refuse, each with an error of its own choice."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.EIO, errno.ENOSPC, errno.EDQUOT):  # these may be about the content
            raise
        message = (
            f"the file system refused to {step} of {path} ({error.strerror}); files are whole all the same"
        )
        warnings.warn(message, FileSystemWarning, stacklevel=1)


def set_mode_and_time(descriptor: int, path: str, mode: int, times_ns: tuple[int, int] | None) -> None:
    with dispensable(path, "set the mode"):
        os.fchmod(descriptor, mode)
    if times_ns:
        with dispensable(path, "set the time"), contextlib.suppress(OverflowError):
            os.utime(descriptor, ns=times_ns)


def sync(descriptor: int) -> None:
    """Wait until a file is on the disk. On macOS, fsync alone leaves it in the drive's cache."""
    if (full_sync := getattr(fcntl, "F_FULLFSYNC", None)) is not None:
        try:
            fcntl.fcntl(descriptor, full_sync)
            return
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY):
                raise  # the others say that this file system cannot, as network shares do
    os.fsync(descriptor)


def sync_folder(path: str) -> None:
    """Wait until the name `path` is on the disk."""
    with dispensable(path, "sync the folder"):  # which may also be writable and not readable
        folder = os.open(os.path.dirname(path) or ".", os.O_RDONLY)
        try:
            sync(folder)
        finally:
            os.close(folder)


def publish(temporary: str, path: str, force: bool) -> None:
    """Give the file `temporary` the name `path`. It may keep its old name as well."""
    if not force:
        try:
            return os.link(temporary, path)  # unlike a rename, this fails if the name was taken meanwhile
        except OSError:
            if os.path.lexists(path):
                # If an NFS server's reply is lost, the request is sent again and finds its own link.
                if os.path.samestat(os.lstat(temporary), os.lstat(path)):
                    return None
                raise FileExistsError(errno.EEXIST, EXISTS) from None
    os.replace(temporary, path)


class Output:
    """`sink` takes the bytes. For a regular file they go to `temporary`, which is renamed on success.

    The file gets the owner and mode of `like`, and if it `keeps_time`, its times.
    """

    def __init__(
        self,
        path: str,
        force: bool,
        like: os.stat_result | None = None,
        *,
        keeps_time: bool = True,
        around_rename: Callable[[], contextlib.AbstractContextManager[None]] = contextlib.nullcontext,
    ) -> None:
        refuse_url(path)
        self.path, self._force, self._like = path, force, like
        self._keeps_time, self._around_rename = keeps_time, around_rename
        self.temporary: str | None = None

    def __enter__(self) -> "Output":
        path = self.path
        if path == STANDARD:
            self._file: IO[bytes] = sys.stdout.buffer
        elif is_special(path):
            self._file = open(path, "ab", buffering=0)
        elif os.path.lexists(path) and not self._force:
            raise FileExistsError(errno.EEXIST, EXISTS, path)
        else:
            self.temporary = hidden_beside(path)
            with naming(path):
                # Until it has the input's mode, nobody else may read it.
                flags, mode = os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if self._like else 0o666
                self._file = open(os.open(self.temporary, flags, mode), "wb", buffering=0)
        self.sink: Any = Sink(self._file, "standard output" if path == STANDARD else path)
        return self

    def is_terminal(self) -> bool:
        return self._file.isatty()

    def __exit__(self, _: object, failure: BaseException | None, __: object) -> None:
        if isinstance(failure, OSError) and self.temporary and failure.filename == self.temporary:
            failure.filename = self.path
        with (
            contextlib.ExitStack() as cleanup,
            naming("standard output" if self.path == STANDARD else self.path),
        ):
            if self.temporary:
                cleanup.callback(_discard, self.temporary)
            cleanup.callback(self._file.flush if self.path == STANDARD else self._file.close)
            if self.temporary and failure is None:
                self._copy_attributes(self._file.fileno())
                sync(self._file.fileno())
                self._file.close()
                with self._around_rename():
                    publish(self.temporary, self.path, self._force)
                _discard(self.temporary)
                sync_folder(self.path)

    def _copy_attributes(self, descriptor: int) -> None:
        if like := self._like:
            with contextlib.suppress(OSError):  # the mode's group bits were meant for this group
                os.fchown(descriptor, -1, like.st_gid)
            times = (like.st_atime_ns, like.st_mtime_ns) if self._keeps_time else None
            set_mode_and_time(descriptor, self.path, like.st_mode & 0o777, times)
            if os.geteuid() == 0:  # last, as the rest may need the file to be ours
                with contextlib.suppress(OSError):  # a share or a container may not know that user
                    os.fchown(descriptor, like.st_uid, -1)


def _discard(path: str) -> None:
    with contextlib.suppress(FileNotFoundError):
        os.unlink(path)


def is_special(path: str) -> bool:
    """A device, a pipe or an open descriptor, which must be written to and not replaced."""
    return os.path.exists(path) and (not os.path.isfile(path) or path.startswith(DESCRIPTORS))


def identity(path: str | int) -> tuple[int, int] | None:
    """What all the names of one regular file share."""
    with contextlib.suppress(OSError):
        status = os.stat(path)
        return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
    return None


def refuse_url(path: str) -> None:
    if is_url(path):
        raise OptionError(f"{public_name(path)}: a URL can only be read; write a file, and upload that")


def refuse_overwriting(path: str, kept: Iterable[str | os.PathLike[str] | None]) -> None:
    """Raise if writing to `path` would destroy one of the files in `kept`.

    `-` is a standard stream, and None a file that was not given.
    """
    target = identity(1 if path == STANDARD else path)
    names = (os.fspath(one) for one in kept if one is not None)
    if target and any(target == identity(0 if name == STANDARD else name) for name in names):
        shown = "standard output" if path == STANDARD else path
        raise InputError(
            f"{shown} is an input or an earlier output of this command, and cannot be the output"
        )


def stamp(status: os.stat_result) -> tuple[int, int, int]:
    """What changes when a file is written to or replaced."""
    return status.st_ino, status.st_size, status.st_mtime_ns


def warn_if_changed(file: str | int, before: os.stat_result | None, prefix: str = "") -> bool:
    """Whether an input that has just been read is no longer as it was `before`, which is None for a pipe."""
    with contextlib.suppress(FileNotFoundError):
        if not before or stamp(os.stat(file)) == stamp(before):
            return False
    message = f"{prefix}{CHANGED}, so the archive may hold a part of it, or a mix of old and new"
    warnings.warn(message, InputWarning, stacklevel=2)
    return True


def remove_input(name: str, before: os.stat_result | None) -> None:
    """Delete an input, unless it has changed since `before` was taken."""
    if not before or stamp(os.stat(name)) != stamp(before):
        raise InputError(f"{CHANGED}, so it is kept")
    os.unlink(name)
