"""Which column of a table of regions holds what: by the table's format, or by its titles."""

import re
from typing import NamedTuple

from bwtbio.errors import InputError
from bwtbio.sequences.tables import title_key


class Columns(NamedTuple):
    """The place of each column, from 0, or None where the table lacks it."""

    form: str  #: what a message calls the table
    record: int
    start: int
    end: int
    name: int | None = None
    strand: int | None = None
    block_count: int | None = None
    block_sizes: int | None = None
    block_starts: int | None = None
    width: int | None = None
    type: int | None = None
    attributes: int | None = None
    member: int | None = None
    first: int = 0  #: the number of a record's first letter
    titles: tuple[str, ...] = ()
    are_named: bool = True  #: False under titles that only number them, such as R's V1, V2 and V3

    def shifted(self, count: int) -> "Columns":
        """The same columns after `count` others."""
        places = {field: getattr(self, field) for field in _TITLES}
        return self._replace(**{field: at + count for field, at in places.items() if at is not None})


BED = Columns("BED", 0, 1, 2, name=3, strand=5, block_count=9, block_sizes=10, block_starts=11)
GFF = Columns("GFF", 0, 3, 4, name=2, strand=6, type=2, attributes=8, first=1)
GRANGES = Columns("GRanges", 0, 1, 2, width=3, strand=4, first=1)

#: For each column, patterns of its title as `title_key` spells it, the likeliest first.
_TITLES = {
    "record": (
        "chr|chrom|chromosome(scaffold)?(name)?|seqnames?|seqid|record",
        "(contig|scaffold|sequence|seq|reference|ref|replicon|geno)(name|id)?",
        "accession|name|id",
    ),
    "start": ("(chrom|chr|seq)?start(pos|position)?", "begin|from|(tx|gene|geno|region)start(bp)?"),
    "end": ("(chrom|chr|seq)?(end|stop)(pos|position)?", "to|(tx|gene|geno|region)end(bp)?"),
    "name": ("names?", "(gene|feature|transcript|region)(name|symbol)?|query|label", "(gene|transcript)?id"),
    "strand": ("strand", "orientation"),
    "block_count": ("blockcount",),
    "block_sizes": ("blocksizes",),
    "block_starts": ("blockstarts|chromstarts",),
    "width": ("width", "length|len|size"),
    "type": ("type|featuretype", "feature"),
    "attributes": ("attributes?",),
    "member": ("member",),
}
#: Titles by which tables that count from 1 are known: our search's, GFF's, SAF's, abricate's and BioMart's.
_ONE_BASED = (
    {"query", "member", "record"},
    {"source", "phase"},
    {"source", "frame"},
    {"geneid", "chr", "strand"},
    {"sequence", "coveragemap"},
    {"genestartbp"},
)
# In the second and third columns, where BED has them, much vaguer titles will do.
_START_TITLE = re.compile(r"start|begin|from|left|pos")
_END_TITLE = re.compile(r"end|stop|to$|right|pos")
_NUMBERED = re.compile(r"(v|x|column)\d+")


def _places(titles: list[str], keys: list[str]) -> dict[str, int]:
    places: dict[str, int] = {}
    for field, patterns in _TITLES.items():
        for pattern in patterns:
            found = [at for at, key in enumerate(keys) if re.fullmatch(pattern, key)]
            if found := [at for at in found if at not in places.values()]:
                is_repeated = keys.count(keys[found[0]]) > 1 and field in ("record", "start", "end")
                if is_repeated and found[0] != getattr(BED, field) + (not titles[0]):
                    raise InputError(f"it has more than one column named {titles[found[0]]!r}")
                places[field] = found[0]
                break
    return places


def by_titles(titles: list[str], is_strict: bool = False) -> Columns | None:
    """The columns under this header, or None if it is none. If `is_strict`, vague titles do not count."""
    keys = list(map(title_key, titles))
    skipped = int(not titles[0])  # row names, from R or pandas
    if len(keys) < 3 + skipped:
        return None
    bed = BED.shifted(skipped)._replace(form="the table", titles=tuple(titles))
    if titles[:4] == ["", "0", "1", "2"] or all(map(_NUMBERED.fullmatch, keys[bed.start : bed.end + 1])):
        return bed._replace(are_named=False)
    places = _places(titles, keys)
    is_like_bed = bool(_START_TITLE.search(keys[bed.start]) and _END_TITLE.search(keys[bed.end]))
    if not {"record", "start", "end"} <= places.keys():
        if is_strict or not is_like_bed:
            return None
        places = {field: at for field, at in places.items() if at > bed.end}
        places |= {"record": bed.record, "start": bed.start, "end": bed.end}
    elif is_like_bed and re.fullmatch(_TITLES["record"][-1], keys[places["record"]]):
        places |= {"name": places["record"]} if places["record"] > bed.end else {}
        places["record"] = bed.record
    if (places["record"], places["start"], places["end"]) == (bed.record, bed.start, bed.end):
        for field in _TITLES.keys() - places.keys():  # the rest may be BED's too, under other titles
            if (at := getattr(bed, field)) is not None and at not in places.values():
                places[field] = at
    first = int(any(known <= set(keys) for known in _ONE_BASED))
    if not _ONE_BASED[0] <= set(keys):  # elsewhere the word may mean anything
        places.pop("member", None)
    return Columns(bed.form, **places, first=first, titles=bed.titles)  # type: ignore[arg-type]
