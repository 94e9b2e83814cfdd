"""Matrix-free SciPy `LinearOperator` classes, on images flattened in C order."""

from sklearn_sparse.operators._blur import GaussianBlur
from sklearn_sparse.operators._channels import ChannelOperator
from sklearn_sparse.operators._frames import CurveletSynthesis, WaveletSynthesis

__all__ = ["ChannelOperator", "CurveletSynthesis", "GaussianBlur", "WaveletSynthesis"]
