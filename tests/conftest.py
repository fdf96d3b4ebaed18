import io
import lzma
import os
import sys
import sysconfig
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from bwtbio.cli import main

# A first call may compile a kernel, so examples have no deadline.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "fuzz: feeds forged bytes to decoders; `make test` checks all bounds")
    config.addinivalue_line("markers", "early: takes long, in other processes, so it is started first")


def pytest_collection_modifyitems(items):
    """One worker then fills the kernel cache while another is busy, and no long test is left for last."""
    items.sort(key=lambda item: item.get_closest_marker("early") is None)


@pytest.fixture(scope="session", autouse=True)
def installed_commands():
    """A shell or `tar -I` finds the `bwtbio` under test, whether or not its environment was activated."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
        yield


@pytest.fixture(scope="session")
def corpus():
    """Read a file of the benchmark corpus by name. It may lie there plain or as .xz."""
    if not os.environ.get("BWTBIO_DATA"):
        pytest.skip("BWTBIO_DATA is not set")

    def read(name):
        path = Path(os.environ["BWTBIO_DATA"], name)
        return path.read_bytes() if path.exists() else lzma.decompress(Path(f"{path}.xz").read_bytes())

    return read


class Outcome(NamedTuple):
    status: int
    out: bytes
    err: str


@pytest.fixture
def cli(capfdbinary, monkeypatch, tmp_path):
    """Run the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("bwtbio.native.compiler.settings._has_told", True)

    def run(*arguments, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as exit_:
            status = exit_.code
        out, err = capfdbinary.readouterr()
        return Outcome(status, out, err.decode())

    return run


def pytest_make_parametrize_id(val, argname):
    """Binary values go by their parameter's name. gzip's hold the time, and workers must agree on the ids."""
    return argname if isinstance(val, bytes) and (len(val) > 40 or not val.isascii()) else None


@pytest.fixture
def server(monkeypatch, tmp_path):
    """A server of objects on loopback. It is also the endpoint of S3, and no client will look elsewhere."""
    pytest.importorskip("obstore")
    from object_server import ObjectServer

    for name in list(os.environ):
        if name.startswith(("AWS_", "BOTO_")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setattr("bwtbio.remote.client.PAUSES", (0, 0, 0))
    with ObjectServer() as server:
        settings = {
            "AWS_ENDPOINT_URL": server.url,
            "AWS_REGION": "test-1",
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy-secret",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": tmp_path / "aws-config",
            "AWS_SHARED_CREDENTIALS_FILE": tmp_path / "aws-credentials",
            "BOTO_CONFIG": tmp_path / "boto",
        }
        for name, value in settings.items():
            monkeypatch.setenv(name, str(value))
        yield server
