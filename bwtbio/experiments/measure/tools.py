"""The compressors that are compared, and the commands that each gets for a file, a folder or a pair."""

import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

from bwtbio import __version__
from bwtbio.choices import LEVEL_NAMES
from bwtbio.experiments.measure.staging import Shape, Staged
from bwtbio.sequences.fastx.windows import Kind

OURS = "bwtbio"
SNIFFED = 1 << 20
SPRING_LONGEST_READ = 511  # without its flag for long reads
AGC_NARROWEST_LINE = 40
#: How a tool gets the files.
AS_FILE, TOGETHER, AS_TAR, ONE_BY_ONE = "the file", "all files at once", "one tar", "each file alone"


class Tool(NamedTuple):
    """The commands for one file write to standard output, unless they name {output}.

    Those for several files `together` find them in the folder `input`, listed in `files` and, without the
    first, in `others`. They write `archive`, and restore into the folder `restored`.
    """

    family: str
    compress: str
    decompress: str
    together: tuple[str, str] | None = None
    shapes: tuple[Shape, ...] = ("folder", "pair")  #: those that `together` is for
    takes: Kind | None = None  #: the only kind of file that it is made for
    takes_tar: bool = True
    version_flags: tuple[str, ...] | None = ("--version",)
    joined: str | None = None  #: compresses a file of several records, given as `first.fa` and `rest.fa`


class Commands(NamedTuple):
    given: str
    compress: str
    decompress: str


def _filter(program: str, strength: str, threads: str = "") -> Tool:
    return Tool(
        program, f"{program} {strength} {threads} -c {{input}}", f"{program} -d {threads} -c {{input}}"
    )


def _naf(strength: str) -> Tool:
    compress = f"ennaf {strength} {{alphabet}} --temp-dir . -c {{input}}"
    return Tool("NAF", compress, "unnaf -c {input}", takes_tar=False)


def _mbgc(mode: int) -> Tool:
    compress = f"mbgc c -m{mode} -t {{threads}}"
    return Tool(
        "MBGC",
        f"{compress} -i {{input}} {{output}}",
        "mbgc d -t {threads} {input} -",
        together=(f"{compress} files archive", "mbgc d -t {threads} archive restored"),
        takes=Kind.FASTA,
        version_flags=("-v",),
    )


def _agc(mode: str) -> Tool:
    """The first file or record is AGC's reference, which its archive holds too."""
    compress, decompress = f"agc create {mode} -t {{threads}}", "agc getcol -l {width} -t {threads}"
    return Tool(
        "AGC",
        f"{compress} {{input}}",
        f"{decompress} {{input}}",
        together=(f"{compress} -i others -o archive {{first}}", f"{decompress} -o restored/ archive"),
        takes=Kind.FASTA,
        version_flags=(),
        joined=f"{compress} -c first.fa rest.fa",
    )


TOOLS = {
    **{
        f"bwtbio-{level}": Tool(
            OURS,
            f"bwtbio compress -q --level {level} -t {{threads}} -c {{input}}",
            "bwtbio decompress -q -t {threads} -c {input}",
            together=(
                f"bwtbio pack -q --level {level} -t {{threads}} {{paired}} -o archive input",
                "bwtbio unpack -q -t {threads} -o restored archive",
            ),
        )
        for level in LEVEL_NAMES
    },
    "gzip-6": _filter("gzip", "-6"),
    "bzip2-9": _filter("bzip2", "-9"),
    "lbzip2-9": _filter("lbzip2", "-9", "-n {threads}"),
    "bzip3": _filter("bzip3", "-e -b 64", "-j {threads}"),
    "xz-1": _filter("xz", "-1", "-T{threads}"),
    "xz-9": _filter("xz", "-9", "-T{threads}"),
    # Without -f, zstd skips a link.
    "zstd-3": _filter("zstd", "-3", "-q -f -T{threads}"),
    "zstd-19": _filter("zstd", "-19", "-q -f -T{threads}"),
    "bsc": Tool("bsc", "bsc e {input} {output} -b100 -e2", "bsc d {input} {output}"),
    "naf-1": _naf("-1"),
    "naf-19": _naf("-19 --long 30"),
    "mbgc-1": _mbgc(1),
    "mbgc-3": _mbgc(3),
    "agc": _agc(""),
    "agc-adaptive": _agc("-a"),
    "spring": Tool(
        "SPRING",
        "spring -c -t {threads} {long} -i {input} -o {output}",
        "spring -d -t {threads} -i {input} -o {output}",
        together=(
            "spring -c -t {threads} {long} -i input/1.fq input/2.fq -o archive",
            "spring -d -t {threads} -i archive -o restored/1.fq restored/2.fq",
        ),
        shapes=("pair",),
        takes=Kind.FASTQ,
        version_flags=None,
    ),
}


def is_present(tool: Tool) -> bool:
    commands = tool.compress, tool.decompress
    return tool.family == OURS or all(shutil.which(command.split()[0]) for command in commands)


def version(tool: Tool) -> str | None:
    if tool.family == OURS:
        return __version__
    if tool.version_flags is None:
        return None
    command = [tool.compress.split()[0], *tool.version_flags]
    said = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
    found = re.search(rb"\d+(\.\d+)+", said.stdout + said.stderr)
    return found[0].decode() if found else None


def _hints(staged: Staged) -> dict[str, object]:
    """What a user would tell the tools about the data, from the start of the first file.

    NAF replaces the letters that it does not expect, AGC keeps no line width, and SPRING refuses long reads.
    """
    with staged.files[0].open("rb") as file:
        head = file.read(SNIFFED)
    lines = head.upper().splitlines()
    sequence = lines[1::4] if head[:1] == b"@" else [line for line in lines if line[:1] != b">"]
    letters, longest = set(b"".join(sequence)), max(map(len, sequence), default=0)
    alphabets = {"--dna": b"ACGTRYSWKMBDHVN-", "--rna": b"ACGURYSWKMBDHVN-"}
    alphabets["--protein"] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZ*-"
    is_wrapped = len(sequence) > len(lines) - len(sequence)
    return {
        "alphabet": next((flag for flag, known in alphabets.items() if letters <= set(known)), "--text"),
        "width": max(longest, AGC_NARROWEST_LINE) if is_wrapped else 2_000_000_000,
        "long": "-l" * (longest > SPRING_LONGEST_READ),
    }


def split_joined(path: Path, folder: Path) -> bool:
    """Write the file's first record and its others into `folder`. Returns whether there are others."""
    with path.open("rb") as file, (folder / "first.fa").open("wb") as first:
        has_begun = False
        for line in file:
            if has_begun and line.startswith(b">"):
                with (folder / "rest.fa").open("wb") as rest:
                    rest.write(line)
                    shutil.copyfileobj(file, rest)
                return True
            has_begun |= line.startswith(b">")
            first.write(line)
    return False


def commands_for(tool: Tool, staged: Staged, threads: int) -> Commands:
    """Shell commands, from `input` to `archive` and from there to `restored`. No user's text is in them."""
    fields = _hints(staged) | {"threads": threads, "paired": "--paired" * (staged.shape == "pair")}

    def fill(command: str, **paths: str) -> str:
        return " ".join(command.format(**fields, **paths).split())

    def between(command: str, source: str, target: str) -> str:
        return fill(
            command if "{output}" in command else f"{command} > {target}", input=source, output=target
        )

    if staged.shape == "file":
        packing = between(tool.compress, "input", "archive")
        return Commands(AS_FILE, packing, between(tool.decompress, "archive", "restored"))
    if tool.together and staged.shape in tool.shapes:
        first = f"input/{staged.files[0].name}"
        return Commands(TOGETHER, *(fill(command, first=first) for command in tool.together))
    if staged.shape == "pair" or tool.takes or not tool.takes_tar:
        each = "for f in $(ls input); do {} || exit; done".format
        packing = each(between(tool.compress, "input/$f", "archive/$f"))
        return Commands(ONE_BY_ONE, packing, each(between(tool.decompress, "archive/$f", "restored/$f")))
    if "{output}" in tool.compress:  # it reads no pipe
        packing = f"tar -chf all.tar -T files && {between(tool.compress, 'all.tar', 'archive')}"
        unpacking = f"{between(tool.decompress, 'archive', 'all.tar')} && tar -xf all.tar -C restored"
        return Commands(AS_TAR, packing, unpacking)
    packing = f"tar -chf - -T files | {between(tool.compress, '', 'archive')}"
    return Commands(AS_TAR, packing, f"{fill(tool.decompress, input='archive')} | tar -xf - -C restored")
