import pickle

import numpy as np
import pylops
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import LinearOperator

from sklearn_sparse.operators import (
    ChannelOperator,
    CurveletSynthesis,
    GaussianBlur,
    WaveletSynthesis,
)

RNG = np.random.default_rng(0)
FRAMES = [
    WaveletSynthesis((16, 24)),
    WaveletSynthesis((13, 18), "db4", n_levels=2),
    WaveletSynthesis((13, 18), "sym3", n_levels=2, undecimated=True),
    CurveletSynthesis((32, 48), n_levels=2),
    CurveletSynthesis((37, 50)),
    CurveletSynthesis((20, 20), n_levels=1),
]
BLURS = [
    ((12, 8), 1.3, 4),
    ((9,), 5.0, 3),
    ((4, 6, 2), 0.7, 2),
    ((1030, 4), 2.0, 2),
    ((5, 5), 0, 1),
]
BLOCKS = [[RNG.normal(size=(3, 6)), None], [sparse.eye(6), pylops.Diagonal(np.arange(6.0))]]
OPERATORS = [
    *FRAMES,
    *(GaussianBlur(shape, sigma, downsample=factor) for shape, sigma, factor in BLURS),
    ChannelOperator(BLOCKS),
]


@pytest.mark.parametrize("operator", OPERATORS, ids=repr)
def test_adjoint_and_pickle(operator):
    assert isinstance(operator, LinearOperator)
    right, left = RNG.normal(size=(operator.shape[1], 3)), RNG.normal(size=(operator.shape[0], 3))
    assert_allclose(left.T @ (operator @ right), (operator.T @ left).T @ right, atol=1e-9)
    assert_allclose(operator @ right[:, 0], (operator @ right)[:, 0], atol=1e-12)
    assert_allclose(operator.rmatvec(left[:, 0]), (operator.H @ left)[:, 0], atol=1e-12)
    assert_array_equal(pickle.loads(pickle.dumps(operator)) @ right, operator @ right)


@pytest.mark.parametrize("frame", FRAMES, ids=repr)
def test_frames_are_tight_and_know_their_scales(frame):
    image = RNG.normal(size=frame.shape[0])
    assert_allclose(frame @ (frame.T @ image), image, atol=1e-3)
    checkerboard = (-1.0) ** np.indices(frame.image_shape).sum(axis=0)
    for pattern, scale in [
        (np.ones(frame.shape[0]), 0),
        (checkerboard.ravel(), frame.scales.max()),
    ]:
        assert np.bincount(frame.scales, (frame.T @ pattern) ** 2).argmax() == scale


def test_wavelet_analysis_is_that_of_pywavelets():
    image = RNG.normal(size=(16, 24))
    expected = pywt.ravel_coeffs(pywt.wavedec2(image, "haar", "periodization", 3))[0]
    assert_allclose(np.sort(FRAMES[0].T @ image.ravel()), np.sort(expected))


@pytest.mark.parametrize(("shape", "sigma", "factor"), BLURS)
def test_blur_is_scipys_then_block_sums(shape, sigma, factor):
    image = RNG.normal(size=shape)
    expected = gaussian_filter(image, sigma, mode="constant")
    for axis, side in enumerate(shape):
        expected = np.add.reduceat(expected, np.arange(0, side, factor), axis)
    assert_allclose(GaussianBlur(shape, sigma, downsample=factor) @ image.ravel(), expected.ravel())


def test_channel_operator_is_the_block_matrix():
    expected = np.block([[BLOCKS[0][0], np.zeros((3, 6))], [np.eye(6), np.diag(np.arange(6.0))]])
    assert_allclose(ChannelOperator(BLOCKS) @ np.eye(12), expected)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: GaussianBlur(8, 1), "shape must be"),
        (lambda: GaussianBlur((8, 0), 1), "shape must be"),
        (lambda: GaussianBlur((8, 8), -1), "sigma must be"),
        (lambda: GaussianBlur((8, 9), 1, downsample=2), "divisor"),
        (lambda: WaveletSynthesis((8, 8), "bior2.2"), "orthogonal"),
        (lambda: WaveletSynthesis((8, 8), n_levels=9), "n_levels must be"),
        (lambda: CurveletSynthesis((8, 8, 8)), "shape must be"),
        (lambda: ChannelOperator([np.eye(2)]), "list of rows"),
        (lambda: ChannelOperator([[None]]), "Row 0"),
        (lambda: ChannelOperator([[np.eye(2), np.ones((3, 2))]]), "Row 0"),
        (lambda: ChannelOperator([[np.eye(2)], [np.eye(3)]]), "same number of columns"),
    ],
)
def test_bad_arguments(make, words):
    with pytest.raises(ValueError, match=words):
        make()
