"""An object as a file: its bytes, the faults of its server, and its credentials."""

import os
import random
import signal
import subprocess
import sys
import threading
import traceback
from pathlib import Path

import pytest

from bwtbio.errors import ArchiveError, InputWarning
from bwtbio.remote.file import RemoteFile
from bwtbio.urls import local_name, public_name, without_secrets

DATA = random.Random(1).randbytes(100_000)
SIGNED = "?X-Amz-Signature=SECRET%2F+a&b=SECRET"


@pytest.fixture
def url(server):
    return server.put("a.bwz", DATA) + SIGNED


@pytest.mark.parametrize("seed", range(4))
def test_any_reads_give_the_objects_bytes(url, monkeypatch, seed):
    monkeypatch.setattr("bwtbio.remote.file.PART", 3_000)
    monkeypatch.setattr("bwtbio.remote.file.KEPT", 20_000)
    rng = random.Random(seed)
    with RemoteFile(url) as file:
        for _ in range(25):
            start, size = rng.randrange(101_000), rng.choice([0, 1, 700, 5_000, 30_000])
            file.prefetch((at, at + 300) for at in rng.sample(range(start, start + 9_000), rng.randrange(4)))
            assert file.read_at(start, size) == DATA[start : start + size]
            file.seek(start)
            assert file.read(size) + file.read(9) == DATA[start : start + size + 9]


def test_ranges_are_joined_and_fetched_side_by_side(server, url):
    with RemoteFile(url) as file:
        server.on_request = threading.Barrier(3, timeout=20).wait
        file.prefetch([(90_000, 91_000), (10_000, 11_000), (11_200, 12_000), (50_000, 51_000)])
        assert file.read_at(10_500, 1_000) == DATA[10_500:11_500]
    asked = sorted(request.headers["range"] for request in server.requests[1:])
    assert asked == ["bytes=10000-11999", "bytes=50000-50999", "bytes=90000-90999"]


def test_reading_in_a_row_takes_few_requests_and_each_byte_once(server, url):
    with RemoteFile(url) as file:
        assert b"".join(iter(lambda: file.read(100), b"")) == DATA
    assert (len(server.requests), server.sent) == (5, len(DATA))


def test_a_url_is_sent_as_it_was_given(server):
    server.put("a b+%é", b"x")
    target = f"/a%20b%2B%25%C3%A9{SIGNED}"
    assert RemoteFile(server.url.replace("//", "//me:p%40ss@") + target).read() == b"x"
    [request] = server.requests
    assert (request.target, request.headers["authorization"]) == (target, "Basic bWU6cEBzcw==")


def test_an_empty_object(server):
    with RemoteFile(server.put("empty", b"")) as file:
        assert (file.size, file.read()) == (0, b"")


@pytest.mark.parametrize("fault", [503, 500, 429, "drop", "cut"])
def test_a_passing_fault_is_retried(server, url, fault):
    server.faults += [fault, fault, None, fault]
    assert RemoteFile(url).read() == DATA
    assert len(server.requests) == 5


@pytest.mark.parametrize(
    ("fault", "kind", "said", "requests"),
    [
        (403, PermissionError, "403 Forbidden; a signed URL may have expired", 1),
        (404, FileNotFoundError, "404 Not Found", 1),
        (400, ArchiveError, "400 Bad Request", 1),
        (301, ArchiveError, "AWS_REGION", 1),
        (503, ArchiveError, "503 Service Unavailable, also after 3 more", 4),
        ("drop", ArchiveError, "connection to the server failed", 4),
        ("cut", ArchiveError, "was cut", 4),
    ],
)
def test_a_lasting_fault_gets_one_line_with_no_secret(server, url, fault, kind, said, requests):
    server.faults += [fault] * 9
    with pytest.raises(kind, match=said) as caught:
        RemoteFile(url)
    assert "SECRET" not in "".join(traceback.format_exception(caught.value))
    assert (len(server.requests), "\n" in str(caught.value)) == (requests, False)


VALIDATORS = {
    "a tag": lambda data: {"ETag": f'"{data[-1]}"'},
    "a weak tag": lambda data: {"ETag": f'W/"{data[-1]}"'},
    "a date": lambda data: {"Last-Modified": f"Wed, 21 Oct 2015 07:28:{data[-1] % 60:02} GMT"},
}


@pytest.mark.parametrize("checks_tags", [True, False])
@pytest.mark.parametrize("validators", VALIDATORS)
@pytest.mark.parametrize("other", [DATA[::-1], DATA[:50], None])
def test_an_object_that_is_replaced_is_an_error(server, url, validators, checks_tags, other):
    server.validators, server.checks_tags = VALIDATORS[validators], checks_tags
    with RemoteFile(url) as file:
        assert file.read_at(20_000, 10) == DATA[20_000:20_010]
        server.objects["a.bwz"] = other
        with pytest.raises(ArchiveError, match="replaced"):
            file.read_at(50_000, 10)


def test_a_server_that_ignores_ranges_sends_it_once_more(server, url, monkeypatch):
    monkeypatch.setattr("bwtbio.remote.file.PART", 3_000)
    server.has_ranges, server.faults = False, [None, "cut"]
    with pytest.warns(InputWarning, match="no ranges"), RemoteFile(url) as file:
        assert (file.read_at(99_000, 5_000), file.read()) == (DATA[99_000:], DATA)
    assert len(server.requests) == 3


def in_child(check):
    if not (child := os.fork()):
        signal.alarm(60)
        try:
            os._exit(0 if check() else 1)
        finally:
            os._exit(2)
    return os.waitpid(child, 0)[1] == 0


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_reads_the_same_version(server, url):
    def check():
        with pytest.raises(ArchiveError, match="replaced"):
            replaced.read_at(50_000, 10)
        return file.read_at(50_000, 10) == DATA[50_000:50_010]

    with RemoteFile(url) as file, RemoteFile(server.put("b", DATA)) as replaced:
        server.put("b", DATA[::-1])
        assert in_child(check)
        assert file.read() == DATA


def signature(server):
    return server.requests[-1].headers.get("authorization", "")


def test_s3_takes_the_variables(server, monkeypatch):
    monkeypatch.setenv("AWS_SESSION_TOKEN", "dummy-token")
    server.put("bucket/d/a b?.bwz", DATA)
    assert RemoteFile("s3://bucket/d/a b?.bwz").read() == DATA
    assert "Credential=dummy/" in signature(server)
    assert "/test-1/s3/" in signature(server)
    assert server.requests[-1].headers["x-amz-security-token"] == "dummy-token"


def test_s3_takes_a_profile(server, monkeypatch):
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_REGION", "AWS_ENDPOINT_URL"):
        monkeypatch.delenv(name)
    Path(os.environ["AWS_CONFIG_FILE"]).write_text(
        f"[profile lab]\nregion=lab-2\nendpoint_url={server.url}\n"
    )
    keys = "[lab]\naws_access_key_id=dummy-lab\naws_secret_access_key=dummy\n"
    Path(os.environ["AWS_SHARED_CREDENTIALS_FILE"]).write_text(keys)
    made = []
    monkeypatch.setattr("bwtbio.remote.stores.S3Store", lambda bucket, **settings: made.append(settings))
    monkeypatch.setenv("AWS_PROFILE", "lab")
    from bwtbio.remote.stores import open_address

    open_address("s3://bucket/a")
    [settings] = made
    assert (settings["region"], settings["endpoint"]) == ("lab-2", server.url)
    assert settings["credential_provider"]()["access_key_id"] == "dummy-lab"
    monkeypatch.setenv("AWS_PROFILE", "lost")
    with pytest.raises(PermissionError, match=r"profile \(lost\) could not be found"):
        open_address("s3://bucket/a")


def test_a_public_bucket_needs_no_credentials(server, monkeypatch):
    monkeypatch.setenv("AWS_SKIP_SIGNATURE", "true")
    server.put("bucket/a", DATA)
    assert (RemoteFile("s3://bucket/a").read(), signature(server)) == (DATA, "")


def test_the_instance_is_asked_only_after_a_refusal(server, monkeypatch):
    from botocore.credentials import Credentials

    roles = [Credentials("dummy-role", "dummy"), None]
    monkeypatch.setattr("botocore.credentials.InstanceMetadataProvider.load", lambda _: roles.pop(0))
    monkeypatch.setattr("botocore.credentials.EnvProvider.load", lambda _: None)
    server.put("bucket/a", DATA)
    assert (RemoteFile("s3://bucket/a").read(), signature(server), len(roles)) == (DATA, "", 2)
    server.faults += [403]
    assert RemoteFile("s3://bucket/a").read() == DATA
    assert "Credential=dummy-role/" in signature(server)
    server.faults += [403]
    with pytest.raises(PermissionError, match="no credentials"):
        RemoteFile("s3://bucket/a")


def test_without_obstore_the_error_says_what_to_install(url):
    code = (
        "import sys; sys.modules['obstore'] = None; import bwtbio.remote.file as f; f.RemoteFile(sys.argv[1])"
    )
    said = subprocess.run([sys.executable, "-c", code, url], capture_output=True, text=True).stderr
    assert said.splitlines()[-1].endswith("pip install 'bwtbio[remote]'")


def test_names_of_a_url():
    url = "https://me:SECRET@host/d/a%20b.fa.bwz?sig=SECRET/x@y z"
    assert (public_name(url), local_name(url)) == ("https://host/d/a%20b.fa.bwz", "a b.fa.bwz")
    assert local_name("http://host/..%2F..%2Fa.bwz") == "a.bwz"
    assert [public_name(name) for name in ("s3://b/a?.bwz", "a?b@c")] == ["s3://b/a?.bwz", "a?b@c"]
    assert without_secrets("'http://a:b@h/x?s=a:b': no; http://h/y?t") == "'http://h/x': no; http://h/y"
