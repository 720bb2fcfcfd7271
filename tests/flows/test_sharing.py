"""What a large cluster does for a large matrix, done here by two workers for a small one."""

import pytest

from tests.flows.lab import ANALYSIS, SERIES, findings

AS_IF_LARGE = """
from flows.cli import main
from pipeline.runs import workers
from sdr.evidence import refits

refits.LARGE_FIT, workers._OVERLAP_FROM_CORES = 0, 2
main()
"""


@pytest.mark.slow
def test_stages_side_by_side_and_split_folds_find_the_same(lab, undisturbed):
    flags = [*SERIES, *ANALYSIS, "--workers", 2, "--out", "out"]
    run = lab.finish(lab.start("python", "-c", AS_IF_LARGE, "run", *flags))

    assert findings(lab.folder / "out") == undisturbed.findings
    assert "mean directions" in lab.summary("out")["provenance"]["blocks"]
    printed = run.output.read_text()
    assert printed.index("] evaluation") < printed.index("] stability")
    assert len(lab.computed()) == len(set(lab.computed()))
