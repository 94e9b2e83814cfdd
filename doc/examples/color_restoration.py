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
    return zoom(data.chrominance / coverage[..., None], (4, 4, 1), mode="reflect", grid_mode=True)


def restore(data: Any, frame: Any, q: float, variant: str = "fixed") -> np.ndarray:
    """Return I and Q at full size. `variant` is "fixed", "adaptive" or "total variation"."""
    # A quarter of the block sums has norm 1, like the frame, which balances the channels.
    blurred = (data.blur / 4) @ frame
    X = ChannelOperator([[frame, None, None], [None, blurred, None], [None, None, blurred]])
    y = np.append(data.luminance, 4 * data.chrominance.transpose(2, 0, 1))
    is_detail = frame.scales > 0
    model = JointSparseRegressor(
        alpha=0.5 / y.size,
        q=q,
        feature_weights=np.where(is_detail, 2.0**-frame.scales, 0.005),
        ridge=0.002 / y.size * is_detail,
        fit_intercept=False,
        warm_start=True,
        max_iter=35,
    )
    # As in the paper, there is a fixed budget of 105 steps, not a tolerance.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        for _ in range(3):
            model.fit(X, y)
            if variant != "fixed":
                model.set_params(theta=500.0 * y.size)
            if variant == "total variation":
                for row in model.coef_[1:]:
                    image = (frame @ row).reshape(frame.image_shape)
                    row += frame.T @ (denoise_tv_chambolle(image, weight=1.0) - image).ravel()
    return (frame @ model.coef_[1:].T).reshape(*frame.image_shape, 2)


def error(data: Any, chrominance: np.ndarray) -> float:
    """Root-mean-square error of I and Q."""
    return float(np.sqrt(np.mean((chrominance - data.image[..., 1:]) ** 2)))


if __name__ == "__main__":
    data = make_color_restoration(size=128)
    frame = WaveletSynthesis((128, 128), undecimated=True)
    results = {"Cubic": interpolate(data)}
    results |= {f"q = {q}": restore(data, frame, q) for q in (1, np.inf)}
    results["Truth"] = data.image[..., 1:]

    figure, axes = plt.subplots(2, 4, figsize=(11, 5.8), layout="constrained")
    for (top, bottom), (name, chrominance) in zip(axes.T, results.items(), strict=True):
        print(f"{name}: error {error(data, chrominance):.2f}")
        top.imshow(yiq2rgb(np.dstack([data.luminance, chrominance]) / 255).clip(0, 1))
        bottom.imshow(chrominance[..., 0], cmap="RdBu_r", vmin=-90, vmax=90)
        top.set(title=f"{name} (error {error(data, chrominance):.2f})", xticks=[], yticks=[])
        bottom.set(xticks=[], yticks=[])
    axes[1, 0].set_ylabel("I channel")
    figure.savefig("color_restoration.png")
