"""Moving least squares, and the models made of it."""

from ._diagnosis import Diagnosis as Diagnosis
from ._family import MlsFamily as MlsFamily
from ._fit import MlsFit as MlsFit
from ._models import MLS as MLS, Shepard as Shepard
from ._piecewise import PiecewiseMLS as PiecewiseMLS
from ._settings import MlsSettings as MlsSettings
from ._tuning import tune as tune
