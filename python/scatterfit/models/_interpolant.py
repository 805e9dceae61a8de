"""What the models that pass through their data share."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._arrays import Floats, Integers, as_floats
from .._checks import whole_number
from .._runtime import call
from .._warnings import warn
from ._base import Directions, Fit, Model
from ._support import term_count

COMPACT_KERNELS = ("wendland_c2", "wendland_c4", "wendland_c6", "wu_c4")
# A fit is reported if it misses a value by more than this share of the values' range.
_TOLERANCE = 1e-7


class Interpolant(Model[Fit]):
    """A part's fit has `searcher_name` and `merged`."""

    searcher: Any

    @property
    def searcher_name_(self) -> str:
        return self._fits[0].searcher_name

    @property
    def n_merged_(self) -> int:
        """The rows that repeated a site, and were averaged into it."""
        return max(fit.merged for fit in self._fits)

    @property
    def degree_(self) -> int:
        """The degree of the polynomial tail; -1 for none."""
        self._require_fitted()
        return self.settings_["degree"]

    @property
    def _fits(self) -> list[Any]:
        self._require_fitted()
        return [part.fit for part in self._parts]

    def _check_derivative(self, order: int) -> None:
        if order > 1:
            raise ValueError(
                f"{type(self).__name__} gives first derivatives only; for order {order} use "
                f"MLS(degree={order}) or higher"
            )


@dataclass(frozen=True)
class Distinct:
    """Sites without repeats, in the order of their first rows, with their mean values."""

    sites: Floats
    values: Floats
    # The rows at each site, or None if none repeats.
    counts: Floats | None
    merged: int

    @classmethod
    def merge(cls, sites: Floats, values: Floats, threads: int | None) -> Self:
        first = first_copies(sites, threads)
        is_first = first == np.arange(len(sites))
        merged = len(sites) - int(np.count_nonzero(is_first))
        if not merged:
            return cls(sites, values, None, 0)
        site = (np.cumsum(is_first) - 1)[first]
        counts, shifts = np.bincount(site).astype(float), values - values[first]
        means = values[is_first]
        for field, shift in enumerate(shifts.T):
            means[:, field] += np.bincount(site, shift) / counts
        conflicts = len(np.unique(site[shifts.any(axis=1)]))
        differing = f" (the values differed at {conflicts:,} of the sites)" if conflicts else ""
        warn(f"{merged:,} of {len(sites):,} rows were duplicate sites, merged by mean{differing}")
        return cls(sites[is_first], means, counts, merged)

    def tolerances(self) -> Floats:
        """For each field, the largest residual that still counts as interpolation."""
        low, high = self.values.min(axis=0), self.values.max(axis=0)
        return _TOLERANCE * (high - low) + 1e-12 * np.maximum(abs(low), abs(high))

    def report_misfit(self, residuals: Floats, remedy: str) -> None:
        if (missed := ~(residuals <= self.tolerances())).any():
            warn(
                "the system is ill-conditioned or singular, and the fit misses the data by a "
                f"residual of up to {residuals[missed].max():.3g}; {remedy}"
            )


def first_copies(points: Floats, threads: int | None) -> Integers:
    """For each row, the first one with the same coordinates."""
    first = np.empty(len(points), np.int32)
    _core.first_copies(call(threads, points.size), points, first)
    return first


def tail_terms(dims: int, degree: Any) -> int:
    """Checks the degree of a tail, where -1 is none."""
    degree = whole_number("degree", degree, -1, _core.MAX_DEGREE)
    terms = term_count(dims, degree) if degree >= 0 else 0
    if terms > _core.MAX_TERMS:
        raise ValueError(
            f"degree {degree} in {dims} dimensions has {terms:,} terms, above the limit of "
            f"{_core.MAX_TERMS}; lower degree"
        )
    return terms


def first_directions(wanted: list[Directions]) -> Directions:
    """The one vector of each first derivative; none for the value."""
    return [vector for directions in wanted for vector in directions]


def saved_floats(state: dict[str, Any], name: str, *shape: int) -> Floats:
    array = as_floats(name, state[name])
    if not np.isfinite(array).all():
        raise ValueError(f"the saved {name} must be finite")
    return array.reshape(shape)


def saved_integers(state: dict[str, Any], name: str, dtype: type[np.integer]) -> NDArray[Any]:
    array = np.asarray(state[name])
    converted = np.require(array, dtype, ["C", "A"]) if array.dtype.kind in "iu" else None
    if converted is None or not np.array_equal(converted, array):
        raise ValueError(f"the saved {name} must be whole numbers that fit {dtype.__name__}")
    return converted.ravel()
