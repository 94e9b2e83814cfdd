"""Recover 30 of 128 features from 45 samples. Higher rank helps gamma = 0, and not gamma = 1."""

from sklearn_sparse import OWL21Regressor
from sklearn_sparse.datasets import make_low_rank_recovery
from sklearn_sparse.metrics import support_f1

for rank in (2, 10, 20):
    X, Y, coef = make_low_rank_recovery(45, rank=rank, noise_level=0.1, random_state=0)
    for gamma in (1, 0):
        model = OWL21Regressor(gamma=gamma, noise_level=0.1, fit_intercept=False).fit(X, Y)
        print(f"rank {rank:2}, gamma {gamma}: F1 {support_f1(coef, model.selected_features_):.2f}")
