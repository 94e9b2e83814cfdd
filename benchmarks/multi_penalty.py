"""`MultiPenaltyRegressor`: support recovery, the paper's timing test, and real data."""

import numpy as np
from sklearn.linear_model import ElasticNetCV, LassoCV, RidgeCV, lasso_path
from sklearn.model_selection import KFold, cross_val_score

from benchmarks.common import Data, heading, row, timed
from sklearn_sparse import MultiPenaltyRegressor, PathSearchCV, regularization_path
from sklearn_sparse.datasets import make_noise_folding
from sklearn_sparse.metrics import support_f1

SEEDS = range(30)
# The alternating solver is stopped after this many steps, so its time may be a lower bound.
ALTERNATING_STEPS = 1500


def recovery() -> None:
    heading(f"100 x 500, 14 features, 10% noise; {len(SEEDS)} seeds", "method", "best F1 on a path")
    scores: dict[str, list[float]] = {"Lasso": [], "q = 1": [], "q = 0.5": []}
    for seed in SEEDS:
        X, y, truth = make_noise_folding(random_state=seed)
        scores["Lasso"].append(max(support_f1(truth, coef) for coef in lasso_path(X, y)[1].T))
        for q in (1, 0.5):
            path = regularization_path(
                MultiPenaltyRegressor(q=q, fit_intercept=False), X, y, alphas=100
            )
            scores[f"q = {q}"].append(max(support_f1(truth, support) for support in path.supports))
    for name, values in scores.items():
        row(name, np.mean(values))


def timing() -> None:
    solvers = ("auto", "augmented", "infimal_convolution", "alternating")
    columns = ("auto / faster named", "alternating / auto", "auto's objective / best named")
    heading("5000 features, 100 of them active, to tol = 1e-6 (s)", "samples", *solvers, *columns)
    for n in (1000, 2000, 4000, 6000, 8000):
        X, y, _ = make_noise_folding(n, 5000, n_informative=100, random_state=0)
        fits = []
        for solver in solvers:
            # The paper's alpha and beta are n times ours.
            model = MultiPenaltyRegressor(
                0.02 / n, beta=0.2 / n, solver=solver, fit_intercept=False
            )
            if solver == "alternating":
                # The limit does not cover the convex start, so hand over a warm one.
                model.set_params(solver="auto", max_iter=1).fit(X, y)
                model.set_params(solver=solver, max_iter=ALTERNATING_STEPS, warm_start=True)
            fits.append(timed(lambda m=model, X=X, y=y: m.fit(X, y), 1 if model.warm_start else 2))
        ours, *named, slow = fits
        bound = "" if slow.result.converged_ else ">"
        row(
            n,
            *(fit.seconds for fit in fits[:3]),
            f"{bound}{slow.seconds:.3g}",
            ours.seconds / min(fit.seconds for fit in named),
            f"{bound}{slow.seconds / ours.seconds:.3g}",
            f"{ours.result.objective_ / min(fit.result.objective_ for fit in named):.4f}",
        )


def prediction(data: Data) -> None:
    models = {
        "ours, defaults": MultiPenaltyRegressor(),
        "ours, q = 1, PathSearchCV": PathSearchCV(MultiPenaltyRegressor(q=1)),
        "LassoCV": LassoCV(max_iter=10000),
        "RidgeCV": RidgeCV(np.logspace(-4, 5, 50)),
        "ElasticNetCV": ElasticNetCV(l1_ratio=[0.1, 0.5, 0.9], max_iter=10000),
    }
    heading("Mean squared error over the variance of y, in 5 outer folds", "data", *models)
    options = {"cv": KFold(5, shuffle=True, random_state=0), "scoring": "neg_mean_squared_error"}
    for name, X, y in data.regressions("riboflavin", "gasoline", "communities_crime"):
        row(name, *(-cross_val_score(model, X, y, **options).mean() for model in models.values()))


def run(data: Data) -> None:
    recovery()
    prediction(data)
    timing()
