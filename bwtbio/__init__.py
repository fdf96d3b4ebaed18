"""Burrows-Wheeler compression of biological sequences.

`compress`, `decompress` and `open` work as in the bz2 module, `pack` puts many files into one archive,
`Archive` gives records and regions without unpacking, and `bwt` is the transform itself. Each name is
imported at its first use, to keep start-up short.

Of the submodules, only these names are public: those of `errors`, those in `native.__all__`,
`experiments.bundled`, and `read_table`, `where` and `distinct` of `experiments.tables`.
"""

import importlib

from bwtbio import forks as _forks  # noqa: F401 (its hooks must be there before the first lazy import)

__version__ = "3.0.0"

TYPE_CHECKING = False  # spares importing typing
if TYPE_CHECKING:
    from bwtbio.api.archive import Archive as Archive
    from bwtbio.api.edit import remove as remove
    from bwtbio.api.edit import repack as repack
    from bwtbio.api.edit import update as update
    from bwtbio.api.files import compress as compress
    from bwtbio.api.files import decompress as decompress
    from bwtbio.api.files import open as open
    from bwtbio.api.members import cat as cat
    from bwtbio.api.members import stats as stats
    from bwtbio.api.members import unpack as unpack
    from bwtbio.api.pack import pack as pack
    from bwtbio.api.transform import bwt as bwt
    from bwtbio.api.transform import bwt_with_marker as bwt_with_marker
    from bwtbio.api.transform import collection_bwt as collection_bwt
    from bwtbio.api.transform import inverse_bwt as inverse_bwt
    from bwtbio.api.transform import inverse_bwt_with_marker as inverse_bwt_with_marker
    from bwtbio.api.transform import inverse_collection_bwt as inverse_collection_bwt
    from bwtbio.api.transform import slow_inverse_bwt as slow_inverse_bwt
    from bwtbio.archive.query.stats import Stats as Stats
    from bwtbio.errors import ArchiveError as ArchiveError
    from bwtbio.errors import BwtbioError as BwtbioError
    from bwtbio.errors import DamageError as DamageError
    from bwtbio.errors import InputError as InputError
    from bwtbio.errors import InputWarning as InputWarning
    from bwtbio.errors import OptionError as OptionError
    from bwtbio.errors import SorterError as SorterError
    from bwtbio.search.fm_index import FMIndex as FMIndex
    from bwtbio.search.hits import Hit as Hit
    from bwtbio.sorters.base import Sorter as Sorter
    from bwtbio.sorters.registry import register_sorter as register_sorter
    from bwtbio.stages.base import Block as Block
    from bwtbio.stages.base import Parameter as Parameter
    from bwtbio.stages.base import Stage as Stage
    from bwtbio.stages.registry import register_stage as register_stage
    from bwtbio.write.edit import Changes as Changes

_MODULES = {
    "api.archive": ("Archive",),
    "api.files": ("compress", "decompress", "open"),
    "api.pack": ("pack",),
    "api.edit": ("remove", "repack", "update"),
    "write.edit": ("Changes",),
    "api.members": ("cat", "stats", "unpack"),
    "archive.query.stats": ("Stats",),
    "errors": (
        "ArchiveError",
        "BwtbioError",
        "DamageError",
        "InputError",
        "InputWarning",
        "OptionError",
        "SorterError",
    ),
    "search.fm_index": ("FMIndex",),
    "search.hits": ("Hit",),
    "sorters.base": ("Sorter",),
    "sorters.registry": ("register_sorter",),
    "stages.base": ("Block", "Parameter", "Stage"),
    "stages.registry": ("register_stage",),
    "api.transform": (
        "collection_bwt",
        "inverse_collection_bwt",
        "bwt",
        "bwt_with_marker",
        "inverse_bwt",
        "inverse_bwt_with_marker",
        "slow_inverse_bwt",
    ),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'bwtbio' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"bwtbio.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__():
        return [*__all__, "__version__"]
