"""The front end that `MLS` and `Shepard` share."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _core
from ..._arrays import Floats, Integers, Targets, as_floats, as_sites
from ..._checks import flag, whole_number
from ..._runtime import call
from ...grid import Grid
from ...search import parse_searcher
from .._base import Directions, Model, Part, Remarks, report
from .._support import geographic_extents
from .._training_data import TrainingData
from ._fit import MlsFit
from ._robust import robust_weights
from ._settings import MlsSettings

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Diagnosis(NamedTuple):
    """One number per query. Where there is no fit, `neighbors` is 0 and only `distance` is set."""

    neighbors: NDArray[np.int64]
    """The sites in the support."""
    radius: Floats
    """The radius of the support."""
    distance: Floats
    """The distance to the nearest site."""
    degree: Floats
    """The degree of the polynomials that the fit reproduces; a fraction where the guard blends."""
    condition: Floats
    """The 2-norm condition number of the normal equations at the full degree."""
    amplification: Floats
    """The most that errors of size 1 in the values can move the result; at least 1."""


@dataclass(frozen=True)
class Weighed:
    """A fit of the sites that have weight. The others are kept only for their residuals."""

    mls: MlsFit
    # Which sites the fit holds, or None for all; then the sites and values of the rest.
    kept: Integers | None = None
    ignored: tuple[Floats, Floats] | None = None
    trust: Floats | None = None


class MlsFamily(Model[Weighed]):
    _applies_max_distance = True

    robust: bool
    geographic: bool
    searcher: Any

    def fit(
        self, points: ArrayLike, values: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Fit values, (N,) or (N, F) with NaN where missing, at points, (N, d) or (N,).

        `sample_weight` multiplies each site's weight; a site of weight 0 is left out.
        """
        vars(self._fit(points, values, sample_weight)).pop("trials_", None)
        return self

    def operator(self, queries: ArrayLike | Grid, derivative: ArrayLike | None = None) -> csr_array:
        """The sparse (M, N) matrix for which `operator @ values` is `predict`.

        A row holds NaN where `predict` gives NaN. A Grid's rows are in C order.
        """
        from scipy.sparse import csr_array

        targets, directions = self._targets(queries), self._directions(derivative)
        for refused, cause in (
            (self._clip is not None, "clip is not linear in the values; fit without it"),
            (self.settings_["robust"], "robust weights depend on the values; fit without robust"),
            (len(self._parts) > 1, "the fields are missing at different sites; fit each alone"),
        ):
            if refused:
                raise ValueError(f"no one matrix gives this model's predictions: {cause}")
        part = self._parts[0]
        (factors, indices, indptr), remarks = part.fit.mls.operator(
            targets, directions, self.threads
        )
        if part.rows is not None or part.fit.kept is not None:
            indices = self._rows_of(part)[0].astype(np.int32)[indices]
        report(remarks, targets.count)
        return csr_array((factors, indices, indptr), shape=(targets.count, self.n_sites_))

    def diagnose(
        self, queries: ArrayLike | Grid, *, field: int = 0, condition: bool = True
    ) -> Diagnosis:
        """How well the sites support the fit at each query.

        `field` matters where fields have different sites. The condition number takes most of the
        time; `condition=False` leaves it NaN.
        """
        targets = self._targets(queries)
        field = whole_number("field", field, 0, self.n_fields_ - 1)
        mls = next(part for part in self._parts if field in part.columns).fit.mls
        table = mls.diagnose(targets, condition, self.threads)
        distance = mls.searcher._nearest(targets, self._space.native, 1).distances
        counts, radius, degree, conditions, amplification = table.T.reshape(5, *targets.shape)
        distance = distance.reshape(targets.shape)
        return Diagnosis(
            np.nan_to_num(counts).astype(np.int64),
            radius,
            distance,
            degree,
            conditions,
            amplification,
        )

    def leave_one_out(self) -> NDArray[Any]:
        """Each value minus the fit without its site; NaN where the value is missing.

        What was resolved from all the data, such as `scale="auto"` or robust weights, stays.
        """
        self._require_fitted()
        residuals = np.full((self.n_sites_, self.n_fields_), np.nan)
        remarks: Remarks = Counter()
        for part in self._parts:
            mls, (kept, ignored) = part.fit.mls, self._rows_of(part)
            sets = [(kept, mls.searcher._points(), mls.values(self.threads), True)]
            if part.fit.ignored is not None:
                sets.append((ignored, *part.fit.ignored, False))
            for rows, sites, values, in_fit in sets:
                without = np.arange(len(rows)) if in_fit else None
                fitted, own = mls.at_sites(sites, without, self.threads)
                if self._clip is not None:
                    fitted = fitted.clip(*self._clip[part.columns].T)
                residuals[np.ix_(rows, part.columns)] = values - fitted
                remarks |= own
        report(remarks, self.n_sites_)
        return self._layout.restore(residuals, (self.n_sites_,))

    @property
    def robust_weights_(self) -> Floats:
        """What `robust=True` made of each value: 0 for a blunder, NaN where missing."""
        self._require_fitted()
        weights = np.full((self.n_sites_, self.n_fields_), np.nan)
        for part in self._parts:
            rows = np.arange(self.n_sites_) if part.rows is None else part.rows
            trust = 1 if part.fit.trust is None else part.fit.trust[:, None]
            weights[np.ix_(rows, part.columns)] = trust
        return weights.reshape(self.n_sites_, *self._field_shape)

    @property
    def searcher_name_(self) -> str:
        return self._first_fit.searcher.name

    @property
    def radius_(self) -> float | None:
        return self._first_fit.settings.radius

    @property
    def neighbors_(self) -> int | None:
        return self._first_fit.settings.neighbors

    @property
    def degree_(self) -> int:
        return self._first_fit.settings.degree

    @property
    def weight_(self) -> str:
        return self._first_fit.settings.weight

    @property
    def guard_(self) -> bool | str:
        settings = self._first_fit.settings
        could_widen = settings.guard and settings.radius is None and settings.degree > 0
        return "lower" if could_widen and not settings.widens else settings.guard

    @property
    def _first_fit(self) -> MlsFit:
        self._require_fitted()
        return self._parts[0].fit.mls

    def _rows_of(self, part: Part[Weighed]) -> tuple[Integers, Integers]:
        """The user's rows of the sites in a part's fit, and of those that it ignores."""
        rows = np.arange(self.n_sites_) if part.rows is None else part.rows
        kept = part.fit.kept
        return (rows, rows[:0]) if kept is None else (rows[kept], np.delete(rows, kept))

    def _is_geographic(self) -> bool:
        return flag("geographic", self.geographic)

    def _fits_fields_apart(self) -> bool:
        return self.settings_["robust"]

    def _check_derivative(self, order: int) -> None:
        if order > self.degree_:
            raise ValueError(
                f"a derivative of order {order} needs a polynomial of that degree, but this model "
                f"has degree {self.degree_}; use MLS(degree={order}) or higher"
            )

    def _resolve(self, training: TrainingData, sites: Floats) -> dict[str, Any]:
        parse_searcher(self.searcher)
        used = training.used_rows()

        def extents() -> Any:
            if self._space.geographic:
                return geographic_extents(training.points[used])
            low, high = _core.bounds(call(self.threads), sites[used])
            return np.subtract(high, low)

        count = len(sites[used])
        settings = MlsSettings.resolve(
            self.get_params(), count, self._space.dims, extents, self._max_distance
        )
        return {**settings.to_dict(), "robust": flag("robust", self.robust)}

    def _mls_settings(self) -> MlsSettings:
        return MlsSettings.from_dict(self.settings_, self._space.dims, self._max_distance)

    def _fit_part(self, sites: Floats, values: Floats, weights: Floats | None) -> Weighed:
        trust = None
        if self.settings_["robust"]:
            trust = np.zeros(len(sites))
            used = slice(None) if weights is None else weights > 0
            data = sites[used], values[used], None if weights is None else weights[used]
            trust[used] = robust_weights(
                self.searcher, self._space, self._mls_settings(), data, self.threads
            )
            weights = trust if weights is None else trust * weights
        return self._weigh(self.searcher, sites, values, weights, trust)

    def _weigh(
        self,
        searcher: Any,
        sites: Floats,
        values: Floats,
        weights: Floats | None,
        trust: Floats | None,
    ) -> Weighed:
        kept, ignored = None, None
        if weights is not None and not weights.all():
            kept, ignored = np.flatnonzero(weights), (sites[weights == 0], values[weights == 0])
            sites, values, weights = sites[kept], values[kept], weights[kept]
        data = sites, values, weights
        mls = MlsFit.build(searcher, self._space, self._mls_settings(), data, self.threads)
        return Weighed(mls, kept, ignored, trust)

    def _evaluate(
        self, fit: Weighed, targets: Targets, wanted: list[Directions], out: Floats
    ) -> Remarks:
        return fit.mls.evaluate(targets, wanted, out, self.threads)

    def _fitted_sites(self, fit: Weighed) -> Floats:
        return fit.mls.searcher._points()

    def _fixed_radius(self) -> float | None:
        return self.radius_

    def _unmasked(self, fit: Weighed) -> Weighed:
        return replace(fit, mls=fit.mls.unmasked(self.threads))

    def _fit_to_state(self, fit: Weighed) -> dict[str, Any]:
        mls, spec = fit.mls, fit.mls.searcher._spec
        sites, values, weights = mls.searcher._points(), mls.values(self.threads), mls.weights
        if fit.kept is not None and fit.ignored is not None and weights is not None:
            gaps = np.delete(np.arange(len(fit.kept) + len(fit.ignored[0])), fit.kept)
            places = gaps - np.arange(len(gaps))
            sites = np.insert(sites, places, fit.ignored[0], axis=0)
            values = np.insert(values, places, fit.ignored[1], axis=0)
            weights = np.insert(weights, places, 0.0)
        searcher = {**spec["options"], "name": spec["name"]}
        return {
            "searcher": searcher,
            "sites": sites,
            "values": values,
            "weights": weights,
            "trust": fit.trust,
        }

    def _fit_from_state(self, state: dict[str, Any], fields: int) -> Weighed:
        flag("robust", self.settings_["robust"])
        sites = as_sites(state["sites"])
        values = as_floats("values", state["values"]).reshape(len(sites), fields)
        weights, trust = (
            None if state[name] is None else as_floats(name, state[name]).reshape(len(sites))
            for name in ("weights", "trust")
        )
        if weights is not None and not ((weights >= 0) & (weights <= 1)).all():
            raise ValueError("the saved weights must lie between 0 and 1")
        return self._weigh(state["searcher"], sites, values, weights, trust)
