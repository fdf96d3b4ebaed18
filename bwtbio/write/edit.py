"""Remove, update and repack. Each works out which members the new archive has, and `rewrite` writes it.

A dry run stops after the first step, and takes no lock.
"""

import contextlib
import errno
import functools
import glob
import hashlib
import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import xxhash

from bwtbio.archive.chunks import member_check
from bwtbio.archive.reference import check_reference
from bwtbio.archive.selection import Selection
from bwtbio.archive.source import ByteSource, Path
from bwtbio.errors import InputError, InputWarning, OptionError
from bwtbio.format.originals import Form
from bwtbio.outputs import STANDARD, hidden_beside, identity, is_special, refuse_overwriting
from bwtbio.sequences.wrappers.source import READ_SIZE, WRAPPERS, Source, wrapper_of
from bwtbio.write.append import Earlier, taken_names
from bwtbio.write.claim import Claim
from bwtbio.write.coding.options import Options
from bwtbio.write.input_removal import remove_files
from bwtbio.write.inputs.feed import Packed
from bwtbio.write.inputs.files import Input, Names, check_names
from bwtbio.write.inputs.mates import in_groups, warn_of_parted_mates
from bwtbio.write.inputs.transfer import Transfer
from bwtbio.write.pack import pack_into
from bwtbio.write.packing import gzipped_annotation
from bwtbio.write.parity import DEFAULT_PERCENT
from bwtbio.write.rewrite import Guard, Held, Origin, digests, in_pairs, rewrite, rewrite_single, verify_new
from bwtbio.write.verify import held_files

STEP = 1 << 20
NOT_A_SOURCE = "already exists; to merge with it, name it among the archives too, or -f would discard it"
A_SOURCE = "already exists; -f repacks it in place, and discards any member that is not chosen"


class Changes(NamedTuple):
    """What an edit did or, in a dry run, would do. Each field has the names of members."""

    added: list[str]
    replaced: list[str]
    removed: list[str]
    unchanged: list[str]


class Updated(NamedTuple):
    changes: Changes
    packed: Sequence[Packed] = ()
    kept: Sequence[tuple[str, str | Exception]] = ()  #: inputs that were not removed, and why


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def _names(members: Sequence[Held]) -> list[str]:
    return [held.name for held in members]


def _chosen(members: Sequence[Held], selection: Selection) -> tuple[list[Held], list[Held]]:
    """Those that are chosen, and the others."""
    known = {origin: origin.directory.aliases(selection) for origin in {held.origin for held in members}}
    aliases = {at: name for at, held in enumerate(members) if (name := known[held.origin].get(held.place))}
    places = set(selection.places(_names(members), aliases))
    return (
        [held for place, held in enumerate(members) if place in places],
        [held for place, held in enumerate(members) if place not in places],
    )


def _exact_md5(held: Held) -> str | None:
    return held.original.md5 if held.original and held.form == Form.EXACT else None


def _warn_of_other_copies(archive: str) -> None:
    """What `remove` erases from the archive may live on beside it."""
    if os.stat(archive).st_nlink > 1:
        _warn("it has other names (hard links), under which the removed members will still be there")
    start, _, end = hidden_beside(archive, 0).rpartition("0" * 8)
    for partial in glob.glob(glob.escape(start) + "[0-9a-f]" * 8 + end):
        _warn(f"{partial}, from a command that was killed, may hold the removed members; delete it too")


def _is_wrapped(item: Input) -> bool:
    with open(item.path, "rb") as file:
        return bool(wrapper_of(file.read(READ_SIZE)))


def _successor(item: Input, held: Held) -> Input:
    """What replaces a member whose file comes back exactly does so too, if it can."""
    if held.form not in (Form.EXACT, Form.KEPT):
        return item
    if item.path != STANDARD and os.path.isfile(item.path) and not _is_wrapped(item):
        _warn(f"{item.path} replaces {held.name}, whose original compressed file will no longer come back")
    return item._replace(form=Form.EXACT)


def _can_join(group: Sequence[Held | Input]) -> bool:
    """Whether new files and the members among them can become a group, as the archive is read in order."""
    old = [one for one in group if isinstance(one, Held)]
    if len(old) in (0, len(group)):
        return False
    first, everyone = old[0].place, old[0].origin.members
    is_whole = all(held.stored.member.mate < 2 for held in [old[0], *everyone[first + len(old) :][:1]])
    is_one = len(old) == 1 or [held.stored.member.mate for held in old] == list(range(1, len(old) + 1))
    return is_whole and is_one and old == everyone[first : first + len(old)]


def _is_as_stored(item: Input, held: Held, options: Options, archive_time: int) -> bool:
    """A file is read only if its times or size leave a doubt. As in git, its change time has a say."""
    if item.path == STANDARD or is_special(item.path):
        return False
    status, stored, unwrap = os.stat(item.path), held.stored, not options.raw
    is_untouched = status.st_mtime_ns == stored.member.mtime_ns and status.st_ctime_ns < archive_time
    is_wrapped = item.seems_wrapped if is_untouched and not held.original else _is_wrapped(item)
    if options.exact and is_wrapped and not held.form and (held.original or item.name != held.name):
        return False
    if held.original and is_wrapped:  # another wrapper has another checksum, whatever is inside
        if status.st_size != held.original.size:
            return False
        with open(item.path, "rb") as file:
            md5 = functools.partial(hashlib.md5, usedforsecurity=False)
            return is_untouched or hashlib.file_digest(file, md5).hexdigest() == held.original.md5
    if is_untouched and (status.st_size == stored.size or is_wrapped):
        return True
    with open(item.path, "rb") as file, warnings.catch_warnings(), contextlib.suppress(InputError):
        warnings.simplefilter("ignore", InputWarning)  # packing it will show them, and any error
        source, digest = Source(file, unwrap), xxhash.xxh3_64()
        if source.wrapper or status.st_size == stored.size:
            while text := source.read(STEP):
                digest.update(text)
            return (source.size, member_check(digest)) == held.outline
    return False


def _member_name(item: Input, unwrap: bool, known: dict[str, Held]) -> str:
    """A wrapper's suffix goes if the content is unwrapped, which is looked into only where it matters."""
    bare = item.name_without(WRAPPERS) if unwrap else item.name
    if bare == item.name or not os.path.isfile(item.path):
        return item.name if item.name in known else bare
    if item.name in known and bare not in known:
        return item.name
    original = known[bare].original if bare in known else None
    if original and item.name == bare + original.ending and item.name not in known:
        return bare  # the file that it was read from, whatever that holds now
    with open(item.path, "rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return item.name_without([Source(file).wrapper])


def _root(item: Input) -> str:
    """The folder from which its name counts."""
    return os.path.abspath(item.path).removesuffix(item.name)


def _as_the_archive_names(inputs: Sequence[Input], known: dict[str, Held], unwrap: bool) -> list[Input]:
    """`s2/contigs.fa` has that name only beside `s1/contigs.fa`. Given alone, it must still find its member.

    A new file whose name would clash with several members, none of them given, is likewise named as they are.
    The files of a folder stay together, in the place that most of them point to.
    """

    def longer(item: Input) -> list[Input]:
        parts = [] if item.path == STANDARD else os.path.abspath(item.path).split("/")
        return [item._replace(name="/".join(parts[-n:])) for n in range(item.name.count("/") + 2, len(parts))]

    def is_known(item: Input) -> bool:
        return item.name in known or (unwrap and item.name_without(WRAPPERS) in known)

    own = {item.name for item in inputs}
    named = [
        next((way for way in reversed(longer(item)) if is_known(way) and way.name not in own), item)
        for item in inputs
    ]
    others = set(known).difference(*((item.name, item.name_without(WRAPPERS)) for item in named))
    endings = Counter(
        (name.split("/", depth)[-1], depth) for name in others for depth in range(1, name.count("/") + 1)
    )
    for at, item in enumerate(named):
        if not is_known(item):
            ways = enumerate(longer(item), 1)
            bare = item.name_without(WRAPPERS)
            named[at] = next((way for depth, way in ways if endings[bare, depth] > 1), item)
    votes = defaultdict[str, Counter[str]](Counter)
    for item, way in zip(inputs, named, strict=True):
        if item.is_found and (way != item or is_known(item)):
            votes[_root(item)][way.name.removesuffix(item.name)] += 1
    prefixes = {root: max(count, key=lambda one: (count[one], len(one))) for root, count in votes.items()}
    return [
        item._replace(name=prefixes.get(_root(item), "") + item.name) if item.is_found else way
        for item, way in zip(inputs, named, strict=True)
    ]


class _Update(NamedTuple):
    changes: Changes
    replacing: dict[int, Input]  #: by the member's place
    new: list[Sequence[Input]]  #: files and pairs of files
    same: dict[Held, Input]
    joining: dict[int, list[Held | Input]]  #: members with their new mates, by the place of the first member


class Editor:
    """`choices` are the arguments of `Options`. A level or a parity of None stands for the old archive's."""

    def __init__(self, choices: Mapping[str, Any], threads: int, guard: Guard, dry_run: bool) -> None:
        self._choices = {key: value for key, value in choices.items() if value is not None}
        self.options = Options(**self._choices, has_members=True)
        self.threads, self.guard, self.dry_run = threads, guard, dry_run
        self.advance: Callable[[int], object] = int  #: is told of the bytes as they are read

    def _inherit(self, origin: Origin, has_members: bool = True) -> None:
        inherited: dict[str, Any] = {"level": origin.level, "parity": origin.parity}
        self.options = Options(**inherited | self._choices, has_members=has_members, is_only_copy=True)

    def _claim(self, archive: str, edit: bool) -> Claim:
        if archive == STANDARD or is_special(archive):
            raise OptionError("only an archive in a regular file can be edited, since it must be verified")
        refuse_overwriting(archive, [self.options.reference])
        return Claim(archive, edit, is_locked=not self.dry_run)

    def _open_to_edit(self, archive: str) -> Origin:
        origin = Origin(archive, self.options.reference, self.guard)
        with origin.guard():
            origin.directory.require_members()
            if self.options.reference is None:
                check_reference(origin.needed, None)
            elif not origin.needed:
                raise InputError("it was made without a reference; 'bwtbio repack' can give it one")
        self._inherit(origin)
        return origin

    def remove(self, archive: str, selection: Selection) -> Changes:
        with self._claim(archive, edit=True) as claim:
            origin = self._open_to_edit(archive)
            with origin.guard():
                removed, left = _chosen(origin.members, selection)
                if not left:
                    raise InputError("no member would be left; to remove them all, delete the archive")
            groups = in_pairs(left)
            _warn_of_other_copies(claim.path)
            if not self.dry_run:
                with claim.replacement() as output:
                    rewrite(output, groups, self.options, self.threads, self.advance)
        return Changes([], [], _names(removed), _names(left))

    def _plan(self, members: Sequence[Held], inputs: Sequence[Input], paired: bool, time: int) -> _Update:
        known, unwrap = {held.name: held for held in members}, not self.options.raw
        if len(known) < len(members):
            raise InputError("the archives that are joined in it share a name; 'bwtbio repack' merges them")
        inputs = _as_the_archive_names(inputs, known, unwrap)
        plan = _Update(Changes([], [], [], []), {}, [], {}, {})
        check_names(inputs, [], unwrap)
        judged = set[str]()  # given with the new files, and found to have no mate among them
        # A killed --rm may have left only the second mate of a pair.
        first = known.get(_member_name(inputs[0], unwrap, known)) if paired and len(inputs) % 2 else None
        lone = int(bool(first and first.stored.member.mate == 2 and not inputs[0].is_found))
        for group in [inputs[:1]] * lone + in_groups(inputs[lone:], paired, not unwrap):
            names = [_member_name(item, unwrap, known) for item in group]
            judged.update(names * (len(group) == 1))
            for item, name in zip(group, names, strict=True):
                if item.path != STANDARD and name not in known:
                    os.stat(item.path)
            if not any(name in known for name in names):
                plan.new.append(group)
                plan.changes.added.extend(names)
                continue
            mixed = [known.get(name, item) for item, name in zip(group, names, strict=True)]
            joined = next(filter(_can_join, [mixed, mixed[:2]]), [])  # if need be, without the index reads
            mates = [known[name].stored.member.mate if name in known else 0 for name in names[:2]]
            if joined:
                plan.joining[next(one.place for one in joined if isinstance(one, Held))] = joined
            elif len(group) > 1 and mates != [1, 2] and not all(item.is_found for item in group):
                raise InputError(
                    f"{names[0]} and {names[1]} are no pair in it; 'bwtbio remove' the old first"
                )
            for item, name in zip(group, names, strict=True):
                if name not in known:  # it has come since its mate was packed
                    plan.new.extend([] if item in joined else [[item]])
                    plan.changes.added.append(name)
                    continue
                is_gone = item.path != STANDARD and not os.path.lexists(item.path)  # after an earlier --rm
                if is_gone or _is_as_stored(item, known[name], self.options, time):
                    plan.changes.unchanged.append(name)
                    plan.same.update({} if is_gone else {known[name]: item})
                else:
                    plan.changes.replaced.append(name)
                    plan.replacing[known[name].place] = _successor(item, known[name])
        warn_of_parted_mates(plan.new, (held.stored.member for held in members if held.name not in judged))
        groups = [*plan.new, *plan.joining.values()]
        taken = taken_names(members[0].origin.directory) if members else []
        check_names([item for group in groups for item in group if isinstance(item, Input)], taken, unwrap)
        return plan._replace(new=gzipped_annotation.marked(plan.new, taken, self.options))

    def _apply(
        self, claim: Claim, origin: Origin | None, plan: _Update, check: Callable[[list[Packed]], None]
    ) -> list[Packed]:
        """A replaced member keeps its place. With none to replace, the others need no encoding anew."""
        options, threads = self.options, self.threads
        with claim.replacement() as output, contextlib.ExitStack() as stack:
            if origin and (plan.replacing or plan.joining or len(origin.directory.volumes) > 1):
                groups = [
                    [
                        plan.replacing.get(one.place, one) if isinstance(one, Held) else one
                        for one in plan.joining.get(group[0].place, group)
                    ]
                    for group in in_pairs(origin.members)
                ]
                packed = rewrite(output, [*groups, *plan.new], options, threads, self.advance)
            else:
                earlier = None
                if origin:
                    stack.enter_context(origin.guard())
                    source = stack.enter_context(contextlib.closing(ByteSource(claim.path)))
                    earlier = Earlier(source, options.reference)
                packed = pack_into(output, plan.new, options, threads, earlier, self.advance).packed
                verify_new(output, {}, packed, options, threads)
            check(packed)
            replacing = {item.path for item in plan.replacing.values()}
            for item in packed:
                if item.path in replacing and (item.may_lack_bytes or item.has_changed):
                    raise InputError(f"{item.path} may not be whole, so the archive stays as it was")
        return packed

    def _warn_of_idle_choices(self, origin: Origin) -> None:
        level = "level", self.options.level_name, origin.level
        parity = "parity", self.options.parity, DEFAULT_PERCENT if origin.parity is None else origin.parity
        for name, asked, present in (level, parity):
            if name in self._choices and asked != present:
                _warn(f"there is nothing to do, so its {name} stays; 'bwtbio repack' changes that")

    def update(self, archive: str, inputs: Sequence[Input], paired: bool, remove: bool = False) -> Updated:
        with self._claim(archive, edit=True) as claim:
            origin = self._open_to_edit(archive) if claim.exists else None
            time = os.stat(archive).st_mtime_ns if origin else 0
            members = origin.members if origin else []
            transfer = Transfer(inputs, remove, _names(members))
            plan = self._plan(members, inputs := transfer.marked(inputs), paired, time)
            if self.dry_run:
                return Updated(plan.changes)
            held, kept = list[Packed](), list[tuple[str, str | Exception]]()
            if remove and plan.same:  # times and checksums are not enough to delete by
                paths = {one.stored.member: item.path for one, item in plan.same.items()}
                listed = {item.path: item.listed for item in inputs}
                plain = {
                    one.stored.member
                    for one, item in plan.same.items()
                    if one.form == Form.EXACT and not _is_wrapped(item)
                }
                with self.guard(archive):
                    held = held_files(claim.path, paths, self.options, self.threads, listed, unwrapped=plain)
                transfer.check(held)
                unlike = set(paths.values()).difference(item.path for item in held)
                kept = [
                    (path, InputError("it differs from its member, so it is kept")) for path in sorted(unlike)
                ]
                claim.sync()
            has_work = plan.changes.added or plan.changes.replaced
            if origin and not has_work:
                self._warn_of_idle_choices(origin)
            packed = self._apply(claim, origin, plan, transfer.check) if has_work else []
            kept += remove_files(claim, held + packed, self.options) if remove else ()
        return Updated(plan.changes, packed, kept)

    def _without_twins(self, members: Sequence[Held]) -> tuple[list[Held], list[Held]]:
        """One member of each name, and the others, whose content must be the same.

        It is the first, unless another has more of its original file: the very bytes, or their checksum.
        """
        firsts: dict[str, Held] = {}
        for held in sorted(members, key=lambda held: (not _exact_md5(held), not held.original)):
            firsts.setdefault(held.name, held)
        twins = [held for held in members if firsts[held.name] is not held]
        unlike = [held for held in twins if held.stored.size != firsts[held.name].stored.size]
        unlike += [held for held in twins if _exact_md5(held) not in (None, _exact_md5(firsts[held.name]))]
        if twins and not unlike:  # a member's own checksum is too short to drop it by
            names = set(_names(twins))
            found = digests([held for held in members if held.name in names], self.threads)
            unlike = [held for held in twins if found[held] != found[firsts[held.name]]]
        for held in unlike[:1]:
            raise InputError(
                f"{firsts[held.name].origin.name} and {held.origin.name} have different members named"
                f" {held.name}; 'bwtbio remove' one of them, or leave both out with --exclude"
            )
        taken, kept = Names(), [held for held in members if firsts[held.name] is held]
        for held in kept:
            taken.take(held.name, f"{held.name} of {held.origin.name}")
        return kept, twins

    def repack(
        self, sources: Sequence[str], archive: str, selection: Selection, reference: Path | None, force: bool
    ) -> Changes:
        """`reference` is the one that the sources need. With `force`, `archive` may be one of them."""
        refuse_overwriting(archive, [reference])
        is_in_place = identity(archive) in set(filter(None, map(identity, sources)))
        with self._claim(archive, edit=is_in_place) as claim:
            if claim.exists and not force:
                raise FileExistsError(errno.EEXIST, A_SOURCE if is_in_place else NOT_A_SOURCE, archive)
            origins = [Origin(path, reference, self.guard) for path in dict.fromkeys(sources)]
            if reference is not None and not any(origin.needed for origin in origins):
                _warn(f"no archive needs {os.fspath(reference)}; --new-reference is the one to copy from")
            is_single = len(origins) == 1 and not origins[0].directory.members
            self._inherit(max(origins, key=lambda origin: origin.directory.size), not is_single)
            chosen, others = _chosen([held for origin in origins for held in origin.members], selection)
            members, twins = self._without_twins(chosen)
            groups = in_pairs(members)
            if not self.dry_run:
                with claim.replacement(force, origins[0].status if is_single else None) as output:
                    if is_single:
                        rewrite_single(output, members[0], self.options, self.threads)
                    else:
                        rewrite(output, groups, self.options, self.threads, self.advance)
        return Changes(_names(members), [], _names(others), _names(twins))
