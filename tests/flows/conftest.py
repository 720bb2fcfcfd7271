from contextlib import closing

import pytest

from tests.flows.lab import Lab, findings


@pytest.fixture
def lab(tmp_path):
    with closing(Lab(tmp_path)) as lab:
        yield lab


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """A finished run on one local worker, with its results in the default place."""
    with closing(Lab(tmp_path_factory.mktemp("undisturbed"))) as lab:
        lab.run = lab.finish(lab.start_run("--workers", 1))
        lab.findings = findings(lab.folder / "results" / "series")
        assert lab.findings["verdict"] == "signal"
        yield lab
