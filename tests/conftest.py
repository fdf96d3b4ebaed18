import lzma
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# A first call may compile a kernel, so examples have no deadline.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def corpus():
    """Read a file of the benchmark corpus by name. It may lie there plain or as .xz."""
    if not os.environ.get("BWTBIO_DATA"):
        pytest.skip("BWTBIO_DATA is not set")

    def read(name):
        path = Path(os.environ["BWTBIO_DATA"], name)
        return path.read_bytes() if path.exists() else lzma.decompress(Path(f"{path}.xz").read_bytes())

    return read
