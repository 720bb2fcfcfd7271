import pytest
from pydantic import ValidationError

from pipeline.config.analysis import Analysis


def test_defaults_follow_the_recipe_and_zero_is_kept():
    assert (Analysis().n_permutations, Analysis().n_resamples) == (99, 30)
    assert Analysis(recipe="paper").n_permutations == 19
    assert Analysis(permutations=0, resamples=0).n_permutations == 0


def test_a_pool_may_be_typed_as_text():
    assert Analysis(pool="SIR + dr,sir").settings().pool == ("sir", "dr")


@pytest.mark.parametrize(
    "fields",
    [
        {"pool": "pca"},
        {"folds": 1},
        {"min_fold": 0.5},
        {"min_fold": float("inf")},
        {"permutation": 9},
        {"authors_protocol": True, "evaluate": "none"},
    ],
)
def test_bad_settings_are_refused(fields):
    with pytest.raises(ValidationError):
        Analysis(**fields)
