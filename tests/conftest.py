import os
from pathlib import Path

import pytest
from hypothesis import settings

# No test reaches NCBI. Those that download undo this, and name their own loopback server.
os.environ["SLICEWISE_OFFLINE"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The reference data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return folder


@pytest.fixture(autouse=True)
def private_home(tmp_path_factory, monkeypatch):
    """No test touches the user's cache."""
    monkeypatch.setenv("SLICEWISE_HOME", str(tmp_path_factory.mktemp("home")))
