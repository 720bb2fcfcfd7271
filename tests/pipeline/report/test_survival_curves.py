import json
from pathlib import Path

import numpy as np

from pipeline.report.drawing.survival_curves import kaplan_meier
from sdr.survival.follow_up import FollowUp

R = json.loads((Path(__file__).parents[2] / "sdr/survival/data/survival.json").read_text())


def test_the_curve_is_survfits():
    times, shares = kaplan_meier(FollowUp(np.array(R["time"]), np.array(R["event"])))
    np.testing.assert_allclose(times, [0, *R["curve"]["time"]])
    np.testing.assert_allclose(shares, [1, *R["curve"]["share"]])
