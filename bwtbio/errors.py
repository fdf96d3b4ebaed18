"""The errors and warnings that bwtbio raises on purpose."""


class BwtbioError(Exception):
    """The base of every expected failure. Its message is one line, fit to show to a user."""


class OptionError(BwtbioError, ValueError):
    """A level, pipeline, sorter or size that is unknown or makes no sense."""


class SorterError(BwtbioError):
    """A sorter refused a block, or gave up on it."""


class InputError(BwtbioError, ValueError):
    """Input that cannot serve for what was asked of it."""


class ArchiveError(BwtbioError, OSError):
    """An archive that cannot be read. It is an OSError, as in the gzip and bz2 modules."""


class DamageError(ArchiveError):
    """Stored bytes that fail a checksum or contradict each other.

    `position` is the byte of the file at which the damaged part begins, or None where that is not known.
    """

    position: int | None = None


class InputWarning(UserWarning):
    """Something odd in the input, which did not stop the work."""


class FileSystemWarning(UserWarning):
    """The file system refused something that a file can do without, such as its mode."""
