"""What `diagnose` gives."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats


class Diagnosis(NamedTuple):
    """One number per query. Where there is no fit, `neighbors` is 0 and only `distance` is set.

    Attributes
    ----------
    neighbors : ndarray of int
        The sites in the support.
    radius : ndarray
        The radius of the support.
    distance : ndarray
        The distance to the nearest site.
    degree : ndarray
        The degree of the polynomials that the fit reproduces; a fraction where the guard blends.
    condition : ndarray
        The 2-norm condition number of the normal equations at the full degree.
    amplification : ndarray
        The most that errors of size 1 in the values can move the result; at least 1.
    """

    neighbors: NDArray[np.int64]
    radius: Floats
    distance: Floats
    degree: Floats
    condition: Floats
    amplification: Floats
