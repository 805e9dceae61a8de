"""Turns any radial weight into a Chebyshev series, which the core evaluates and a file can hold."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.polynomial import chebyshev

from ..._arrays import Floats

# A weight ends where it stays below this share of its peak, as the Gaussian does at r = 5.7.
_NEGLIGIBLE = 1e-14
_MAX_REACH = 100.0
# Enough for a Gaussian or a hyperbolic secant to rounding, and for a spline's knots to 1e-7.
_MAX_DEGREE = 256
# A series that misses by more than this share of the peak stands for another function.
_MAX_MISS = 1e-3


@dataclass(frozen=True)
class RadialSeries:
    """φ(r) up to `reach`, and 0 beyond."""

    reach: float
    series: tuple[float, ...]

    def __call__(self, r: Floats) -> Floats:
        inside = chebyshev.chebval(2 * np.minimum(r / self.reach, 1) - 1, self.series)
        return np.where(r < self.reach, inside, 0)

    @classmethod
    def of(cls, weight: Callable[[Floats], Any]) -> Self:
        if isinstance(weight, cls):
            return weight
        places = np.r_[0, np.geomspace(1e-3, _MAX_REACH, 2000)]
        values = _sample(weight, places)
        peak = values.max()
        alive = np.flatnonzero(abs(values) > _NEGLIGIBLE * abs(peak))
        if peak <= 0 or values.min() < -_NEGLIGIBLE * peak or alive[-1] == len(places) - 1:
            raise ValueError(
                f"a generator must be positive, and fall to 0 before r = {_MAX_REACH:g}; cut a "
                "polynomial off at its root, as in np.maximum(1 - r, 0) ** 4 * (4 * r + 1)"
            )
        # A compact weight must end at its very edge, or the series would have to follow the kink.
        floor = 0 if (values[alive[-1] : alive[-1] + 30] == 0).any() else _NEGLIGIBLE * peak
        last = np.flatnonzero(abs(values) > floor)[-1]
        low, reach = places[last], places[min(last + 1, len(places) - 1)]
        while low < (middle := (low + reach) / 2) < reach:
            is_alive = abs(_sample(weight, np.array([middle]))[0]) > floor
            low, reach = (middle, reach) if is_alive else (low, middle)
        series = chebyshev.chebinterpolate(
            lambda x: _sample(weight, reach * (x + 1) / 2) / peak, _MAX_DEGREE
        )
        fitted = cls(float(reach), tuple(chebyshev.chebtrim(series, _NEGLIGIBLE).tolist()))
        if abs(fitted(places) - values / peak).max() > _MAX_MISS:
            raise ValueError("the generator has a jump or a sharp peak; give a smoother weight")
        return fitted


def _sample(weight: Callable[[Floats], Any], places: Floats) -> Floats:
    wanted = "a generator must take an array of distances, and return a finite weight for each"
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(weight(places.copy()), float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{wanted}: {error}") from error
    if values.shape != places.shape or not np.isfinite(values).all():
        raise ValueError(wanted)
    return values
