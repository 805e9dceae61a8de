"""What the radial interpolants share."""

from typing import Any

import numpy as np

from ... import _core
from ..._arrays import Integers
from ..._checks import whole_number
from .._base import Directions, Fit, Model
from .._state import saved_integers
from .._support import term_count


class Interpolant(Model[Fit]):
    """A part's fit has `searcher_name`, `merged` and `bumps`."""

    searcher: Any

    @property
    def searcher_name_(self) -> str:
        return self._fits[0].searcher_name

    @property
    def n_merged_(self) -> int:
        """The rows that repeated a site, and were averaged into it."""
        return max(fit.merged for fit in self._fits)

    @property
    def n_close_(self) -> int:
        """The sites that almost coincide with another, and whose values hold only right there."""
        return max(len(fit.bumps.radii) if fit.bumps else 0 for fit in self._fits)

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
        check_first_order(self, order)


def check_first_order(model: Model[Any], order: int) -> None:
    if order > 1:
        raise ValueError(
            f"{type(model).__name__} gives first derivatives only; for order {order} use "
            f"MLS(degree={order}) or higher"
        )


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


def saved_owners(state: dict[str, Any], sites: int, least: int = 0) -> Integers:
    """The site of each row."""
    owners = saved_integers(state, "owners", np.int32)
    if not np.array_equal(np.unique(owners[owners >= 0]), np.arange(sites)) or owners.min() < least:
        raise ValueError("the saved owners must name each site, and no other")
    return owners
