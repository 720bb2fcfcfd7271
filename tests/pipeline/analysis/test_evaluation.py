from dataclasses import replace

import numpy as np
import pytest

from benchmarks.simulated.survival import simulate_follow_up
from pipeline.analysis.signature.baselines import BASELINES
from pipeline.analysis.signature.evaluation import evaluate
from pipeline.analysis.signature.folds import plan_folds
from pipeline.analysis.stages import analyse
from pipeline.base.errors import InputError
from pipeline.config.analysis import Analysis
from pipeline.data.scale import is_linear
from sdr import recipe
from sdr.core.blocks import serial_map
from sdr.design.censored_time import CensoredTime
from sdr.survival.follow_up import FollowUp
from tests.designed_series import checked, read_counts, series_of


def learnt(expression, fold):
    preprocessor, X = fold.preprocess(expression)
    fit = recipe.fit_directions(X, fold.response, fold.settings)
    predictor = recipe.train_predictor(fit, fold.response)
    directions = {"components": fit.components, "center": fit.center}
    return [preprocessor.to_arrays(), directions, predictor.to_arrays()]


@pytest.mark.parametrize("neighbours", ["genes", "samples"])
def test_a_held_out_sample_cannot_change_its_folds_model(cohort_of, shifted, neighbours):
    expression, codes = shifted
    analysis = Analysis(evaluate="loo", neighbours=neighbours)
    expression[1:, 5] = 7.0  # varies only through the held-out sample
    changed, relabelled = expression.copy(), codes.copy()
    changed[0], changed[0, 5], relabelled[0] = 2 ** expression[0], 7.0, 1
    assert is_linear(changed) and not is_linear(expression)

    before = plan_folds(cohort_of(expression, codes), analysis)
    after = plan_folds(cohort_of(changed, relabelled), analysis)
    model = learnt(expression, before[0])
    assert model[1]["components"].any()
    np.testing.assert_equal(learnt(changed, after[0]), model)
    with pytest.raises(AssertionError):  # where that sample trains, it does matter
        np.testing.assert_equal(learnt(changed, after[1]), learnt(expression, before[1]))


@pytest.mark.parametrize("normalise", ["quantile", "counts"])
def test_nor_can_it_change_the_folds_normalisation_or_adjustment(normalise):
    expression = read_counts(p=60, fold=4)
    fields = {"batch": np.arange(40) // 20, "age": np.linspace(30, 70, 40).round(1)}
    analysis = Analysis(evaluate="loo", normalise=normalise)

    def models():
        cohort = checked(series_of(expression, **fields), adjust=("batch", "age"))
        return [learnt(expression, fold) for fold in plan_folds(cohort, analysis)[:2]]

    held_out, training = models()
    expression[0], fields["batch"][0], fields["age"][0] = 3 * expression[0, ::-1], 1, 99.5
    fields["arm"] = ["b", *"ba" * 19, "b"]
    assert held_out[1]["components"].any() and held_out[0]["adjustment_offsets"].any()
    np.testing.assert_equal(models()[0], held_out)
    with pytest.raises(AssertionError):
        np.testing.assert_equal(models()[1], training)


def test_each_fold_equals_an_analysis_of_its_training_samples_alone(cohort_of, shifted):
    expression, codes = shifted
    cohort, nothing = cohort_of(expression, codes), dict(permutations=0, resamples=0, baselines=())
    folds = plan_folds(cohort, Analysis(evaluate="loo", **nothing))
    nested = evaluate(cohort, folds, serial_map).nested
    for left_out in (0, 17, 39):
        rest = np.arange(40) != left_out
        alone = cohort_of(expression[rest], codes[rest])
        model = analyse(alone, Analysis(evaluate="none", **nothing)).signature.model
        scores = model.fit.transform(model.preprocessor.transform(expression[~rest]))
        assert scores.size
        expected = model.predictor.predict_proba(scores)
        np.testing.assert_allclose(nested.probabilities[~rest], expected, atol=1e-12)


def test_a_held_out_sample_cannot_change_its_fold_mates_predictions(cohort_of, shifted):
    expression, codes = shifted
    folds = plan_folds(cohort_of(expression, codes), Analysis(folds=2))
    first, *mates = np.flatnonzero(folds[0].held_out)
    changed = expression.copy()
    changed[first] = changed[first, ::-1] + 3
    before, after = (
        evaluate(cohort_of(X, codes), folds, serial_map) for X in (expression, changed)
    )
    for one, other in zip(
        [before.nested, *before.baselines.values()],
        [after.nested, *after.baselines.values()],
        strict=True,
    ):
        np.testing.assert_allclose(one.probabilities[mates], other.probabilities[mates])


@pytest.mark.parametrize(("scheme", "n_folds"), [("loo", 10), ("kfold", 5)])
def test_groups_are_held_out_whole(cohort_of, shifted, scheme, n_folds):
    groups = np.arange(40) % 10
    folds = plan_folds(cohort_of(*shifted, groups), Analysis(evaluate=scheme))
    assert len(folds) == n_folds
    assert (sum(fold.held_out for fold in folds) == 1).all()
    assert not any(set(groups[fold.held_out]) & set(groups[~fold.held_out]) for fold in folds)


def test_a_class_absent_from_training_is_never_predicted(cohort_of, shifted):
    expression, codes = shifted
    groups = np.arange(40) // 8
    folds = plan_folds(cohort_of(expression, codes, groups), Analysis(evaluate="loo"))
    cohort = cohort_of(expression, np.where(groups == 0, 1, 2 * codes), groups)
    folds = [replace(fold, response=cohort.response.take(~fold.held_out)) for fold in folds]
    result = evaluate(cohort, folds, serial_map)
    for held_out in (result.nested, *result.baselines.values()):
        assert not held_out.probabilities[groups == 0, 1].any()
        np.testing.assert_allclose(held_out.probabilities.sum(axis=1), 1)
        assert np.isfinite(list(held_out.metrics.values())).all()


@pytest.mark.parametrize("name", sorted(set(BASELINES) - {"majority"}))
def test_each_baseline_beats_chance_on_a_plain_signal(cohort_of, name):
    rng = np.random.default_rng(0)
    codes, expression = np.arange(100) % 2, rng.normal(size=(100, 5))
    expression[:, 0] = expression[:, 0] * (0.3 + codes) + 3 * codes
    cohort = cohort_of(expression, codes)
    result = evaluate(cohort, plan_folds(cohort, Analysis(folds=2, baselines=name)), serial_map)
    assert result.baselines[name].metrics["error"].value < 0.25


def test_a_baseline_is_told_that_whole_numbers_are_continuous(cohort_of):
    expression = np.random.default_rng(0).normal(size=(60, 5))
    grades = np.digitize(expression[:, 0], [-0.7, 0, 0.7]).astype(float)

    def predicted(values):
        cohort = cohort_of(expression, values)
        folds = plan_folds(cohort, Analysis(folds=2, baselines="lasso_sir", slices=2))
        return evaluate(cohort, folds, serial_map).baselines["lasso_sir"].predicted

    np.testing.assert_allclose(predicted(grades), predicted(grades + 0.5) - 0.5, atol=1e-9)


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize(("n_shifted", "shift", "diffuse"), [(1000, 0.25, True), (2, 2, False)])
def test_a_signal_is_diffuse_if_ridge_clearly_wins(
    cohort_of, continuous, n_shifted, shift, diffuse
):
    rng = np.random.default_rng(0)
    expression, codes = rng.normal(size=(90, 1000)), np.arange(90) % 2
    expression[:, :n_shifted] += shift * codes[:, None]
    cohort = cohort_of(expression, codes + 0.1 * rng.normal(size=90) if continuous else codes)
    folds = plan_folds(cohort, Analysis(folds=3, baselines="ridge", pool="sir"))
    assert evaluate(cohort, folds, serial_map).loses_to_ridge() is diffuse


def test_impossible_folds_and_unknown_baselines_are_refused(cohort_of, shifted):
    cohort = cohort_of(*shifted)
    expression, codes = shifted
    one_group_a_value = cohort_of(expression, codes.astype(float), codes)
    with pytest.raises(InputError, match="--evaluate none"):
        plan_folds(one_group_a_value, Analysis())
    with pytest.raises(InputError, match="Choose from: majority"):
        plan_folds(cohort, Analysis(baselines="forest"))


def test_a_held_out_follow_up_cannot_change_its_folds_model(cohort_of, shifted):
    expression, codes = shifted
    cohort = cohort_of(expression, codes)
    follow_up = simulate_follow_up(2.0 * codes, 0.6, np.random.default_rng(0))
    first = np.arange(len(codes)) == 0
    changed = FollowUp(np.where(first, 99.0, follow_up.time), follow_up.event ^ first)
    before, after = (
        plan_folds(replace(cohort, response=CensoredTime.of(one)), Analysis(evaluate="loo"))
        for one in (follow_up, changed)
    )
    np.testing.assert_equal(learnt(expression, after[0]), learnt(expression, before[0]))
    with pytest.raises(AssertionError):
        np.testing.assert_equal(learnt(expression, after[1]), learnt(expression, before[1]))
