from itertools import permutations

import numpy as np
import pytest

from sklearn_sparse import metrics


def test_support_scores_in_every_form():
    coef = np.array([[0, 1.0, 0, 0, 2], [0, 0, -1, 0, 0]])
    for true in (coef, coef.any(axis=0), [1, 2, 4], {1, 2, 4}):
        assert metrics.support_precision(true, [0, 1]) == 1 / 2
        assert metrics.support_recall(true, [0, 1]) == 1 / 3
        assert metrics.support_f1(true, [0, 1]) == 2 / 5
    assert metrics.support_f1([], []) == 1
    assert metrics.support_f1([1], []) == 0
    for true, found in [
        ([0, 1, 1, 0], [1]),
        ([True], [True, False]),
        ([True], [3]),
        ([np.nan], []),
    ]:
        with pytest.raises(ValueError, match="true"):
            metrics.support_f1(true, found)


@pytest.mark.parametrize("seed", range(10))
def test_jaccard_uses_the_largest_matching(seed):
    rng = np.random.default_rng(seed)
    true, found = rng.random((4, 2)), rng.random((6, 2))
    is_close = np.linalg.norm(true[:, None] - found, axis=2) <= 0.35
    most = max(is_close[range(4), order].sum() for order in permutations(range(6), 4))
    assert metrics.localization_jaccard(true, found, 0.35) == most / (10 - most)


def test_jaccard_edge_cases():
    assert metrics.localization_jaccard([[0, 0]], [[0, 0], [0, 0]], 0) == 1 / 2
    assert metrics.localization_jaccard([[0, 0]], [], 1) == 0
    assert metrics.localization_jaccard([], [], 1) == 1


def test_wrong_pixels_count_their_distance():
    true = np.array([[1, 0, 0], [1, 0, 0], [0, 0, 0], [0, 1, 0], [0, 0, 0.0]])
    found = np.array([[2, 1, 0], [0, 0, 1], [0, 0, 1], [0, 0, 0], [0, 0, 0.0]])
    assert metrics.wrong_pixel_rate(true, found) == (1 + 2 + 1 + 1 + 0) / 15
