"""The adaptive model of a block of segments, written once for both directions.

Each step is a few decisions, each under a sum of logits. Indels lie at the ends of homopolymers, so the bases
on both sides tell most; and errors come in bursts, so the latest steps tell more.
Some errors recur at one site of the template, on one strand.
"""

from typing import TypeAlias

from bwtbio.native import I16, I32, I64, Bytes, kernel
from bwtbio.native.intrinsics import local_words, select, unchecked
from bwtbio.native.numbers import bit_length
from bwtbio.stages.entropy.arithmetic import REGISTERS, Coder, finish_coder, start_coder
from bwtbio.stages.models.predictors import aligned_zeros, code_summed, logistic_tables
from bwtbio.stages.overlaps.segments import (
    DELETION,
    FIRST,
    INSERTION,
    LENGTH,
    MATCH,
    REACH,
    SEGMENT,
    SOURCE,
    STRAND,
    SUBSTITUTION,
)

# The decisions. A base takes two, the second under the first.
IS_EDIT, IS_INSERTION, IS_DELETION, INSERTED, SUBSTITUTED, DECISIONS = 0, 1, 2, 3, 6, 9
CONTEXTS, SITES = 1 << 13, 1 << 16
PLANE = 3 * CONTEXTS + 2 * SITES + 16  # the terms of one decision
LOOKAHEAD = 3  # bases of the template
FIRST_NOISE, EDIT_NOISE, NOISE_RATE = 1 << 13, 1 << 10, 6  # of a moving average of the edits

# The coder, the terms, `logistic_tables()` and the contexts of this step.
Model: TypeAlias = tuple[Coder, I32, I16, tuple[int, int, int, int]]


def _decide(model: Model, decision: int, rate: int, bit: bool) -> int:
    coder, terms, tables, slots = model
    return code_summed(coder, unchecked(terms)[decision * PLANE :], unchecked(tables), slots, rate, bit)


def _edit(model: Model, rate: int, expected: int, step: int) -> tuple[int, int]:
    """Code the kind of a step that is no match, and its base by the xor with the `expected` one."""
    kind, decision = INSERTION, INSERTED
    if not _decide(model, IS_INSERTION, rate, step >> 2 == INSERTION):
        if _decide(model, IS_DELETION, rate, step >> 2 == DELETION):
            return DELETION, 0
        kind, decision = SUBSTITUTION, SUBSTITUTED
    high = _decide(model, decision, rate, (step ^ expected) & 2 != 0)
    return kind, expected ^ (2 * high + _decide(model, decision + 1 + high, rate, (step ^ expected) & 1 != 0))


def _base_at(source: Bytes, at: int) -> int:
    return source[at] & 3 if at < len(source) else 0


@kernel
def _code(
    stream: Bytes, decoding: int, segments: I64, template: Bytes, script: Bytes, bases: Bytes,
    terms: I32, tables: I16,
) -> int:  # fmt: skip
    """Code the `script` of the segments to `stream`, or `stream` to their `bases`. Returns its length."""
    coder, steps = start_coder(local_words(REGISTERS), stream, decoding), 0
    for row in range(0, len(segments), SEGMENT):
        first, length = segments[row + FIRST], segments[row + LENGTH]
        origin, strand = segments[row + SOURCE], segments[row + STRAND] & 1
        read, source = (
            bases[first : first + length],
            template[origin : min(origin + REACH * length, len(template))],
        )
        # `ahead` has the source's next bases, `behind` the read's last, and `kinds` the last two steps.
        made = at = ahead = behind = kinds = run = calm = 0
        noise = FIRST_NOISE
        for i in range(LOOKAHEAD):
            ahead = 4 * ahead + _base_at(source, i)
        while made < length:
            step, steps = 0 if decoding else script[steps], steps + 1
            kind, base, rate = MATCH, ahead >> 4, 24 + (768 >> (bit_length(steps >> 14) >> 1))
            history = (min(noise >> 9, 63) * 16 + min(calm, 15)) * 4 + (kinds & 3)
            slots = (
                strand << 12 | behind << 6 | ahead,
                CONTEXTS + (min(run, 7) << 10 | kinds << 6 | (behind & 3) << 4 | ahead >> 2),
                2 * CONTEXTS + 2 * history + (behind & 3 == base),
                3 * CONTEXTS + strand * SITES + ((origin + at) & (SITES - 1)),
            )
            model = coder, terms, tables, slots
            calm += 1
            if _decide(model, IS_EDIT, rate, step >> 2 != MATCH):
                kind, base = _edit(model, 2 * rate, base, step)
                calm, noise = 0, noise + EDIT_NOISE
            noise, kinds = noise - (noise >> NOISE_RATE), (4 * kinds + kind) & 15
            if kind != INSERTION:
                if at == len(source):
                    raise ValueError
                ahead, at = (4 * ahead + _base_at(source, at + LOOKAHEAD)) & 63, at + 1
            if kind != DELETION:
                if decoding:
                    read[length - 1 - made if strand else made] = base ^ 3 * strand
                made, run, behind = made + 1, select(base == behind & 3, run + 1, 0), (4 * behind + base) & 63
    return finish_coder(coder)


def code_block(stream: Bytes, segments: I64, template: Bytes, script: Bytes | None, bases: Bytes) -> int:
    """Write `stream` from the `script` or, if there is none, read it into `bases`."""
    terms, steps = aligned_zeros(DECISIONS * PLANE), stream if script is None else script
    return _code(stream, script is None, segments.ravel(), template, steps, bases, terms, logistic_tables())
