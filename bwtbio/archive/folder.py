"""Writes members below one folder, whatever their names and whatever links lie there."""

import contextlib
import errno
import os
from collections.abc import Callable, Iterable

from bwtbio.archive.chunks import Chunk, content_of
from bwtbio.errors import InputError
from bwtbio.format.listing import Member
from bwtbio.outputs import EXISTS, Sink, hidden_beside, naming, set_mode_and_time

_AS_FOLDER = getattr(os, "O_PATH", os.O_RDONLY) | os.O_DIRECTORY


def _make_folders(path: str) -> None:
    """As `os.makedirs`, which recurses and so fails on a deep path."""
    missing = [path]
    while (parent := os.path.dirname(missing[-1])) and not os.path.lexists(parent) and parent != missing[-1]:
        missing.append(parent)
    for folder in reversed(missing):
        os.makedirs(folder, exist_ok=True)


def _open_below(root: int, folders: list[str]) -> int:
    """Make and open these folders, each within the one before. No link is followed."""
    folder = os.dup(root)
    for name in folders:
        try:
            with contextlib.suppress(FileExistsError):
                os.mkdir(name, dir_fd=folder)
            below = os.open(name, _AS_FOLDER | os.O_NOFOLLOW, dir_fd=folder)
        except OSError as error:
            if error.errno in (errno.ELOOP, errno.ENOTDIR):
                raise OSError(error.errno, f"{name} is a link or a file, and no folder") from None
            raise
        finally:
            os.close(folder)
        folder = below
    return folder


class _File:
    """A member on its way to disk. It gets its name only when it is whole."""

    def __init__(self, root: int, member: Member, path: str, force: bool, kept: set[tuple[int, int]]) -> None:
        *folders, self._name = parts = member.name.split("/")
        if "\0" in member.name or {"", ".", ".."}.intersection(parts):
            raise InputError(f"the name of the member {member.name} is not a path below the folder")
        self._member, self._path, self._force, self._kept = member, path, force, kept
        with contextlib.ExitStack() as stack:
            self._folder = _open_below(root, folders)
            stack.callback(os.close, self._folder)
            with contextlib.suppress(FileNotFoundError):
                status = os.stat(self._name, dir_fd=self._folder, follow_symlinks=False)
                if (status.st_dev, status.st_ino) in kept:
                    raise InputError(f"{path} is an input or an earlier output of this command, and is kept")
                if not force:
                    raise FileExistsError(errno.EEXIST, EXISTS)
            self._temporary = hidden_beside(self._name)
            flags, mode = os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666 if member.mode is None else 0o600
            descriptor = os.open(self._temporary, flags, mode, dir_fd=self._folder)
            stack.callback(self._discard)
            self._file = stack.enter_context(open(descriptor, "wb", buffering=0))
            self.sink, self.close = Sink(self._file, path), stack.pop_all().close

    def _discard(self) -> None:
        with contextlib.suppress(FileNotFoundError), naming(self._path):
            os.unlink(self._temporary, dir_fd=self._folder)

    def publish(self, suffix: str = "") -> None:
        if suffix:  # a name that nothing has looked at yet
            self._name += suffix
            with contextlib.suppress(FileNotFoundError):
                status = os.lstat(self._name, dir_fd=self._folder)
                self._force &= (status.st_dev, status.st_ino) not in self._kept
        descriptor, member, folder = self._file.fileno(), self._member, self._folder
        if member.mode is not None and member.mtime_ns is not None:
            set_mode_and_time(descriptor, self._path, member.mode, (member.mtime_ns, member.mtime_ns))
        status = os.fstat(descriptor)
        self._file.close()
        self._kept.add((status.st_dev, status.st_ino))
        if not self._force:
            try:  # unlike a rename, this fails if the name was taken meanwhile
                return os.link(self._temporary, self._name, src_dir_fd=folder, dst_dir_fd=folder)
            except OSError:  # some file systems have no links, and over NFS it may find its own
                with contextlib.suppress(FileNotFoundError):
                    if not os.path.samestat(os.lstat(self._name, dir_fd=folder), status):
                        raise FileExistsError(errno.EEXIST, EXISTS) from None
        return os.replace(self._temporary, self._name, src_dir_fd=folder, dst_dir_fd=folder)


class Folder:
    """It is made when the first member comes. `kept` holds the identities of files that must stay.

    A member that cannot have its name is passed to `refuse` with the error, and the others go on.
    """

    def __init__(
        self, path: str, force: bool, kept: Iterable[tuple[int, int]], refuse: Callable[[Exception], None]
    ) -> None:
        self._path, self._force, self._kept, self._refuse = path, force, set(kept), refuse
        self._root: int | None = None
        self._files: dict[Member, _File | None] = {}
        self.members = self.size = 0  #: of what has been written whole

    def _refused(self, error: Exception, member: Member) -> None:
        if isinstance(error, OSError):
            error.filename = os.path.join(self._path, member.name)
            del error.filename2
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise error
        self._refuse(error)

    def _begin(self, member: Member) -> _File | None:
        if self._root is None:
            _make_folders(self._path)
            self._root = os.open(self._path, _AS_FOLDER)
        try:
            return _File(self._root, member, os.path.join(self._path, member.name), self._force, self._kept)
        except (InputError, OSError) as error:
            self._refused(error, member)
        return None

    def write(self, chunk: Chunk) -> None:
        member = chunk.piece.member
        if member not in self._files:
            self._files[member] = self._begin(member)
        if file := self._files[member]:
            for text in content_of(chunk):
                file.sink.write(text.data)
        if chunk.piece.check is not None:
            self.keep(member)

    def keep(self, member: Member, suffix: str = "") -> None:
        """Give what has been written its name, with a `suffix` if it is not whole."""
        if file := self._files.get(member):
            try:
                file.publish(suffix)
                if not suffix:
                    self.members, self.size = self.members + 1, self.size + file.sink.size
            except OSError as error:
                self._refused(error, member)
        self.abandon(member)

    def abandon(self, member: Member) -> None:
        """Drop whatever has been written of a member that is not whole."""
        if file := self._files.pop(member, None):
            file.close()

    def close(self) -> None:
        for member in list(self._files):
            self.abandon(member)
        if self._root is not None:
            os.close(self._root)
            self._root = None
