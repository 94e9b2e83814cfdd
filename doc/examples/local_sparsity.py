"""Each active feature follows one of five curves that look much alike. Find which."""

import numpy as np

from sklearn_sparse import LocalSparsityRegressor
from sklearn_sparse.datasets import make_kinetic_atoms

rng = np.random.default_rng(0)
atoms = make_kinetic_atoms(5)
codes = np.zeros((40, 5))
codes[[3, 11, 25], [0, 2, 4]] = 2.0, 1.5, 3.0
X = rng.normal(size=(300, 40))
Y = X @ codes @ atoms + 0.1 * rng.normal(size=(300, 30))

model = LocalSparsityRegressor(dictionary=atoms, l1_ratio=1, positive=True, debias=True).fit(X, Y)
for feature in model.selected_features_:
    print(f"feature {feature:2}: codes {model.codes_[feature].round(1)}")
