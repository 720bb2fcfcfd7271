import numpy as np
import pytest

from sdr.design.classes import Classes
from sdr.design.number import are_steps
from sdr.design.study import StudyDesign


def design(classes, groups=None, covariates=(), by=None):
    response = Classes(np.array(classes), groups=groups and np.array(groups))
    return StudyDesign.of(response, [np.array(one) for one in covariates], by and np.array(by))


@pytest.mark.parametrize(
    ("study", "is_fixed"),
    [
        (design([0, 1, 0, 1, 0, 1], [0, 0, 1, 1, 2, 2]), True),
        (design([0, 1, 0, 1, 0, 1, 1], [0, 0, 1, 1, 2, 2, 2]), True),  # with a replicate
        (design([0, 1] * 4, [0, 0, 1, 1, 2, 2, 3, 3], by=[0] * 4 + [1] * 4), True),
        (design([0, 1, 0, 1, 0, 1, 1], [0, 0, 1, 1, 2, 2, 3]), False),  # a single sample
        (design([0, 1, 0, 1, 2, 3, 2, 3], [0, 0, 1, 1, 2, 2, 3, 3]), False),  # two arms
        (design([0, 0, 1, 1], [0, 0, 1, 1]), False),
    ],
)
def test_groups_are_fixed_blocks_only_where_their_means_say_nothing(study, is_fixed):
    assert study.has_fixed_blocks == is_fixed


def test_replicates_in_several_batches_belong_to_all_of_them():
    groups, batches = [0, 0, 1, 1, 2, 2, 3, 3], ["a", "b", "b", "a", "a", "a", "b", "b"]
    units = design([0, 0, 1, 1, 0, 0, 1, 1], groups, [batches]).units
    assert units.terms[:, 0].tolist() == [0.5, 0.5, 0, 1]
    assert units.batches[0] == units.batches[1] and len(set(units.batches)) == 3


def test_a_class_is_averaged_over_the_levels_or_over_those_that_it_has():
    """The cells' means are a class's effect plus a level's, so every average must agree."""
    classes, by = np.array([0, 1, 2, 0, 1] * 2), np.array([0, 0, 0, 1, 1] * 2)
    study = StudyDesign.of(Classes(classes), by=by)
    cell_means = np.linalg.lstsq(study.level_columns, np.array([0, 2, 7])[classes] + 10 * by)[0]
    np.testing.assert_allclose(study.fitted_weights @ cell_means, [5, 7, 12])
    third_less_first = np.array([-1, 0, 1])
    estimable = [study.can_estimate(study.weights(third_less_first, at)) for at in (None, 0, 1)]
    assert estimable == [True, True, False]


def test_a_batch_that_holds_one_class_alone_is_confounded():
    assert design([0, 0, 1, 1, 2, 2], covariates=[list("aaaabb")]).is_confounded
    assert not design([0, 0, 1, 1, 2, 2], covariates=[list("aaabbb")]).is_confounded


def test_only_few_numbers_that_replicates_share_are_steps():
    assert are_steps(np.repeat([0, 0.1, 1, 10, 100, 1000], 2))
    assert not are_steps(np.r_[0, 0, 1:9]) and not are_steps(np.repeat(np.arange(40, 80), 5))
