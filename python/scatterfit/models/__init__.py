"""The models. All follow scikit-learn's habits."""

from ._base import Model
from ._estimator import NotFittedError
from ._local import Diagnosis
from ._mls import MLS, Shepard
from ._piecewise import PiecewiseMLS

__all__ = ["MLS", "Diagnosis", "Model", "NotFittedError", "PiecewiseMLS", "Shepard"]
