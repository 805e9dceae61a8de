"""Moving least squares, and its degree-0 case."""

from typing import Any

from ._family import MlsFamily


class MLS(MlsFamily):
    """Moving least squares: a weighted polynomial fit around each query.

    The defaults suit real surveys: the support follows the density of the sites, and the degree
    falls where they cannot carry it.

    Parameters
    ----------
    degree : of the local polynomial
    radius : a fixed support; "uniform" is Zheng's rule for evenly spread sites
    neighbors : the support reaches the k-th nearest site. With neither this nor `radius`, k is
        chosen from the dimension and the degree.
    weight : "wendland_c2", "wendland_c4", "wendland_c6", "wu_c4", "tricube", "gaussian",
        "inverse_distance" or "peaked". None is "wendland_c4" for a fixed radius, else "peaked".
    guard : blend towards lower degrees where the fit would amplify the data. None is on, except
        for a fixed radius.
    robust : discount spikes and bad lines by iterated reweighting
    geographic : columns are longitude and latitude in degrees, and distances are metres
    searcher : a name, or a mapping of "name" and options
    scale : None, "auto" (each axis's range), a length per axis to divide by, or a matrix
    max_distance : queries farther than this from every site give NaN
    clip : None, "data" or (low, high) bounds the predicted values
    threads : None uses all cores; the result is the same for any number

    Examples
    --------
    >>> import numpy as np
    >>> points = np.random.default_rng(0).random((1000, 2))
    >>> model = MLS().fit(points, points[:, 0] * points[:, 1])
    >>> model.predict([[0.5, 0.4]]).round(12)
    array([0.2])
    """

    _method = "mls"

    def __init__(
        self,
        *,
        degree: int = 2,
        radius: float | str | None = None,
        neighbors: int | None = None,
        weight: str | None = None,
        guard: bool | str | None = None,
        robust: bool = False,
        geographic: bool = False,
        searcher: Any = "auto",
        scale: Any = None,
        max_distance: float | None = None,
        clip: Any = None,
        threads: int | None = None,
    ) -> None:
        self._store(locals())


class Shepard(MlsFamily):
    """Shepard's method: a weighted mean around each query, which never leaves the data's range.

    It takes the parameters of `MLS` except for `degree`, and `power` (2 if None) for
    `weight="inverse_distance"`. That weight is exactly distance^-power under a given `radius` or
    `neighbors`; under the default support it fades out at the rim, so the surface has no steps.
    """

    _method = "shepard"

    def __init__(
        self,
        *,
        radius: float | str | None = None,
        neighbors: int | None = None,
        weight: str | None = None,
        power: float | None = None,
        guard: bool | str | None = None,
        robust: bool = False,
        geographic: bool = False,
        searcher: Any = "auto",
        scale: Any = None,
        max_distance: float | None = None,
        clip: Any = None,
        threads: int | None = None,
    ) -> None:
        self._store(locals())
