"""Which members a name, a folder or a glob chooses."""

import pytest

from bwtbio import InputError
from bwtbio.archive.selection import Selection

NAMES = [
    "ST131_b.fa",
    "ST131_a.fa",
    "s1/contigs.fa",
    "s1/deep/log",
    "s10/contigs.fa",
    "x[1].fa",
    "x1.fa",
    "y*/z",
]


@pytest.mark.parametrize(
    ("members", "exclude", "places"),
    [
        (["x1.fa", "ST131_a.fa", "x1.fa"], [], [6, 1]),
        ("ST131_*", [], [0, 1]),
        ("s1", [], [2, 3]),
        ("./s1/", [], [2, 3]),
        ("s1?", [], [4]),
        ("*/contigs.fa", [], [2, 4]),
        ("x[1].fa", [], [5]),
        ("x[0-9].fa", [], [6]),
        ("y*", [], [7]),
        (None, ["*.fa"], [3, 7]),
        (["s10", "s1"], "s1/deep", [4, 2]),
    ],
)
def test_what_is_chosen(members, exclude, places):
    selection = Selection.of(members, exclude)
    assert selection.places(NAMES) == places
    if members != "x[1].fa":
        assert set(filter(selection.forecast(), NAMES)) == {NAMES[place] for place in places}


@pytest.mark.parametrize(
    ("members", "exclude", "message"),
    [
        ("contigs.fa", [], "named contigs.fa; did you mean s1/contigs.fa or s10/contigs.fa"),
        ("ST113_*", [], "matches ST113_.; did you mean ST131_. ?.fa or ST131"),
        ("x1.fa.gz", [], "did you mean x1.fa"),
        (None, "qqq", "named qqq; 'bwtbio list --members'"),
        ("", [], "no member is named ;"),
        ("s1", "s1*", "also excluded"),
        ([], [], "no member is chosen"),
    ],
)
def test_a_choice_of_nothing_is_an_error(members, exclude, message):
    with pytest.raises(InputError, match=message):
        Selection.of(members, exclude).places(NAMES)
