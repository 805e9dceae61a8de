"""Ordinary kriging in blended patches, with a learned variogram."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _core
from ..._arrays import Floats, Integers, Targets
from ..._checks import choice, flag, positive
from ..._progress import progress_share
from ...grid import Grid
from ...search import parse_searcher
from .._base import Directions, Model
from .._remarks import Remarks
from .._state import saved_floats
from .._training_data import TrainingData
from ._cover import sites_of
from ._interpolant import check_first_order, first_directions, saved_owners
from ._kriging_fit import KrigedField, Stations

# Lighter rows count for nothing already, and their noise would swamp the others' digits.
_LEAST_WEIGHT = 1e-8


@dataclass(frozen=True)
class KrigedRows:
    field: KrigedField
    # By row: its value, and its site, or -1 if it has no weight.
    values: Floats
    owners: Integers
    # The mean at the rows without weight.
    ignored: Floats


class Kriging(Model[KrigedRows]):
    """Ordinary kriging that learns its variogram, and says how far each result can be trusted.

    The variogram is `slope * (nugget + |A h| ** exponent)`. The exponent and the nugget hold for
    the whole survey, while the slope and the anisotropy A are each patch's own.

    Parameters
    ----------
    exponent : float, optional
        Between 0 (rough) and 2 (smooth). None learns it.
    nugget : float, optional
        The noise variance over the variogram's slope, with h in the sites' units, or in metres on
        the sphere. 0 passes through the data. None learns it.
    anisotropy : "local" or None
        "local" follows the direction of ridges and valleys, patch by patch.
    geographic : bool
        The sites are longitude and latitude in degrees. Slopes are then per metre east and north.
    searcher
        As for `MLS`.
    scale, max_distance, clip, threads
        See `Model`.

    Attributes
    ----------
    exponent_, nugget_ : float or ndarray
        As given or learned; one for each field.
    noise_std_ : float or ndarray
        The typical standard deviation of the noise, in the units of the values.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> points = rng.random((2000, 2))
    >>> model = Kriging().fit(points, np.sin(6 * points[:, 0]) + rng.normal(0, 0.1, 2000))
    >>> round(model.noise_std_, 1)
    0.1
    >>> mean, std = model.predict([[0.5, 0.5]], return_std=True)
    >>> bool(abs(mean[0] - np.sin(3)) < std[0])
    True
    """

    _method = "kriging"

    geographic: bool
    searcher: Any

    def __init__(
        self,
        *,
        exponent: float | None = None,
        nugget: float | None = None,
        anisotropy: str | None = "local",
        geographic: bool = False,
        searcher: Any = "auto",
        scale: Any = None,
        max_distance: float | None = None,
        clip: Any = None,
        threads: int | None = None,
    ) -> None:
        self._store(locals())

    def fit(
        self, points: ArrayLike, values: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Learn each field's variogram, and solve its patches.

        Parameters
        ----------
        points : array_like, (N, d) or (N,)
            The sites, in 1 to 3 dimensions. Repeated ones tell how large the noise is.
        values : array_like, (N,), (N, F) or (N, ...)
            NaN or masked where missing.
        sample_weight : array_like, (N,), optional
            A row's noise variance is the nugget times the median weight over its own. A row of
            weight 0 is left out.

        Returns
        -------
        Kriging
            This model.
        """
        return self._fit(points, values, sample_weight)

    @overload
    def predict(
        self,
        queries: ArrayLike | Grid,
        *,
        derivative: ArrayLike | None = ...,
        tolerance: ArrayLike | None = ...,
        return_std: Literal[False] = ...,
    ) -> NDArray[Any]: ...

    @overload
    def predict(
        self,
        queries: ArrayLike | Grid,
        *,
        derivative: ArrayLike | None = ...,
        tolerance: ArrayLike | None = ...,
        return_std: Literal[True],
    ) -> tuple[NDArray[Any], Floats]: ...

    def predict(
        self,
        queries: ArrayLike | Grid,
        *,
        derivative: ArrayLike | None = None,
        tolerance: ArrayLike | None = None,
        return_std: bool = False,
    ) -> NDArray[Any] | tuple[NDArray[Any], Floats]:
        """The kriging mean at points or on a grid, and on request its error bar.

        Parameters
        ----------
        queries : array_like, (M, d), or Grid
        derivative : sequence of int, optional
            A first derivative, such as (1, 0). It has no error bar.
        tolerance : float or array_like, optional
            For a Grid: the mean may be interpolated between nodes, to about this error.
        return_std : bool
            Also give the standard deviation of a new measurement there, noise included.

        Returns
        -------
        mean : ndarray
            (M,) or the grid's shape, followed by the shape of one value.
        std : ndarray
            Of the same shape; only with `return_std`.
        """
        if not flag("return_std", return_std):
            return super().predict(queries, derivative=derivative, tolerance=tolerance)
        targets = self._targets(queries)
        if self._directions(derivative):
            raise ValueError("a derivative has no error bar; leave out return_std or derivative")
        with progress_share(0, 0.3):
            mean = super().predict(queries, tolerance=tolerance)
        table = targets.empty(self.n_fields_)
        for number, part in enumerate(self._parts):
            with progress_share(*(0.3 + 0.7 * (number + i) / len(self._parts) for i in (0, 1))):
                variances = part.fit.field.variances(targets, self._space.native, self.threads)
            table[:, part.columns[0]] = np.sqrt(variances)
        std = self._layout.restore_magnitude(table, targets.shape)
        std[np.isnan(mean)] = np.nan
        return mean, std

    def leave_one_out(self) -> NDArray[Any]:
        """Each value minus the mean that the other sites give there.

        The variograms stay as they were learned from all the data, and rows that share a site are
        left out together.

        Returns
        -------
        ndarray
            The shape of the values; NaN where they are missing.
        """
        self._require_fitted()
        residuals = np.full((self.n_sites_, self.n_fields_), np.nan)
        for part in self._parts:
            fit, column = part.fit, part.columns[0]
            fitted = fit.field.left_out(self.threads)[fit.owners]
            fitted[fit.owners < 0] = fit.ignored
            if self._clip is not None:
                fitted = fitted.clip(*self._clip[column])
            residuals[slice(None) if part.rows is None else part.rows, column] = fit.values - fitted
        return self._layout.restore(residuals, (self.n_sites_,))

    def describe(self) -> list[str]:
        """What was learned, in words.

        Returns
        -------
        list of str
            One line for each field.
        """
        self._require_fitted()
        lines = []
        for part in self._parts:
            exponent, _, noise, stretch = part.fit.field.learned
            shape = (
                f"local anisotropy, typically {stretch:.1f} to 1" if stretch > 1 else "isotropic"
            )
            lines.append(
                f"power variogram with exponent {exponent:.2f}; nugget {noise**2:.3g} (noise of "
                f"standard deviation {noise:.3g}); {shape}"
            )
        return lines

    @property
    def exponent_(self) -> Any:
        return self._by_field("exponent")

    @property
    def nugget_(self) -> Any:
        return self._by_field("nugget")

    @property
    def noise_std_(self) -> Any:
        return self._by_field("noise")

    @property
    def searcher_name_(self) -> str:
        self._require_fitted()
        return self._parts[0].fit.field.searcher_name

    def _by_field(self, name: str) -> Any:
        self._require_fitted()
        numbers = [getattr(part.fit.field.learned, name) for part in self._parts]
        return np.reshape(numbers, self._field_shape) if self._field_shape else numbers[0]

    def _is_geographic(self) -> bool:
        return flag("geographic", self.geographic)

    def _fits_fields_apart(self) -> bool:
        return True

    def _check_derivative(self, order: int) -> None:
        check_first_order(self, order)

    def _resolve(self, training: TrainingData, sites: Floats) -> dict[str, Any]:
        parse_searcher(self.searcher)
        return _settle(self.get_params(), self._space.dims)

    def _fit_part(self, sites: Floats, values: Floats, weights: Floats | None) -> KrigedRows:
        weights = np.ones(len(sites)) if weights is None else weights
        used, threads = weights > 0, self.threads
        relative = np.maximum(weights[used] / np.median(weights[used]), _LEAST_WEIGHT)
        stations = Stations.gather(sites[used], values[used, 0], relative, self._space, threads)
        field = KrigedField.build(stations, self._space, self.settings_, self.searcher, threads)
        owners, others = np.full(len(sites), -1, np.int32), sites[~used]
        owners[used], ignored = stations.owners, np.empty(len(others))
        if len(others):
            plain = _core.Space.plain(sites.shape[1])
            with progress_share(1, 1):
                field.evaluate(Targets(others, (len(others),)), plain, [], ignored, threads)
        return KrigedRows(field, values[:, 0].copy(), owners, ignored)

    def _evaluate(
        self, fit: KrigedRows, targets: Targets, wanted: list[Directions], out: Floats
    ) -> Remarks:
        fit.field.evaluate(targets, self._space.native, first_directions(wanted), out, self.threads)
        return Counter()

    def _fitted_sites(self, fit: KrigedRows) -> Floats:
        return sites_of(fit.field.patches)

    def _fit_to_state(self, fit: KrigedRows) -> dict[str, Any]:
        own = {name: value for name, value in vars(fit).items() if name != "field"}
        return {**fit.field.to_state(), **own}

    def _fit_from_state(self, state: dict[str, Any], fields: int) -> KrigedRows:
        self.settings_ = _settle(self.settings_, self._space.dims)
        if fields != 1:
            raise ValueError("a saved kriging fit must hold one field")
        field = KrigedField.from_state(state, self._space.embedded_dims, self.threads)
        owners = saved_owners(state, len(field.means), least=-1)
        ignored = saved_floats(state, "ignored", int(np.count_nonzero(owners < 0)))
        return KrigedRows(field, saved_floats(state, "values", len(owners)), owners, ignored)


def _settle(params: dict[str, Any], dims: int) -> dict[str, Any]:
    if dims > 3:
        raise ValueError(
            f"Kriging works in 1 to 3 dimensions, not {dims}: in more, a patch of a few dozen "
            "sites cannot tell the variogram's shape; use MLS or PartitionOfUnity"
        )
    exponent, nugget, anisotropy = (params[name] for name in ("exponent", "nugget", "anisotropy"))
    if exponent is not None and (exponent := positive("exponent", exponent)) >= 2:
        raise ValueError(f"exponent must lie between 0 and 2 to give a variogram, not {exponent:g}")
    # A configuration file or a command line cannot say None.
    if anisotropy is None or choice("anisotropy", anisotropy, ("local", "none")) == "none":
        anisotropy = None
    nugget = None if nugget is None else positive("nugget", nugget, zero=True)
    return {"exponent": exponent, "nugget": nugget, "anisotropy": anisotropy}
