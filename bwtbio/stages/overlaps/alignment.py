"""Aligns a read from a seed on, with Myers' bit vectors in a band of 64 rows that follows the best path.

A column is a base of the read and a row one of the template.
"""

from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import local_words, popcount, shift_right, unchecked, wrapping_add
from bwtbio.stages.overlaps.segments import DELETION, INSERTION, SUBSTITUTION

BAND, HALF = 64, 32
UPPER_HALF, LAST_ROW = (1 << HALF) - 1, -1 << (BAND - 1)
STEER = 4  # columns between two looks at where the band should go
# Unrelated bases have an edit in every two. An extension gains while it has fewer than 3 in 8.
COLUMN_GAIN, EDIT_LOSS, DROP = 3, 8, 128
# In halves of a bit, what a match saves and an edit loses against bases that are written out.
MATCH_SAVING, EDIT_COST = 3, 6
LONGEST = 1 << 15  # columns
DOWN, ACROSS, TOP, COLUMN = range(4)  # what is kept of each: where the distance rises, and its first row
# An alignment is a row: its range of the read, where it lies, its range of the script and its saving.
READ_START, READ_STOP, START, FIRST_STEP, LAST_STEP, SAVING, ALIGNMENT = range(7)


def _lowest_row(rises: int, falls: int) -> int:
    """How many rows below the band's top the distance is least."""
    best = distance = least = 0
    for row in range(BAND):
        distance += ((rises >> row) & 1) - ((falls >> row) & 1)
        if distance < least:
            best, least = row + 1, distance
    return best


@kernel
def _extend(read: Bytes, at: int, template: Bytes, origin: int, way: int, columns: I64, end: I64) -> None:
    """Fill `columns` for the bases from `at` and `origin` on, or before them if `way` is -1.

    `end` gets the numbers of columns and rows after which it is best to stop.
    """
    count = len(read) - at if way > 0 else at
    room = (len(template) - origin if way > 0 else origin) - BAND - HALF
    at, origin = at + (way >> 1), origin + (way >> 1)
    low = high = 0  # the bits of the band's bases
    for row in range(BAND):
        base = template[origin + way * (row - HALF)]
        low, high = low | (base & 1) << row, high | (base >> 1) << row
    rises, falls, top, distance = ~UPPER_HALF, UPPER_HALF, -HALF, HALF
    best, best_rises, best_falls, best_top, end[0] = 0, rises, falls, top, 0
    for column in range(count):
        base = unchecked(read)[at + way * column]
        equal = ~((low ^ -(base & 1)) | (high ^ -(base >> 1)))
        level = (wrapping_add(equal & rises, rises) ^ rises) | equal | falls
        across, back = falls | ~(level | rises), rises & level
        rises, falls = back << 1 | ~(level | across << 1 | 1), level & (across << 1 | 1)
        kept = columns[COLUMN * column :]
        kept[DOWN], kept[ACROSS], kept[TOP] = rises, across, top
        distance, steps = distance + 1, 1
        if column % STEER == STEER - 1 or column == count - 1:
            middle = distance + popcount(rises & UPPER_HALF) - popcount(falls & UPPER_HALF)
            gain, tilt = COLUMN_GAIN * column - EDIT_LOSS * middle, popcount(rises) - popcount(falls)
            if gain > best - 2 * EDIT_LOSS:
                best, best_rises, best_falls, best_top, end[0] = (
                    max(best, gain),
                    rises,
                    falls,
                    top,
                    column + 1,
                )
            if gain < best - DROP or top >= room:
                break
            steps += (tilt < -2) - (tilt > 2)
        for _ in range(steps):
            base, distance = template[origin + way * (top + BAND)], distance + (rises & 1) - (falls & 1)
            low, high = (
                shift_right(low, 1) | base << (BAND - 1),
                shift_right(high, 1) | (base >> 1) << (BAND - 1),
            )
            rises, falls, top = shift_right(rises, 1) | LAST_ROW, shift_right(falls, 1), top + 1
    end[1] = best_top + _lowest_row(best_rises, best_falls)


def _is_inside(template: Bytes, origin: int) -> bool:
    return HALF + STEER < origin < len(template) - BAND


@kernel
def align(
    read: Bytes, at: int, template: Bytes, origin: int, columns: I64, script: Bytes, found: I64
) -> None:
    """Fill `found` with the best alignment through the seed at `at` and `origin`, at the end of `script`.

    The path is traced from its end and takes a gap wherever it can, so gaps lie as late as they may.
    """
    end, found[SAVING] = local_words(2), 0
    if not _is_inside(template, origin) or origin < BAND + HALF:
        return
    _extend(read, at, template, origin, -1, columns, end)
    at, origin = at - end[0], origin - end[1]
    if not _is_inside(template, origin):
        return
    _extend(read, at, template, origin, 1, columns, end)
    column, row, step, saving = end[0], end[1], len(script), 0
    read_stop, last_step = column, step
    while column and step:
        kept, base = columns[COLUMN * (column - 1) :], read[at + column - 1]
        bit, step = row - 1 - kept[TOP], step - 1
        if bit >= BAND or (bit >= 0 and (kept[DOWN] >> bit) & 1):
            script[step], row, saving = 4 * DELETION, row - 1, saving - EDIT_COST
        elif bit < 0 or (kept[ACROSS] >> bit) & 1:
            script[step], column, saving = 4 * INSERTION + base, column - 1, saving - EDIT_COST
        elif base != template[origin + row - 1]:
            script[step], column, row, saving = (
                4 * SUBSTITUTION + base,
                column - 1,
                row - 1,
                saving - EDIT_COST,
            )
        else:
            script[step], column, row, saving = base, column - 1, row - 1, saving + MATCH_SAVING
        if saving <= 0:  # Kadane's algorithm, for the stretch that saves most
            read_stop, last_step, saving = column, step, 0
        elif saving > found[SAVING]:
            found[READ_START], found[START], found[FIRST_STEP] = at + column, origin + row, step
            found[READ_STOP], found[LAST_STEP], found[SAVING] = at + read_stop, last_step, saving
