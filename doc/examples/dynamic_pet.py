"""Dynamic PET: find which of eight tracer curves each pixel follows, through a blur."""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_sparse import LocalSparsityRegressor
from sklearn_sparse.datasets import make_dynamic_pet
from sklearn_sparse.metrics import wrong_pixel_rate


def make_model(dictionary: np.ndarray, bound: float, n_pixels: int) -> LocalSparsityRegressor:
    """The paper's problem (19) with its beta of 0.1, which is n_pixels times our alpha."""
    options = {"l1_ratio": 1.0, "positive": True, "fit_intercept": False}
    return LocalSparsityRegressor(0.1 / n_pixels, row_bound=bound, dictionary=dictionary, **options)


if __name__ == "__main__":
    data = make_dynamic_pet(100, noise=0.01, random_state=0)
    model = make_model(data.dictionary, 0.01, 100 * 100)
    bounded = model.fit(data.X, data.Y).codes_
    print(f"Wrong pixels: {wrong_pixel_rate(data.codes, bounded):.2%}")
    second_run = model.set_params(debias=True, tol=1e-3).fit(data.X, data.Y).codes_

    figure, axes = plt.subplots(2, 3, figsize=(9, 5.4), layout="constrained")
    results = {"Truth": data.codes, "Bounded": bounded, "Second run": second_run}
    for (top, bottom), (title, codes) in zip(axes.T, results.items(), strict=True):
        atoms = np.where(codes.any(axis=1), codes.argmax(axis=1) + 1, np.nan)
        which = top.imshow(atoms.reshape(100, 100), cmap="tab10", vmin=0.5, vmax=10.5)
        size = bottom.imshow(codes.sum(axis=1).reshape(100, 100), vmin=0, vmax=1.5)
        top.set(title=title, xticks=[], yticks=[])
        bottom.set(xticks=[], yticks=[])
    figure.colorbar(
        which, ax=axes[0], label="atom", boundaries=np.arange(9) + 0.5, ticks=range(1, 9)
    )
    figure.colorbar(size, ax=axes[1], label="size of the code")
    figure.savefig("dynamic_pet.png")
