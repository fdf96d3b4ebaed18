"""`compress`, `decompress` and `open`, in the manner of the bz2 module."""

import atexit
import builtins
import contextlib
import functools
import io
import os
import weakref
from typing import IO, Any, Literal, TypedDict, Unpack, overload

from bwtbio.archive.source import Path, open_file
from bwtbio.archive.stream import Reader
from bwtbio.damage.advice import advise, advising
from bwtbio.errors import OptionError
from bwtbio.host import memory_limit, thread_count
from bwtbio.outputs import Sink, refuse_overwriting, refuse_url
from bwtbio.parallel import Workers
from bwtbio.sorters.base import Sorter
from bwtbio.urls import is_url
from bwtbio.write.coding.options import Options
from bwtbio.write.compress import Compressor, write_archive
from bwtbio.write.inputs.intake import Intake
from bwtbio.write.writer import Writer

File = str | bytes | os.PathLike[str] | os.PathLike[bytes] | IO[bytes]
BUFFER_SIZE = 1 << 16


def compress(
    data: bytes | bytearray | memoryview,
    level: str = "default",
    *,
    threads: int | None = None,
    pipeline: str | None = None,
    block_size: int | str | None = None,
    window: int | str | None = None,
    sorter: str | Sorter = "auto",
    raw: bool = False,
    sequences_only: bool = False,
    read_order: str = "input",
    history: int | str | None = None,
    reference: Path | None = None,
    parity: float | None = None,
    exact: bool = False,
) -> bytes:
    """An archive of `data`. Unlike the command, this unwraps gzip only with `exact`.

    A size is an integer or a string such as "900k", "128M" or "1Gi".

    Args:
        data: FASTA, FASTQ or any other bytes.
        level: What to favour: "fast", "default", "best" or "classic".
        threads: By default, the CPUs that this process may use. It never changes the archive.
        pipeline: The stages for the residues, such as "bwt+mtf+huffman", in place of the level's.
        block_size: Residues in a block. Smaller blocks make queries quicker.
        window: Input bytes that are compressed together, up to "1Gi". It bounds the memory of the work.
        sorter: A suffix sorter or its name. All give the same archive.
        raw: Treat `data` as plain bytes, even if it is FASTA or FASTQ.
        sequences_only: Lossy: keep just the sequences, as numbered FASTA records.
        read_order: With `sequences_only`: "input", or "sap" or "rlo", which reorder the reads to save space.
        history: How many bases later windows can copy from, or 0 for independent windows. By default "4Gi" at
            the levels "default" and "best", unless `window` or `pipeline` is given.
        reference: A genome to copy from, as FASTA or .bwz. The archive cannot be read without it.
        parity: The percentage to add so that `bwtbio repair` can undo damage, or 0 for none. By default 1 if
            windows depend on each other, else 0.
        exact: If `data` is FASTA or FASTQ in gzip, compress what is inside. `decompress` still gives `data`,
            and `open` and `Archive` see the content.

    Raises:
        OptionError: A choice is unknown or makes no sense.
        InputError: `sequences_only` was asked of data that is not FASTA or FASTQ, or `exact` of damaged gzip.
        SorterError: The chosen sorter refused a block or gave up.
    """
    options = Options.among(locals())
    sink = io.BytesIO()
    if exact:
        reopen = functools.partial(io.BytesIO, _as_bytes(data))
        write_archive(
            Intake(reopen(), options), Sink(sink, ""), "bwz", options, thread_count(threads), reopen
        )
        return sink.getvalue()
    with Workers(threads) as workers:
        writer = Compressor(Writer(sink, options, workers))
        writer.write(_as_bytes(data))
        writer.finish()
    return sink.getvalue()


def decompress(
    data: bytes | bytearray | memoryview,
    *,
    threads: int | None = None,
    max_memory: int | str | None = None,
    reference: Path | None = None,
) -> bytes:
    """The content of an archive, or of several joined. What was stored with `exact` comes back as gzip.

    Args:
        data: The bytes of a .bwz file.
        threads: By default, the CPUs that this process may use.
        max_memory: Refuse a window that needs more than this size, such as "2G". It limits the work, not
            the result. By default, the memory that this process may use.
        reference: The genome that the archive was made against, if any.

    Raises:
        DamageError: The archive is cut short or fails a check.
        ArchiveError: It is no archive, or needs more memory, a later version, a plug-in or its reference.
    """
    reader = Reader(file := io.BytesIO(data))
    with Workers(threads) as workers, advising(file, reader):
        return b"".join(text.data for text in reader.texts(workers, max_memory, reference, exact=True))


def _as_bytes(data: Any) -> memoryview:
    view = memoryview(data)
    return view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())


class _Stream(io.RawIOBase):
    def __init__(self, file: File, mode: str, threads: int | None) -> None:
        self._owns_file = False
        self._workers = Workers(threads)
        self._position = 0
        if is_url(file):
            if mode != "r":
                refuse_url(file)
            self._file: IO[bytes] = open_file(file)
            self._owns_file = True
        elif isinstance(file, str | bytes | os.PathLike):
            self._file = builtins.open(file, mode + "b")  # noqa: SIM115 (closed with the stream)
            self._owns_file = True
        elif hasattr(file, "read" if mode == "r" else "write"):
            self._file = file
        else:
            raise TypeError("file must be a path or a binary file object")

    @property
    def name(self) -> Any:
        return self._file.name

    def tell(self) -> int:
        return self._position

    def close(self) -> None:
        if hasattr(self, "_file"):
            self._workers.close()
            if self._owns_file:
                self._file.close()
        super().close()


class _ReadStream(_Stream):
    """Seeking works as in the bz2 module: by decoding again from the start, if the file can seek."""

    def __init__(
        self, file: File, threads: int | None, max_memory: int | str | None, reference: Path | None
    ) -> None:
        self._max_memory, self._reference = memory_limit(max_memory), reference
        super().__init__(file, "r", threads)
        self._origin = self._file.tell() if self.seekable() else 0
        self._start()

    def _start(self) -> None:
        self._reader = Reader(self._file)
        self._texts = self._reader.texts(self._workers, self._max_memory, self._reference)
        self._text, self._used, self._position = memoryview(b""), 0, 0
        self._failure: BaseException | None = None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return hasattr(self._file, "seekable") and self._file.seekable()

    def _take(self, size: int) -> memoryview:
        if self._failure:  # or a second attempt would take the fault for the end
            raise self._failure
        while self._used == len(self._text):
            try:
                self._text, self._used = next(self._texts).data, 0
            except StopIteration:
                break
            except BaseException as error:
                advise(error, self._file, self._reader)
                self._failure = error
                raise
        piece = self._text[self._used : self._used + size]
        self._used += len(piece)
        self._position += len(piece)
        return piece

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        piece = self._take(len(target))
        target[: len(piece)] = piece
        return len(piece)

    def readall(self) -> bytes:
        return b"".join(iter(lambda: self._take(1 << 62), b""))

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        while whence == io.SEEK_END and self._take(1 << 62):
            pass
        target = max(offset + (0 if whence == io.SEEK_SET else self._position), 0)
        if target < self._position - self._used:
            self._file.seek(self._origin)
            self._start()
        elif target < self._position:
            self._used, self._position = self._used - (self._position - target), target
        while self._position < target and self._take(target - self._position):
            pass
        return self._position


class _WriteStream(_Stream):
    def __init__(self, file: File, mode: str, threads: int | None, options: Options) -> None:
        super().__init__(file, mode, threads)
        self._writer: Compressor | None = Compressor(Writer(self._file, options, self._workers))

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        # After a failure the archive must never get its index, which would make it look whole.
        writer, self._writer = self._writer, None
        if writer is None:
            raise OSError("the archive cannot be written after an earlier error")
        view = _as_bytes(data)
        writer.write(view)
        self._writer = writer
        self._position += len(view)
        return len(view)

    def close(self) -> None:
        writer, self._writer = getattr(self, "_writer", None), None
        try:
            if writer:
                writer.finish()
        finally:
            super().close()


#: Handles for writing, each with the process that opened it.
_writing: weakref.WeakKeyDictionary[IO[Any], int] = weakref.WeakKeyDictionary()


@atexit.register
def _close_forgotten() -> None:
    """Their finalisers would come too late, when the modules that a window needs can no longer be loaded."""
    with contextlib.ExitStack() as closing:
        for handle, process in list(_writing.items()):
            if process == os.getpid():
                closing.callback(handle.close)


class OpenChoices(TypedDict, total=False):
    """The keywords of `open`, for its overloads."""

    pipeline: str | None
    block_size: int | str | None
    window: int | str | None
    sorter: str | Sorter
    raw: bool
    sequences_only: bool
    read_order: str
    history: int | str | None
    parity: float | None
    reference: Path | None
    threads: int | None
    max_memory: int | str | None


@overload
def open(
    file: File,
    mode: Literal["r", "rb", "w", "wb", "x", "xb", "a", "ab"] = "rb",
    level: str = "default",
    **choices: Unpack[OpenChoices],
) -> IO[bytes]: ...
@overload
def open(
    file: File,
    mode: Literal["rt", "wt", "xt", "at"],
    level: str = "default",
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **choices: Unpack[OpenChoices],
) -> IO[str]: ...
def open(
    file: File,
    mode: str = "rb",
    level: str = "default",
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    *,
    threads: int | None = None,
    max_memory: int | str | None = None,
    pipeline: str | None = None,
    block_size: int | str | None = None,
    window: int | str | None = None,
    sorter: str | Sorter = "auto",
    raw: bool = False,
    sequences_only: bool = False,
    read_order: str = "input",
    history: int | str | None = None,
    reference: Path | None = None,
    parity: float | None = None,
) -> IO[Any]:
    """Open an archive to read or write its content. A written archive is whole only once it is closed.

    Args:
        file: A path, a URL to read, or a binary file object, which is left open.
        mode: "r", "w", "x" or "a", with "b" (the default) or "t". Appending adds a second archive after
            the first, and the two read as one.
        encoding, errors, newline: For the text modes, as in the built-in `open`.
        threads: By default, the CPUs that this process may use.
        max_memory: For reading, as in `decompress`.
        level, pipeline, block_size, window, sorter, raw, sequences_only, read_order, history, parity: For
            writing, as in `compress`.
        reference: For both, as in `compress` and `decompress`.

    Raises:
        OptionError: The mode or a choice is unknown or makes no sense. Reading and writing raise what
            `decompress` and `compress` do.
    """
    access, form = mode[:1], mode[1:]
    if access not in ("r", "w", "x", "a") or form not in ("", "b", "t"):
        raise OptionError(f"invalid mode {mode!r}")
    if form != "t" and (encoding, errors, newline) != (None, None, None):
        raise OptionError("encoding, errors and newline need a text mode")
    options = Options.among(locals())
    if access == "w" and isinstance(file, str | bytes | os.PathLike):
        refuse_overwriting(os.fsdecode(file), [reference])
    binary: IO[bytes]
    if access == "r":
        binary = io.BufferedReader(_ReadStream(file, threads, max_memory, reference), BUFFER_SIZE)
    else:
        binary = io.BufferedWriter(_WriteStream(file, access, threads, options), BUFFER_SIZE)
    handle = io.TextIOWrapper(binary, io.text_encoding(encoding), errors, newline) if form == "t" else binary
    if access != "r":
        _writing[handle] = os.getpid()
    return handle
