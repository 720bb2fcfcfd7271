"""The harness of `make calibrate` fails a liberal test, and each of its claims can be measured."""

import numpy as np
import pytest

from benchmarks.calibrate import __main__ as calibrate
from benchmarks.calibrate.claims import CLAIMS, Claim, any_discovery
from benchmarks.calibrate.draws import Draw, Study
from benchmarks.calibrate.rates import Rate
from tests.skewed_matrix import skewed_matrix


def test_the_interval_and_the_p_value_are_those_of_r():
    """binom.test(32, 400), and binom.test(32, 400, 0.05, "greater")."""
    rate = Rate.of((np.arange(400) < 32) * 1.0)
    assert (*rate.interval, rate.p_value) == pytest.approx(
        (0.0553617, 0.111061, 0.00666493), rel=1e-4
    )
    assert rate.fault == "above 5%"
    assert Rate.of((np.arange(400) < 31) * 1.0).fault is None


def test_shares_are_judged_by_their_mean():
    noise = np.random.default_rng(0).uniform(-0.04, 0.04, 400)
    assert Rate.of(0.045 + noise).fault is None
    assert Rate.of(0.06 + noise).fault == "above 5%"


@pytest.mark.parametrize("outcomes", [[0, 0, np.nan], [np.nan, np.nan]])
def test_a_test_that_was_not_made_does_not_pass(outcomes):
    assert Rate.of(np.array(outcomes)).fault.startswith("not tested")


def test_the_command_fails_on_the_claim_that_has_discoveries(monkeypatch, capsys):
    def study(draw, shift):
        y = np.arange(12) % 2
        return Study(skewed_matrix(12, draw.n_probes, draw.rng()) + shift * y[:, None], y)

    shifts = {"null": 0.0, "shifted": 3.0}
    claims = [Claim(name, any_discovery(study, ("level",), shift=x)) for name, x in shifts.items()]
    monkeypatch.setattr(calibrate, "CLAIMS", claims)
    assert calibrate.main(["null", "--draws", "4"]) == 0
    assert calibrate.main(["--draws", "4"]) == 1
    assert "| `shifted` | level | 4 | 100.0 | 39.8 to 100.0 | above 5% |" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim.name)
def test_a_claim_makes_all_of_its_tests(shared, claim):
    errors = claim.measure(Draw(0, 0, claim.n_probes, shared / "cohorts"))
    assert errors and all(0 <= error <= 1 for error in errors.values())
