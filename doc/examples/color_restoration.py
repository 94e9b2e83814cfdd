"""Restore a photograph's colour from sharp luminance and blurred, four times smaller chrominance.

Edges in the three channels coincide, so their frame coefficients share one support.
"""

import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import zoom
from skimage.color import yiq2rgb
from skimage.restoration import denoise_tv_chambolle
from sklearn.exceptions import ConvergenceWarning

from sklearn_sparse import JointSparseRegressor
from sklearn_sparse.datasets import make_color_restoration
from sklearn_sparse.operators import ChannelOperator, WaveletSynthesis


def interpolate(data: Any) -> np.ndarray:
    """Cubic interpolation, after making up for the light that the blur loses at the border."""
    coverage = (data.blur @ np.ones(data.blur.shape[1]) / 16).reshape(data.blur.output_shape)
    small = data.chrominance / coverage[..., None]
    return zoom(small, (4, 4, 1), order=3, mode="reflect", grid_mode=True)


def restore(
    data: Any, frame: Any, q: float, *, adaptive: bool = False, total_variation: float = 0.0,
    rho=1.0, decay=1.0, coarse=0.01, steps=150, lum=1.0, theta=10.0,
) -> np.ndarray:
    """Return I and Q at full size."""
    # A quarter of the block sums has norm 1, like the frame, which balances the channels.
    blurred = (data.blur / 4) @ frame
    X = ChannelOperator([[frame*lum, None, None], [None, blurred, None], [None, None, blurred]])
    y = np.concatenate([data.luminance.ravel()*lum, 4 * data.chrominance.transpose(2, 0, 1).ravel()])
    weights = np.where(frame.scales == 0, coarse, 2.0 ** (-decay*frame.scales))
    model = JointSparseRegressor(rho / y.size, q=q, feature_weights=weights, fit_intercept=False)
    model.set_params(max_iter=steps, theta=theta * y.size if adaptive else None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        model.fit(X, y)
    print(model.n_iter_,end=' ')
    return (frame @ model.coef_[1:].T).reshape(*frame.image_shape, 2)


def error(data: Any, chrominance: np.ndarray) -> float:
    return float(np.sqrt(np.mean((chrominance - data.image[..., 1:]) ** 2)))
