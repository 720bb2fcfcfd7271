import subprocess
import sys

import numpy as np
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from sdr import SDRClassifier, SparseSDR
from sdr.simulation import simulate, spectral_loss


@parametrize_with_checks([SparseSDR(), SDRClassifier(), SDRClassifier(recipe="paper")])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


def test_the_library_needs_neither_prefect_nor_dask():
    code = (
        "import sys; sys.modules.update(prefect=None, dask=None, distributed=None, zarr=None)\n"
        "import numpy as np, sdr\n"
        "X = np.random.default_rng(0).standard_normal((80, 20))\n"
        "print(np.flatnonzero(sdr.SparseSDR(random_state=0).fit(X, X[:, 3]).support_))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "[3]"


@pytest.mark.parametrize("recipe", ["auto", "paper"])
def test_a_symmetric_effect_is_found_on_any_scale(recipe):
    data = simulate("V", 600, 40, "ar", np.random.default_rng(0))
    scale = np.geomspace(1e-3, 1e3, 40)
    model = SparseSDR(recipe=recipe, n_components=1, random_state=0).fit(data.X * scale + 7, data.y)
    assert spectral_loss(model.components_ * scale, data.basis) < 0.5
    np.testing.assert_allclose(model.transform(data.X * scale + 7).mean(axis=0), 0, atol=1e-8)


@pytest.mark.parametrize("recipe", ["auto", "paper"])
def test_an_empty_selection_predicts_the_class_frequencies(recipe):
    X, y = np.ones((30, 6)), np.array(["a"] * 20 + ["b"] * 10)
    model = SDRClassifier(recipe=recipe).fit(X, y)
    assert model.transform(X).shape == (30, 0)
    assert not model.support_.any()
    np.testing.assert_allclose(model.predict_proba(X), np.tile([2 / 3, 1 / 3], (30, 1)))


def test_the_number_of_threads_does_not_matter():
    data = simulate("VIII", 200, 2100, "dense", np.random.default_rng(1))
    one, two = (SparseSDR(random_state=3, n_jobs=n).fit(data.X, data.y) for n in (1, 2))
    assert one.columns_ == two.columns_
    np.testing.assert_allclose(one.components_, two.components_, atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"pool": ("sir", "pca")}, "pool"), ({"recipe": "x"}, "recipe"), ({"n_components": 0}, "1")],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        SparseSDR(**arguments).fit(np.eye(8), np.arange(8) % 2)
