"""The models. All follow scikit-learn's habits."""

from ._approximate import ApproximateMLS
from ._base import Model
from ._compact import CompactRBF, band_order
from ._estimator import NotFittedError
from ._local import Diagnosis
from ._mls import MLS, Shepard
from ._partition import PartitionOfUnity
from ._piecewise import PiecewiseMLS
from ._residual import Regions, ResidualForest, ResidualTree

__all__ = [
    "MLS",
    "ApproximateMLS",
    "CompactRBF",
    "Diagnosis",
    "Model",
    "NotFittedError",
    "PartitionOfUnity",
    "PiecewiseMLS",
    "Regions",
    "ResidualForest",
    "ResidualTree",
    "Shepard",
    "band_order",
]
