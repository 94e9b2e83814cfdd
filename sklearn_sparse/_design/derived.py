"""Designs made from another by a transformation of its input or output."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from sklearn_sparse._design.base import Design
from sklearn_sparse._typing import Floats, Indices


class DictionaryDesign(Design):
    """``U -> A U D``, for atoms D of unit norm. The Kronecker product is never formed.

    Its rows of variables go with the columns of A, whose norms it reports.
    """

    is_shared = False

    def __init__(self, features: Design, atoms: Floats) -> None:
        self.shape, self.n_stored = features.shape, features.n_stored
        self.has_columns = features.has_columns
        self._features, self._atoms = features, atoms

    def apply(self, coef: Floats) -> Floats:
        if self._atoms.shape[0] < self._atoms.shape[1]:
            return self._features.apply(coef) @ self._atoms
        return self._features.apply(coef @ self._atoms)

    def adjoint(self, residual: Floats) -> Floats:
        if self._atoms.shape[0] < self._atoms.shape[1]:
            return self._features.adjoint(residual @ self._atoms.T)
        return self._features.adjoint(residual) @ self._atoms.T

    def restrict(self, features: Indices) -> Design:
        return DictionaryDesign(self._features.restrict(features), self._atoms)

    @cached_property
    def squared_norms(self) -> Floats:
        return self._features.squared_norms

    @cached_property
    def lipschitz(self) -> float:
        return self._features.lipschitz * float(np.linalg.norm(self._atoms, 2)) ** 2


class WhitenedDesign(Design):
    """``L^-1 A``, where ``L L' = I + A A' / beta``. The product is never formed.

    Its exact column norms would cost more than L. It reports the upper bounds that hold for each
    column alone, which only makes a solver's checks cautious.
    """

    def __init__(self, plain: Design, lower: Floats, beta: float) -> None:
        self.squared_norms = plain.squared_norms * beta / (plain.squared_norms + beta)
        self.shape, self.n_stored = plain.shape, plain.n_stored + lower.size
        self._plain, self._lower = plain, lower

    def whiten(self, values: Floats) -> Floats:
        """``L^-1 values``."""
        return lapack.dtrtrs(self._lower, values, lower=1)[0] if values.size else values

    def apply(self, coef: Floats) -> Floats:
        return self.whiten(self._plain.apply(coef))

    def adjoint(self, residual: Floats) -> Floats:
        return self._plain.adjoint(lapack.dtrtrs(self._lower, residual, lower=1, trans=1)[0])

    def columns(self, features: Indices) -> Floats:
        return self.whiten(self._plain.columns(features))
