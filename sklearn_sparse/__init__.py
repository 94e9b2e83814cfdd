"""Fast sparse regressors and feature selectors for scikit-learn."""

from sklearn_sparse._joint_sparse import JointSparseRegressor

__version__ = "0.1.0"

__all__ = ["JointSparseRegressor"]
