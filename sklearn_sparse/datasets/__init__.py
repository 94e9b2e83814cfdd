"""Seeded generators of each paper's test problem."""

from sklearn_sparse.datasets._images import (
    make_color_restoration,
    make_dynamic_pet,
    make_kinetic_atoms,
    make_microscopy_frames,
)
from sklearn_sparse.datasets._tables import (
    make_correlated_regression,
    make_low_rank_recovery,
    make_noise_folding,
)

__all__ = [
    "make_color_restoration",
    "make_correlated_regression",
    "make_dynamic_pet",
    "make_kinetic_atoms",
    "make_low_rank_recovery",
    "make_microscopy_frames",
    "make_noise_folding",
]
