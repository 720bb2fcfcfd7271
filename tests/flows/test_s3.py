"""The store and the results on a local S3 server."""

import pytest

from tests.flows.lab import findings, free_port, wait_until

pytestmark = pytest.mark.slow


def test_a_run_with_its_store_and_results_on_s3(lab, undisturbed):
    s3fs = pytest.importorskip("s3fs")
    port = free_port()
    endpoint = f"http://127.0.0.1:{port}"
    lab.env |= {
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": endpoint,
        "FSSPEC_S3_ENDPOINT_URL": endpoint,
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    moto = lab.start("moto_server", "--host", "127.0.0.1", "--port", port)
    wait_until(lambda: "Running on" in moto.output.read_text(), moto)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        s3 = s3fs.S3FileSystem(
            key="dummy", secret="dummy", endpoint_url=endpoint, use_listings_cache=False
        )
        s3.mkdir("lab")
    places = ["--store", "s3://lab/store", "--out", "s3://lab/liver", "--workers", 1]

    def fetched(name):
        s3.get("lab/liver", str(lab.folder / name), recursive=True)
        return lab.folder / name

    lab.finish(lab.start_run(*places))
    assert findings(fetched("first")) == undisturbed.findings
    assert not (lab.folder / "home/checkpoints").exists()
    assert "Nothing has changed" in lab.finish(lab.start_run(*places)).printed.read_text()

    for chunk in s3.glob("lab/store/matrices/*/c/0/0"):
        s3.rm_file(chunk)
    rerun = lab.finish(lab.start_run(*places, "--resamples", 4))
    assert "missing or damaged chunk" in rerun.output.read_text()
    assert len(list((fetched("second") / "history").iterdir())) == 2
    assert lab.summary("second")["provenance"]["blocks"]["folds"] == {"computed": 0, "reused": 3}

    lab.finish(lab.start("slicewise", "cache", "prune", "--all", "--store", "s3://lab/store"))
    assert not s3.find("lab/store")
    refused = lab.finish(lab.start_run("--out", "s3://absent/liver"), status=2)
    assert "Cannot write the results" in refused.output.read_text()
