"""With its variances pooled, the model is limma's. data/limma.R wrote the references."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from sdr.design.classes import Classes
from sdr.design.number import Number
from sdr.design.study import StudyDesign
from sdr.differences.genes.fold_change import threshold_p_values
from sdr.differences.genes.level import level_model
from sdr.differences.genes.linear_model import LinearModel
from sdr.differences.genes.part_variances import POOLED
from tests.sdr.differences.designs import against_first, levels, two_by_two, with_contrasts

LIMMA = json.loads((Path(__file__).parent / "data" / "limma.json").read_text())
GIVEN = {name: np.array(values, dtype=float).T for name, values in LIMMA["inputs"].items()}
TWO, THREE, LONE, PATIENT, SOME_PAIRS, ARM, BATCH = (
    GIVEN[name].astype(int)
    for name in ("two", "three", "with_lone_class", "patient", "some_pairs", "arm", "batch")
)


def trend(number):
    design = StudyDesign.of(number)
    return with_contrasts(design, design.trend_weights(number.positions()))


CASES = {
    "two_classes": ("Y", against_first(TWO)),
    "three_classes": ("Y", against_first(THREE)),
    "lone_class": ("Y", against_first(LONE)),
    "number": ("Y", trend(Number(GIVEN["age"]))),
    "doses": ("Y", trend(Number(GIVEN["dose"], stepped=True))),
    "zero": ("Y", with_contrasts(StudyDesign.of(Classes(0 * TWO)), [1])),
    "paired": ("Y", against_first(TWO, PATIENT)),
    "adjusted": ("Y", against_first(TWO, covariates=[BATCH, GIVEN["age"]])),
    "with_gaps": ("gapped", against_first(TWO)),
    "paired_with_gaps": ("gapped", against_first(TWO, PATIENT)),
    "factorial": ("Y", two_by_two(TWO, ARM)),
    "before_after": ("in_arms", two_by_two(TWO, ARM, PATIENT)),
    "partly_paired": ("partly_paired", against_first(TWO, SOME_PAIRS)),
    "between_patients": ("in_arms", against_first(2 * ARM + TWO, PATIENT)),
}
RANDOM_BLOCKS = ("partly_paired", "between_patients")


def case(name):
    matrix, design = CASES[name]
    theirs = {key: np.array(value, dtype=float) for key, value in LIMMA["designs"][name].items()}
    return GIVEN[matrix], design, theirs


@pytest.mark.parametrize("name", CASES)
def test_the_pooled_tests_are_limmas(name):
    X, design, theirs = case(name)
    Y = design.units.means(X).T
    model = level_model(Y, design)
    if name in RANDOM_BLOCKS:
        model = replace(model, correlation=float(theirs["correlation"]))
    prepared = LinearModel(model, np.isnan(Y), np.nanmean(X, axis=0))
    fit = prepared.fit(Y)
    ours, n_contrasts = (
        prepared.test(fit, prepared.variances(fit, POOLED)),
        len(design.contrasts),
    )

    t = ours.effect / np.sqrt(ours.variance)
    np.testing.assert_allclose(t[:, :n_contrasts], theirs["t"], rtol=1e-5, atol=1e-8)
    np.testing.assert_allclose(ours.p_value[:, :n_contrasts], theirs["p"], rtol=1e-4)
    beyond_fold = threshold_p_values(ours, np.log2(1.3))[:, :n_contrasts]
    np.testing.assert_allclose(beyond_fold, theirs["treat_p"], rtol=1e-4)
    if name not in ("factorial", "before_after"):  # whose overall test is of the main effect
        np.testing.assert_allclose(ours.F[:, -1], theirs["F"], rtol=1e-5, atol=1e-8)
        np.testing.assert_allclose(ours.p_value[:, -1], theirs["F_p"], rtol=1e-4)


@pytest.mark.parametrize("name", CASES)
def test_the_effects_are_limmas_and_so_is_the_pooled_count(name):
    X, design, theirs = case(name)
    found, is_random = levels(X, design), name in RANDOM_BLOCKS
    effects = np.column_stack([test.effect for test in found.contrasts])
    np.testing.assert_allclose(effects, theirs["effect"], rtol=1e-6, atol=0.01 * is_random + 1e-9)
    counts = np.sum(stats.false_discovery_control(theirs["p"], axis=0) <= 0.05, axis=0)
    np.testing.assert_allclose([test.n_pooled for test in found.contrasts], counts, atol=is_random)
    assert (found.block_correlation or 0) == pytest.approx(theirs["correlation"], abs=0.02)


def test_with_equally_noisy_classes_the_intervals_are_about_limmas():
    X, design, theirs = case("two_classes")
    low, high = levels(X, design).contrasts[0].interval(np.arange(X.shape[1]))
    np.testing.assert_allclose(high - low, np.diff(theirs["interval"])[:, 0], rtol=0.05)
    np.testing.assert_allclose(high + low, theirs["interval"].sum(axis=1), atol=1e-5)


@pytest.mark.parametrize("name", RANDOM_BLOCKS)
def test_random_blocks_find_what_limmas_do(name):
    X, design, theirs = case(name)
    n_theirs = np.sum(stats.false_discovery_control(theirs["p"], axis=0) <= 0.05)
    n_ours = sum(len(test.discoveries(0.05)) for test in levels(X, design).contrasts)
    assert n_ours >= 0.85 * n_theirs > 15
