"""Writes sliced.json: SIR and SAVE as the `sliced` package computes them.

Run with sliced 0.7.0, numpy 1.23.5 and scikit-learn 1.2.2: python sliced_reference.py
"""

import json
from pathlib import Path

import numpy as np
import sliced

rng = np.random.RandomState(0)
X = (rng.normal(size=(60, 4)) @ rng.normal(size=(4, 4)) + 3.0).round(2)
index = X[:, 0] - X[:, 1]
responses = {
    "continuous": (index + (X[:, 2] - 3.0) ** 2 + rng.normal(size=60)).round(4),
    "unequal classes": np.digitize(index, np.quantile(index, [0.2, 0.5])),
}
methods = {"sir": sliced.SlicedInverseRegression, "save": sliced.SlicedAverageVarianceEstimation}
cases = []
for name, y in responses.items():
    for pool, method in methods.items():
        fit = method(n_directions=2, n_slices=5).fit(X, y)
        found = {"directions": fit.directions_.tolist(), "eigenvalues": fit.eigenvalues_.tolist()}
        cases.append({"response": name, "pool": pool, **found})
content = {
    "version": sliced.__version__,
    "X": X.tolist(),
    "responses": {name: y.tolist() for name, y in responses.items()},
    "cases": cases,
}
Path(__file__).with_name("sliced.json").write_text(json.dumps(content) + "\n")
