import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_sparse import datasets

SMALL = {
    "make_color_restoration": {"size": 16, "noise": 1.0},
    "make_dynamic_pet": {"size": 16, "noise": 0.1},
    "make_microscopy_frames": {"size": 8, "n_molecules": 3},
}


@pytest.mark.parametrize("name", sorted(set(datasets.__all__) - {"make_kinetic_atoms"}))
def test_the_seed_decides(name):
    def numbers(seed):
        made = getattr(datasets, name)(**SMALL.get(name, {}), random_state=seed)
        parts = made.values() if isinstance(made, dict) else made
        return np.concatenate([part.ravel() for part in parts if isinstance(part, np.ndarray)])

    assert_array_equal(numbers(0), numbers(0))
    assert not np.array_equal(numbers(0), numbers(1))


def test_tables_are_as_described():
    X, y, coef = datasets.make_correlated_regression(
        20000, 10, correlation=0.7, snr=4, random_state=0
    )
    assert_allclose(np.cov(X.T)[3], 0.7 ** np.abs(np.arange(10) - 3), atol=0.03)
    assert np.var(X @ coef) / np.var(y - X @ coef) == pytest.approx(4, rel=0.05)
    X, Y, coef = datasets.make_low_rank_recovery(rank=6, noise_level=0.1, random_state=0)
    assert (np.linalg.matrix_rank(coef), coef.any(axis=0).sum()) == (6, 30)
    assert np.linalg.norm(Y - X @ coef.T) == pytest.approx(0.1)
    X, y, coef = datasets.make_noise_folding(random_state=0)
    assert (
        np.count_nonzero((np.abs(coef) >= 1) & (np.abs(coef) <= 2)) == np.count_nonzero(coef) == 14
    )
    assert np.linalg.norm(y - X @ coef) / np.linalg.norm(coef) == pytest.approx(0.14, abs=0.03)


def test_images_follow_their_operators():
    pet = datasets.make_dynamic_pet(50)
    assert_allclose(pet.X @ (pet.codes @ pet.dictionary), pet.Y, atol=1e-12)
    assert np.count_nonzero(pet.codes, axis=1).max() == 1
    data = datasets.make_microscopy_frames(1, size=16, n_molecules=5, random_state=0)
    grid = np.histogram2d(*data.positions[0].T, bins=64, range=[(0, 1600)] * 2)[0]
    assert np.corrcoef(data.X @ grid.ravel(), data.frames.ravel())[0, 1] > 0.97


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "skimage", None)
    with pytest.raises(ImportError, match=r"\[imaging\]"):
        datasets.make_color_restoration()
