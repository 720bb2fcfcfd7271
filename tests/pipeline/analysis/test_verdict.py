"""The verdict's level and power on whole fits. benchmarks/calibrate/ has more draws."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.cohorts import largest_class
from benchmarks.verdict import DESIGNS, N_PLANTED, SHIFT, drawn, fit_and_verdict
from pipeline.analysis.stages import analyse
from pipeline.config.analysis import Analysis
from pipeline.results.summary import summarise
from sdr import SparseSDR

N_PROBES = 60


@pytest.fixture(scope="module")
def tumours(shared):
    """gordon's 150 adenocarcinomas."""
    return largest_class("gordon", shared / "cohorts")


def results(tumours, design, shift, n_draws):
    cohorts = [drawn(tumours, N_PROBES, design, shift, seed) for seed in range(n_draws)]
    return [fit_and_verdict(cohort, seed) for seed, cohort in enumerate(cohorts)]


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_noise_is_seldom_called_signal(tumours, design):
    fits, verdicts = zip(*results(tumours, design, 0.0, 40), strict=True)
    words = [verdict.word for verdict in verdicts]
    assert "untested" not in words
    assert words.count("signal") <= stats.binom.ppf(0.99, len(words), 0.05)
    assert np.mean([fit.support.sum() for fit in fits]) <= 1.5


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_three_shifted_genes_are_called_signal_and_listed(tumours, design):
    found = [fit for fit, verdict in results(tumours, design, SHIFT, 6) if verdict.word == "signal"]
    assert len(found) >= 5
    assert all(fit.support[:N_PLANTED].any() for fit in found)


def test_a_chance_list_is_withheld(cohort_of):
    classes = np.arange(40) % 2
    draws = (np.random.default_rng(seed).normal(8, 1, (40, 200)) for seed in range(30))
    noise = next(X for X in draws if SparseSDR(random_state=0).fit(X, classes).support_.sum() > 1)
    analysis = Analysis(arctangent="none", resamples=0, evaluate="none", pairs=False)
    outcome = analyse(cohort_of(noise, classes), analysis)
    n_selected, summary = outcome.signature.model.fit.support.sum(), summarise(outcome).as_json()
    assert n_selected and not outcome.genes.listed.size
    assert (summary["verdict"], summary["n_genes"]) == ("no_signal", 0)
    assert f"its {n_selected} probe(s) cannot be told from chance" in summary["reason"]
