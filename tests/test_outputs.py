"""Safe outputs on hosts that differ from ours."""

import errno
import fcntl
import os

import pytest

from bwtbio.outputs import Output

FULL_SYNC = 51


def write(path, meanwhile=lambda: None):
    with Output(str(path), force=False) as output:
        output.sink.write(b"ours")
        meanwhile()


def fail(number):
    raise OSError(number, os.strerror(number))


def test_a_link_that_succeeds_and_says_it_exists_is_a_success(tmp_path, monkeypatch):
    link = os.link
    monkeypatch.setattr(os, "link", lambda *names: (link(*names), link(*names)))
    write(tmp_path / "x")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"x": b"ours"}


def test_a_name_that_was_taken_meanwhile_is_not_overwritten(tmp_path):
    with pytest.raises(FileExistsError):
        write(tmp_path / "x", lambda: (tmp_path / "x").write_bytes(b"theirs"))
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"x": b"theirs"}


@pytest.mark.parametrize(("error", "steps"), [(0, [FULL_SYNC]), (errno.ENOTSUP, [FULL_SYNC, "fsync"])])
def test_the_file_and_its_folder_get_a_full_sync_where_there_is_one(tmp_path, monkeypatch, error, steps):
    seen = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", FULL_SYNC, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda _, command: (seen.append(command), error and fail(error)))
    monkeypatch.setattr(os, "fsync", lambda _: seen.append("fsync"))
    write(tmp_path / "x")
    assert seen == 2 * steps


def test_a_full_sync_that_fails_leaves_no_output(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", FULL_SYNC, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda *_: fail(errno.EIO))
    with pytest.raises(OSError, match="Input/output error"):
        write(tmp_path / "x")
    assert not os.listdir(tmp_path)
