"""Five strong effects among 300 weak ones: model both, and still name the strong."""

import numpy as np
from sklearn.linear_model import LassoCV, RidgeCV

from sklearn_sparse import MultiPenaltyRegressor

rng = np.random.default_rng(0)
effects = 0.1 * rng.normal(size=300)
effects[:5] = 2
X = rng.normal(size=(2250, 300))
y = X @ effects + 0.5 * rng.normal(size=2250)

for model in (LassoCV(), RidgeCV(np.logspace(-2, 3)), MultiPenaltyRegressor()):
    model.fit(X[:250], y[:250])
    print(f"{type(model).__name__:21} held-out R2 {model.score(X[250:], y[250:]):.3f}")
print("Strong features:", model.selected_features_)
