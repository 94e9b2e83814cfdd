"""Held-out score against the number of features kept, on real data, wins and losses alike."""

import warnings
from collections.abc import Iterator
from typing import Any

import abess
import numpy as np
import pandas as pd
import polars as pl
from sklearn.compose import ColumnTransformer
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LassoCV, MultiTaskLassoCV, RidgeCV
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import sklearn_sparse as ss
from benchmarks.common import Data, heading, row, standardise

SETS = ("hitters", "communities_crime", "gasoline", "tecator", "riboflavin")
SETS += ("corn", "atp1d", "yeast_cell_cycle")
SIZES = (3, 8, 15)
OURS = ("JointSparse", "LocalSparsity", "OWL21", "BiconvexL0", "MultiPenalty")
FOLDS = KFold(5, shuffle=True, random_state=0)


def refit() -> RidgeCV:
    return RidgeCV(np.logspace(-6, 3, 19))


def subsets(X: np.ndarray, y: np.ndarray, k: int) -> Iterator[np.ndarray]:
    for name in OURS:
        model = getattr(ss, f"{name}Regressor")(tol=1e-4)
        yield ss.SparseFeatureSelector(model, n_features_to_select=k).fit(X, y).selected_features_
    varying = np.flatnonzero(X.std(axis=0) > 0)  # The peers cannot take constant columns.
    X, Y = X[:, varying], y.reshape(len(y), -1)
    peer = abess.LinearRegression if y.ndim == 1 else abess.MultiTaskRegression
    yield varying[peer(support_size=[k]).fit(X, y).coef_.reshape(X.shape[1], -1).any(axis=1)]
    best = SelectKBest(lambda X, _: sum(f_regression(X, target)[0] for target in Y.T), k=k)
    yield varying[best.fit(X, y).get_support()]


def compare(name: str, X: np.ndarray, y: np.ndarray) -> None:
    scores, lasso = [], []
    for train, test in FOLDS.split(X):
        scaled = StandardScaler().fit(X[train]).transform(X)
        fit, held = (scaled[train], y[train]), (scaled[test], y[test])
        scores.append(
            [
                [
                    refit().fit(fit[0][:, kept], fit[1]).score(held[0][:, kept], held[1])
                    for kept in subsets(*fit, k)
                ]
                for k in SIZES
            ]
        )
        model = (LassoCV if y.ndim == 1 else MultiTaskLassoCV)(alphas=30).fit(*fit)
        lasso.append((model.score(*held), np.atleast_2d(model.coef_).any(axis=0).sum()))
    reference = "{:.3f} with {:.0f}".format(*np.mean(lasso, axis=0))
    for k, means in zip(SIZES, np.mean(scores, axis=0), strict=True):
        row(name, k, *(f"{mean:.3f}" for mean in means), reference if k == SIZES[0] else "")


def from_csv(data: Data, file: str, target: str, ignored: list[str]) -> None:
    """From the raw file to named features, with each data frame library."""
    if (path := data.path(f"raw/{file}")) is None:
        return
    table = pd.read_csv(path).dropna(subset=target).drop(columns=ignored)
    y = np.log(table.pop(target).to_numpy())
    numbers = list(table.select_dtypes("number"))
    words = [name for name in table if name not in numbers]
    table[words] = table[words].fillna("none")
    frames: dict[str, Any] = {"pandas": table, "polars": pl.DataFrame(table.to_dict("list"))}
    for library, frame in frames.items():
        encoder = OneHotEncoder(sparse_output=False, handle_unknown="ignore")
        columns = ColumnTransformer(
            [("numbers", SimpleImputer(), numbers), ("words", encoder, words)],
            verbose_feature_names_out=False,
        )
        selector = ss.SparseFeatureSelector(n_features_to_select=8)
        steps = make_pipeline(columns, StandardScaler(), selector, refit()).set_output(
            transform=library
        )
        score = cross_val_score(steps, frame, y, cv=FOLDS).mean()
        row(file, library, score, ", ".join(steps.fit(frame, y)[:-1].transform(frame).columns))


def run(data: Data) -> None:
    heading("Eight features from a raw table", "file", "frames", "R2 of the logarithm", "features")
    from_csv(data, "AmesHousing.csv", "SalePrice", ["Order", "PID"])
    from_csv(data, "Hitters.csv", "Salary", [])
    title = "R2 over 5 folds, of a ridge refit on the k features that each method keeps"
    heading(title, "data", "k", *OURS, "abess", "SelectKBest", "LassoCV, own fit and size")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name in SETS:
            if (arrays := data.load(name)) is not None:
                compare(name, arrays["X"], standardise(arrays["y"]))
