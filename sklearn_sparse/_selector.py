"""What the feature selectors share."""

import numpy as np
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_sparse._estimator import Estimator
from sklearn_sparse._typing import Indices, Mask


class Selector(SelectorMixin, Estimator):
    """A transformer that keeps the columns in `selected_features_`."""

    selected_features_: Indices
    n_features_in_: int

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return np.isin(np.arange(self.n_features_in_), self.selected_features_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
