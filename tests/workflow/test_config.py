"""A faulty config gets one line, before anything is written."""

import os
from pathlib import Path

import pytest
import samples

pytest.importorskip("snakemake")
from bwtbio.workflow.config import read_config


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ((samples.INPUTS / "windows_config.yaml").read_bytes(), "c.yaml, line 1: this is not UTF-8 text"),
        (b"files: {}", "c.yaml: 'title' is a required property"),
        (b"title: x\nablation: {sets: [book1]}", "c.yaml, under ablation: 'block_size' is a required"),
        (b"title: x\ngird: {}", "'gird' was unexpected"),
        (b"title: x\nfiles: {7: x.fa}", "under files: 7 is not of type 'string'"),
        (b"title: x\nfiles:\n\ta: b", "c.yaml, line 3: this is not valid YAML"),
        (b"title: 2024-13-01", "c.yaml: month must be"),
        ("title: x".encode("utf-16-le"), "c.yaml: unacceptable character"),
        (b"", "c.yaml is not a config"),
        (b"title: x\nfiles: {" + b"a" * 20 + b": x.fa}", "ends in twenty repeats"),
    ],
)
def test_a_faulty_config_gets_one_line(cli, content, fault):
    Path("c.yaml").write_bytes(content)
    status, _, err = cli("workflow", "run", "--configfile", "c.yaml")
    assert (status, err.count("\n"), os.listdir()) == (1, 1, ["c.yaml"])
    assert fault in err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text", ["title: Stämme\r\n", '{"title": "Stämme"}', "__use_yte__: true\ntitle: ?'Stä' + 'mme'"]
)
def test_a_config_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "config").write_bytes(text.encode(encoding))
    assert read_config(tmp_path / "config")["title"] == "Stämme"
