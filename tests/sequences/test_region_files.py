"""BED and region files as other programs write them."""

import bz2
import gzip
from pathlib import Path

import pytest

import bwtbio
from bwtbio.sequences.regions.features import Choice, read_features
from bwtbio.sequences.regions.files import read_intervals, read_region_file


def read_bed(data):
    return read_features(data, Choice())


SAME_ROWS = {
    "plain": "1\t0\t100000\n1\t2\t8\n",
    "spaces": " 1 0  100000\n1\t2 8\n",
    "write.table, no row names": '"chrom"\t"start"\t"end"\n"1"\t0\t1e+05\n"1"\t2\t8\n',
    "write.table": '"V1" "V2" "V3"\n"1" "1" 0 1e+05\n"2" "1" 2 8\n',
    "write.csv": '"","seqnames","start","end"\n"1","1",0,1e+05\n"2","1",2,8\n',
    "write.csv2": '"";"chr";"Start";"Stop"\n"1";"1";0;1e+05\n"2";"1";2;8\n;;;\n',
    "to_csv": "\tchrom\tchromStart\tchromEnd\n0\t1\t0.0\t100000.0\n1\t1\t2.0\t8.0\n",
    "to_csv, no titles": ",0,1,2\n0,1,0,100000\n1,1,2,8\n",
    "a header that is too short": "chrom\tstart\tend\n1\t0\t100000\tgene\n1\t2\t8\tgene\n",
}


@pytest.mark.parametrize("form", SAME_ROWS)
def test_bed_as_r_and_pandas_write_it(form):
    rows = [region[:4] for region in read_bed(SAME_ROWS[form].encode())]
    assert rows == [(b"1:1-100000", b"1", 0, 100_000), (b"1:3-8", b"1", 2, 8)]


def test_further_columns_keep_their_places():
    data = b'c\t0\t8\tgene one\t\t-\n"c" 0 8 "gene two" 0 "+"\nc 0 8 x 6,4,2\nc\t0\t8\t5" end\n'
    assert read_intervals(data, lambda row: row.cells[3:]) == [
        ["gene one", "", "-"],
        ["gene two", "0", "+"],
        ["x", "6,4,2"],
        ['5" end'],
    ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("c\t\t4\t12", "start is empty"),
        ("c\t4\t\t12", "end is empty"),
        ("\t1\t4\t12", "name is empty"),
        ("c,,4,12", "start is empty"),
        ("c\t2.5\t8", "'2.5', is not a whole number"),
        ("c\t1.25e1\t80", "not a whole number"),
        ("c\t-1\t8", "not a whole number"),
        ("c\tNA\tNA", "'NA', is not a whole number"),
        ("c\t1\t2.000", "ambiguous"),
        ("c\t1", "fewer than three"),
        ("c\t5\t4", "ends before it starts"),
    ],
)
def test_a_bad_cell_is_named(row, cause):
    with pytest.raises(bwtbio.InputError, match=f"line 2 .*{cause}"):
        read_bed(f"# rows\n{row}\n".encode())


def test_quoted_regions():
    assert read_region_file(b'"c:1-5"\r\nd\n') == [b"c:1-5", b"d"]


@pytest.mark.parametrize("wrap", [gzip.compress, bz2.compress])
def test_compressed_lists(cli, wrap):
    Path("a.bwz").write_bytes(bwtbio.compress(b">c\nAAAAACCCGG\n"))
    Path("r").write_bytes(wrap(b"c:5-6\n"))
    assert cli("get", "a.bwz", "-r", "r", "--bed", "-", stdin=wrap(b"c\t7\t9\n")) == (
        0,
        b">c:5-6\nAC\n>c:8-9\nCG\n",
        "",
    )
    Path("r").write_bytes(wrap(b"c:5-6\n")[:-3])
    status, out, err = cli("get", "a.bwz", "-r", "r")
    assert (status, out, "cut short" in err) == (1, b"", True)
