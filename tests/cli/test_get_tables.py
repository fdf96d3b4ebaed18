"""`get` with GFF3, GTF and titled tables, and with flags that are repeated."""

from pathlib import Path

import pytest

import bwtbio

GENOME = b">chr1\nAACCGGTTAACGTTGCATGCAAGT\n>#c1\nACGTAC\n>track\nGGGGTT\n"
PLUS, MINUS = "GTTAACGTTGCAT", "ATGCAACGTTAAC"  # positions 6 to 18
GFF = """##gff-version 3
chr1 src gene 1 12 . + . ID=g1;gene=gyrA
chr1 src CDS 1 4 . + 0 ID=c1;Parent=g1,g9;gene=gyrA;product=gyrase%2C%20A
chr1 src CDS 5 8 . - 0 ID=c2;gene=gyrB
%23c1 src tRNA 1 3 . + . ID=t1
##FASTA
>chr1
AACC
"""
GTF = """chr1\tsrc\texon\t1\t4\t.\t+\t.\tgene_id "g;1"; tag "a"; tag "b"; level 2;
chr1\tsrc\texon\t5\t8\t.\t+\t.\t
"""


@pytest.fixture
def get(cli):
    Path("a.bwz").write_bytes(bwtbio.compress(GENOME, level="fast"))

    def run(table, *words, flag="--bed"):
        status, out, err = cli("get", "a.bwz", flag, "-", *words, stdin=table.encode())
        return status, out.decode().replace("\n", "|"), err

    return run


@pytest.mark.parametrize(
    "table",
    [
        "##gff-version 3\nchr1\tsrc\texon\t6\t18\t.\t-\t.\tID=e1\n",
        "chr1\tsrc\texon\t6\t18\t.\t-\t.\tID=e1\n>chr1\nAACC\n",
        'chr1\tsrc\tgene\t6\t18\t.\t-\t.\tgene_id "g1"; gene_name "x";\n',
        '"","seqnames","start","end","width","strand"\n"1","chr1",6,18,13,"-"\n',
        "seqnames start end width strand\na chr1 6 18 13 -\n",
        "chr1\t6\t18\t13\t-\n",
        "chrom,start,end,length,strand\nchr1,5,18,13,-\n",
        "strand\tname\tEnd\tchrom\tstart\n-\tg1\t18\tchr1\t5\n",
        "Genes of run 5\n\nname;Start;Stop;Contig;Strand\ng1;5;18;chr1;minus\n",
        "# made today\n#name\tchrom\tstrand\ttxStart\ttxEnd\ng1\tchr1\t-\t5\t18\n",
        "chrom\tstart\tend\ta\tb\tc\nchr1\t5\t18\tg\t0\t-\n",
        "GeneID\tChr\tStart\tEnd\tStrand\ng1\tchr1\t6\t18\t-\n",
        "query\tmember\trecord\tstart\tend\tstrand\nq\tg.fa\tchr1\t6\t18\t-\n",
        'chr1\t5\t18\t"open\t0\t-\n',
        'chr1\t5\t18\t"open\t0\t-\t5"\n',
        'chr1,5,18,",0,-,"\n',
        'note,chr,start,end,strand,more\n"two\nlines",chr1,5,18,-,"and\nthree, or 4"\n',
        "name,chr,start,end,strand\n#old,chr1,1,2,+\n#N/A,chr1,5,18,-\n",
        "```\nOur genes,,,,,\nchr1,5,18,g,0,-\n```\n",
    ],
)
def test_one_feature_in_every_form(get, table):
    assert get(table) == (0, f">chr1:6-18|{PLUS}|", "")
    assert get(table, "--strand") == (0, f">chr1:5-18(-)|{MINUS}|", "")


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("chr1\ts\tCDS\t0\t4\t.\t+\t.\t.\n", "line 1 is not a row of GFF, as its start is 0"),
        ("chr,start,end,width\nchr1,1,4,4\nchr1,1,4,3\n", "line 3 is not a row of the table, as its width"),
        ("name,end,chr,start,start\ng,4,chr1,1,2\n", "more than one column named 'start'"),
        ("name,chr,start,end\ng,chr1,1\n", "too few columns"),
    ],
)
def test_faulty_tables(get, table, cause):
    status, out, err = get(table)
    assert (status, out) == (1, "")
    assert cause in err


def test_two_lone_quotes_swallow_no_row(get):
    assert get('chr1\t0\t2\t"a\nchr1\t2\t4\tb"\n') == (0, ">chr1:1-2|AA|>chr1:3-4|CC|", "")


def test_granges_without_its_width_gets_a_warning(get):
    status, out, err = get("seqnames,start,end\nchr1,5,18\n")
    assert (status, out, "'width'" in err) == (0, f">chr1:6-18|{PLUS}|", True)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("--type CDS", ">chr1:1-4|AACC|>chr1:5-8|GGTT|"),
        ("--type cds --attribute gene=gyrA", ">chr1:1-4|AACC|"),
        ("--type tRNA,gene --name", ">gene::chr1:0-12|AACCGGTTAACG|>tRNA::#c1:0-3|ACG|"),
        ("--attribute ID=c2 --attribute ID=t1", ">chr1:5-8|GGTT|>#c1:1-3|ACG|"),
        ("--attribute gene=gyrA --attribute Parent=g9", ">chr1:1-4|AACC|"),
        ("--attribute ID=c1 --name-from product", ">gyrase, A::chr1:0-4|AACC|"),
        ("--attribute gene=gyrB --name-from ID --strand", ">c2::chr1:4-8(-)|AACC|"),
    ],
)
def test_features_are_chosen(get, words, expected):
    assert get(GFF.replace(" ", "\t"), *words.split()) == (0, expected, "")


@pytest.mark.parametrize("attribute", ["gene_id=g;1", "tag=b", "level=2"])
def test_attributes_of_gtf(get, attribute):
    assert get(GTF, "--attribute", attribute) == (0, ">chr1:1-4|AACC|", "")


def test_titled_columns_are_attributes(get):
    table = "kind,chr,start,end\na,chr1,0,2\nb,chr1,2,4\n"
    assert get(table, "--attribute", "kind=b") == (0, ">chr1:3-4|CC|", "")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--type exon", "the types are: CDS, gene, tRNA"),
        ("--attribute gene=gyrA --attribute gene=parC", "has gene = parC"),
        ("--attribute Gene=gyrA", "the attributes are: ID, Parent, gene, product"),
        ("--name-from gene", "1 of the rows have no 'gene'"),
    ],
)
def test_a_choice_that_finds_nothing_says_so(get, words, said):
    assert said in get(GFF.replace(" ", "\t"), *words.split())[2]


def test_a_line_that_names_a_record_is_no_comment(get):
    listed = "# a note\n#c1:1-4\n#c2:1-4\ntrack name=x\ntrack\ntrack:1-2\n"
    assert get(listed, flag="-r") == (0, ">#c1:1-4|ACGT|>track|GGGGTT|>track:1-2|GG|", "")
    table = "#chr1\t0\t2\n#c1\t0\t4\ntrack name=x\ntrack\t4\t6\n"
    assert get(table) == (0, ">#c1:1-4|ACGT|>track:5-6|TT|", "")


def test_split_skips_a_feature_that_ends_beyond_its_record(get):
    status, out, err = get("chr1 0 25 t 0 + 0 25 0 1 4 0\nchr1 0 24 t 0 + 0 24 0 1 4 0\n", "--split")
    assert (status, out, "'chr1:0-25' is skipped" in err) == (0, ">chr1:0-24|AACC|", True)


def test_repeated_lists_add_up(get):
    for name, text in {"r1": "chr1:1-2", "r2": "chr1:3-4", "b": "chr1\t6\t8"}.items():
        Path(name).write_text(text)
    found = get("chr1\t4\t6", "-r", "r1", "--bed", "b", "-r", "r2")
    assert found == (0, ">chr1:1-2|AA|>chr1:3-4|CC|>chr1:5-6|GG|>chr1:7-8|TT|", "")
    assert get("", "-r", "-")[0] == 2


def test_repeated_members_add_up(cli):
    for name, text in {"a": ">x\nAA\n>y\nCC\n", "b": ">x\nGG\n>z\nTTT\n", "c": ">w\nA\n"}.items():
        Path(name).write_text(text)
    cli("pack", "a", "b", "c", "--level", "fast", "-o", "p.bwz")
    both = "p.bwz", "--member", "a", "--member", "b", "--member", "a"
    assert cli("list", *both) == (0, b"x\t2\ny\t2\nx\t2\nz\t3\n", "")
    assert cli("get", *both, "x", "y", "z") == (0, b">x\nAA\n>y\nCC\n>x\nGG\n>z\nTTT\n", "")
    status, _, err = cli("get", *both, "y", "w")
    assert (status, "no record is named 'w'" in err) == (1, True)


def test_a_hit_of_search_comes_from_its_own_member(cli):
    for name, text in {"a": ">x\nAAAACCGT\n", "b": ">x\nACCGTGGG\n"}.items():
        Path(name).write_text(text)
    cli("pack", "a", "b", "--level", "fast", "-o", "p.bwz")
    hits = cli("search", "p.bwz", "--pattern", "ACCGT").out
    words = "get", "p.bwz", "--bed", "-", "--with-member"
    assert cli(*words, stdin=hits) == (0, b">a#x:4-8\nACCGT\n>b#x:1-5\nACCGT\n", "")
    assert cli(*words, "--member", "b", stdin=hits) == (0, b">b#x:1-5\nACCGT\n", "")
