"""What all models share: validation, scaling, missing values, grids, clipping and saved state."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._arrays import Floats, Integers, Targets, as_floats, as_sites, as_targets
from .._checks import whole_number
from .._progress import progress_share
from .._runtime import thread_count
from ..grid import Grid
from ..search import Searcher, build_searcher
from ._estimator import Estimator, not_fitted, r_squared
from ._far_queries import far_rows
from ._limits import clip_limits, distance_limit
from ._refinement import Refiner, field_tolerances
from ._remarks import Remarks, report
from ._space import Space
from ._state import checked_rows, plain_values
from ._training_data import TrainingData, as_weights
from ._values import ValueLayout

Fit = TypeVar("Fit")
# The vectors, in the embedded space, along which to differentiate in turn; none for the value.
Directions = list[list[float]]
# Of saved files and pickles. It rises when earlier states would be read wrongly as they are.
STATE_FORMAT = 2
# By the name that config files, saved models and pickles use.
MODEL_CLASSES: dict[str, type["Model"]] = {}


@dataclass(frozen=True)
class Part(Generic[Fit]):
    """The fit of the fields that have values at the same sites."""

    columns: Integers
    # The rows of those sites, or None for all.
    rows: Integers | None
    fit: Fit
    # The sites, where `max_distance` needs them and the method does not see to it.
    distance_index: Searcher | None


class Model(Estimator, Generic[Fit]):
    """What every model can do, and the keywords that all of them take.

    Parameters
    ----------
    scale : None, "auto" or array_like
        For axes in different units. "auto" divides each axis by its range; or give a length for
        each axis to divide by, or a matrix. Distances such as `radius` apply after scaling, and
        derivatives stay in your units.
    max_distance : float, optional
        Queries farther than this from every site give NaN.
    clip : None, "data" or (low, high)
        Bounds on the predicted values. "data" is each field's own range.
    threads : int, optional
        None uses all cores. The number changes no bit of a result.

    Attributes
    ----------
    n_sites_, n_dims_, n_fields_ : int
        The size of the data. A complex value counts as two fields, and a 3 x 3 tensor as nine.
    bounds_ : ndarray, (d, 2)
        The lowest and the highest coordinate of the sites along each axis.
    value_range_ : ndarray, (n_fields_, 2)
        The lowest and the highest value of each field.
    settings_ : dict
        The method's keywords as `fit` resolved them.
    """

    # A method writes `_resolve`, `_fit_part`, `_evaluate`, and the state of a part's fit.
    _method: ClassVar[str]
    _applies_max_distance: ClassVar[bool] = False

    scale: Any
    max_distance: float | None
    clip: Any
    threads: int | None

    n_sites_: int
    n_fields_: int
    bounds_: Floats
    value_range_: Floats
    # The method's settings as they were resolved. All that follows `fit` reads these.
    settings_: dict[str, Any]
    _space: Space
    _parts: list[Part[Fit]]
    _layout: ValueLayout
    _column_names: list[str] | None
    _clip: Floats | None
    _max_distance: float | None

    # The attributes that `_from_state` rebuilds.
    _fitted_names: frozenset[str] = frozenset()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "_method" in vars(cls) and cls.__module__.startswith(f"{__package__}."):
            MODEL_CLASSES[cls._method] = cls

    def _resolve(self, training: TrainingData, sites: Floats) -> dict[str, Any]:
        """Check the parameters, and settle those left open, as JSON values. `sites` is embedded."""
        raise NotImplementedError

    def _fit_part(self, sites: Floats, values: Floats, weights: Floats | None) -> Fit:
        """Fit finite (N, F) values at embedded sites, keeping no view of either."""
        raise NotImplementedError

    def _evaluate(
        self, fit: Fit, targets: Targets, wanted: list[Directions], out: Floats
    ) -> Remarks:
        """Fill `out`, by query, field and wanted derivative. Targets are not embedded yet."""
        raise NotImplementedError

    def _fit_to_state(self, fit: Fit) -> dict[str, Any]:
        raise NotImplementedError

    def _fit_from_state(self, state: dict[str, Any], fields: int) -> Fit:
        """Must check all that it reads, `settings_` included."""
        raise NotImplementedError

    @classmethod
    def _upgrade_state(cls, state: dict[str, Any]) -> dict[str, Any]:
        """A state of format 1, changed so that today's code computes what it did."""
        return state

    def _fitted_sites(self, fit: Fit) -> Floats | None:
        """The embedded sites. None if the surface has steps, so that no grid is interpolated."""
        return None

    def _fixed_radius(self) -> float | None:
        """A distance, other than `max_distance`, beyond which a query finds no site and is NaN."""
        return None

    def _unmasked(self, fit: Fit) -> Fit:
        """The fit without `max_distance`, whose rim would be refined to the last node."""
        return fit

    def _check_derivative(self, order: int) -> None:
        raise ValueError(f"{type(self).__name__} gives no derivatives; MLS does")

    def _is_geographic(self) -> bool:
        return False

    def _choose_space(self, training: TrainingData) -> Space:
        return Space.choose(self.scale, self._is_geographic(), training.points, training.bounds)

    def _fits_fields_apart(self) -> bool:
        return False

    def fit(self, points: ArrayLike, values: ArrayLike) -> Self:
        """Fit the model to measurements.

        Parameters
        ----------
        points : array_like, (N, d) or (N,)
            The sites, which must be finite.
        values : array_like, (N,), (N, F) or (N, ...)
            Real or complex, and NaN or masked where missing. Each entry of a vector or tensor is
            fitted as a field, and so are the two parts of a complex number.

        Returns
        -------
        Model
            This model, which keeps no view of either array.
        """
        return self._fit(points, values, None)

    def predict(
        self,
        queries: ArrayLike | Grid,
        *,
        derivative: ArrayLike | None = None,
        tolerance: ArrayLike | None = None,
    ) -> NDArray[Any]:
        """The fit, or one of its derivatives, at points or on a grid.

        Parameters
        ----------
        queries : array_like, (M, d), or Grid
            A query with a NaN coordinate gives NaN.
        derivative : sequence of int, optional
            The order along each axis, such as (1, 0).
        tolerance : float or array_like, optional
            For a Grid: evaluate only where needed, and interpolate the other nodes to about this
            error, in the units of the result. One number, or one for each field. It saves most of
            the time where cells far outnumber sites. Cells that are NaN without it stay NaN.

        Returns
        -------
        ndarray
            (M,) or the grid's shape, followed by the shape of one value.

        Examples
        --------
        >>> from scatterfit import MLS
        >>> points = np.random.default_rng(0).random((500, 2))
        >>> model = MLS().fit(points, np.sin(3 * points).sum(axis=1))
        >>> grid = Grid([(0, 1), (0, 1)], shape=(400, 400))
        >>> quick = model.predict(grid, tolerance=1e-3)
        >>> bool(np.quantile(abs(quick - model.predict(grid)), 0.99) < 1e-3)
        True
        """
        targets = self._targets(queries)
        directions = self._directions(derivative)
        result = self._predict(targets, [directions], tolerance)[..., 0]
        if self._clip is not None and not directions:
            np.clip(result, self._clip[:, 0], self._clip[:, 1], out=result)
        return self._layout.restore(result, targets.shape)

    def gradient(self, queries: ArrayLike | Grid) -> NDArray[Any]:
        """The first derivatives along all axes, in one pass.

        Parameters
        ----------
        queries : array_like, (M, d), or Grid
            As in `predict`.

        Returns
        -------
        ndarray
            The shape of `predict`, with a last axis of length d.
        """
        targets = self._targets(queries)
        self._check_derivative(1)
        wanted = [[self._space.direction(axis)] for axis in range(self.n_dims_)]
        return self._layout.restore(self._predict(targets, wanted), targets.shape)

    def score(
        self, points: ArrayLike, values: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """R², the share of the values' variance that the model explains.

        Parameters
        ----------
        points : array_like, (M, d)
            Where the model gives NaN, as beyond `max_distance`, it is scored as if it had
            predicted the mean of `values`, and a warning counts those points.
        values : array_like
            The truth, shaped as in `fit`. Missing values are left out.
        sample_weight : array_like, (M,), optional
            How much each point counts.

        Returns
        -------
        float
            The mean over the fields; 1 is a perfect fit.
        """
        predicted = self.predict(points).reshape(-1, math.prod(self._layout.shape))
        layout, table = ValueLayout.tabulate(values)
        truth = layout.restore(table, (len(table),))
        if truth.size != predicted.size or len(truth) != len(predicted):
            raise ValueError(f"values of shape {truth.shape} do not match {predicted.shape}")
        count = len(truth)
        weights = np.ones(count) if sample_weight is None else as_weights(sample_weight, count)
        return r_squared(predicted, truth.reshape(predicted.shape), weights)

    @property
    def n_dims_(self) -> int:
        self._require_fitted()
        return self._space.dims

    @property
    def n_features_in_(self) -> int:
        return self.n_dims_

    @property
    def _field_shape(self) -> tuple[int, ...]:
        return self._layout.field_shape

    def __sklearn_is_fitted__(self) -> bool:
        return "_parts" in vars(self)

    def _require_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise not_fitted(self)

    def _fit(self, points: Any, values: Any, sample_weight: Any) -> Self:
        # Work on a fresh model, so that a failure or Ctrl-C leaves this one as it was.
        fresh = type(self)(**self.get_params())
        given = set(vars(fresh))
        thread_count(self.threads)
        training = TrainingData.check(points, values, sample_weight, self.threads)
        fresh._column_names = _column_names(points)
        fresh._fit_training(training)
        names = self._fitted_names.union(vars(fresh).keys() - given)
        vars(self).update(vars(fresh), _fitted_names=names)
        return self

    def _fit_training(self, training: TrainingData) -> None:
        self.n_sites_, self.n_fields_ = training.values.shape
        self.bounds_, self.value_range_ = training.bounds, training.value_range
        self._layout = training.layout
        if self.clip is not None and self._layout.is_complex:
            raise ValueError("complex values have no order to clip them by; leave out clip")
        self._clip = clip_limits(self.clip, training.value_range)
        self._max_distance = distance_limit(self.max_distance)
        self._space = self._choose_space(training)
        sites = self._space.embed(training.points, self.threads)
        self.settings_ = self._resolve(training, sites)
        groups, parts = list(training.groups(self._fits_fields_apart())), []
        for number, (columns, rows) in enumerate(groups):
            own = slice(None) if rows is None else rows
            values = training.values[own] if len(groups) == 1 else training.values[:, columns][own]
            weights = None if training.weights is None else training.weights[own]
            with progress_share(number / len(groups), (number + 1) / len(groups)):
                fit = self._fit_part(sites[own], np.ascontiguousarray(values), weights)
            parts.append(Part(columns, rows, fit, self._distance_index(sites[own])))
        self._parts = parts

    def _distance_index(self, sites: Floats) -> Searcher | None:
        if self._max_distance is None or self._applies_max_distance:
            return None
        return build_searcher("auto", sites, self.threads, neighbors=1)

    def _targets(self, queries: Any) -> Targets:
        self._require_fitted()
        dims, fitted = self._space.dims, self._column_names
        names = fitted and _column_names(queries)
        if names and fitted and names != fitted and sorted(names) == sorted(fitted):
            raise ValueError(f"the queries' columns are {names}; put them in the order {fitted}")
        targets = as_targets(queries, dims)
        self._space.check_queries(targets)
        return targets

    def _directions(self, derivative: Any) -> Directions:
        if derivative is None:
            return []
        orders = np.atleast_1d(derivative)
        if orders.shape != (self.n_dims_,) or orders.dtype.kind not in "iu" or (orders < 0).any():
            raise ValueError(
                f"derivative must give a whole order of 0 or more for each of the {self.n_dims_} "
                f"axes, such as {(1,) + (0,) * (self.n_dims_ - 1)}, not {derivative!r}"
            )
        if orders.any():
            self._check_derivative(sum(orders.tolist()))
        return [self._space.direction(axis) for axis in np.repeat(range(self.n_dims_), orders)]

    def _predict(self, targets: Targets, wanted: list[Directions], tolerance: Any = None) -> Floats:
        """By query, field and wanted derivative."""
        if tolerance is None or (result := self._refine(targets, wanted, tolerance)) is None:
            result, remarks = self._evaluate_parts(self._parts, targets, wanted)
            report(remarks, targets.count)
        for part in self._parts:
            if (index := part.distance_index) is not None and self._max_distance is not None:
                for rows in far_rows(index, self._space, targets, self._max_distance, self.threads):
                    result[rows[:, None], part.columns] = np.nan
        return result

    def _evaluate_parts(
        self, parts: list[Part[Fit]], targets: Targets, wanted: list[Directions]
    ) -> tuple[Floats, Remarks]:
        result = targets.empty(self.n_fields_, len(wanted))
        if len(parts) == 1:
            return result, self._evaluate(parts[0].fit, targets, wanted, result)
        remarks: Remarks = Counter()
        for number, part in enumerate(parts):
            out = targets.empty(len(part.columns), len(wanted))
            with progress_share(number / len(parts), (number + 1) / len(parts)):
                remarks |= self._evaluate(part.fit, targets, wanted, out)
            result[:, part.columns] = out
        return result, remarks

    def _refine(self, grid: Targets, wanted: list[Directions], tolerance: Any) -> Floats | None:
        """None where every node has to be evaluated."""
        if not grid.spacing:
            raise ValueError("tolerance applies only to a Grid; leave it out for scattered queries")
        tolerances = field_tolerances(tolerance, self._layout, len(grid.shape))
        complete = [part for part in self._parts if part.rows is None][:1]
        found = (self._fitted_sites(part.fit) for part in complete or self._parts)
        if tolerances is None or not (sites := [own for own in found if own is not None]):
            return None
        parts = [replace(part, fit=self._unmasked(part.fit)) for part in self._parts]
        remarks, counts = Counter[str](), []

        def evaluate(nodes: Targets) -> Floats:
            values, own = self._evaluate_parts(parts, nodes, wanted)
            remarks.update(own)
            counts.append(nodes.count)
            return values

        refiner = Refiner(evaluate, grid, self._space, self.threads)
        result = grid.empty(self.n_fields_, len(wanted))
        refiner.fill(np.concatenate(sites), tolerances, result)
        limits = self._fixed_radius(), self._max_distance if self._applies_max_distance else None
        for part in parts if limits != (None, None) else ():
            if (own := self._fitted_sites(part.fit)) is not None:
                refiner.empty_far(own, *limits, part.columns, result)
        report(remarks, sum(counts), "evaluated nodes")
        return result

    def _to_state(self) -> dict[str, Any]:
        """A tree of dicts, lists, JSON values and arrays, from which `_from_state` rebuilds all."""
        self._require_fitted()
        return {
            "format": STATE_FORMAT,
            "params": {name: plain_values(value) for name, value in self.get_params().items()},
            "settings": self.settings_,
            "n_sites": self.n_sites_,
            "layout": self._layout.to_state(),
            "column_names": self._column_names,
            "bounds": self.bounds_,
            "value_range": self.value_range_,
            "clip": self._clip,
            "max_distance": self._max_distance,
            "space": self._space.to_state(),
            "parts": [
                {
                    "columns": part.columns,
                    "rows": part.rows,
                    "fit": self._fit_to_state(part.fit),
                    "fence": part.distance_index and part.distance_index._points(),
                }
                for part in self._parts
            ],
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        if (found := state.get("format", 1)) not in range(1, STATE_FORMAT + 1):
            raise ValueError(f"this model is of a later format, {found!r:.20}; upgrade scatterfit")
        if found == 1:
            state = cls._upgrade_state(state)
        model = cls(**state["params"])
        given = set(vars(model))
        if isinstance(model.clip, list):
            model.clip = tuple(model.clip)
        thread_count(model.threads)
        model.bounds_ = as_floats("bounds", state["bounds"]).reshape(-1, 2)
        model.value_range_ = as_floats("value_range", state["value_range"]).reshape(-1, 2)
        model.n_sites_ = whole_number("n_sites", state["n_sites"], 1)
        model.n_fields_ = fields = whole_number("fields", len(model.value_range_), 1)
        # Earlier states say only whether the values had an axis of fields.
        table = {"shape": [] if state.get("flat") and fields == 1 else [fields], "complex": False}
        model._layout = ValueLayout.from_state(state.get("layout", table), fields)
        model._column_names = state["column_names"] and [
            str(name) for name in state["column_names"]
        ]
        clip = state["clip"]
        model._clip = None if clip is None else as_floats("clip", clip).reshape(fields, 2)
        model._max_distance = distance_limit(state["max_distance"])
        dims = whole_number("dimensions", len(model.bounds_), 1, _core.MAX_DIMS)
        model._space, model.settings_ = (
            Space.from_state(state["space"], dims),
            dict(state["settings"]),
        )
        parts = []
        for part in state["parts"]:
            columns = checked_rows("columns", part["columns"], fields)
            rows = (
                None if part["rows"] is None else checked_rows("rows", part["rows"], model.n_sites_)
            )
            distance_index = (
                None if part["fence"] is None else model._distance_index(as_sites(part["fence"]))
            )
            parts.append(
                Part(
                    columns, rows, model._fit_from_state(part["fit"], len(columns)), distance_index
                )
            )
        if sorted(column for part in parts for column in part.columns.tolist()) != [*range(fields)]:
            raise ValueError("the saved fits do not cover each field once")
        model._parts = parts
        model._fitted_names = frozenset(vars(model).keys() - given)
        return model

    @classmethod
    def _is_built_in(cls) -> bool:
        return cls in MODEL_CLASSES.values()

    def __reduce__(self) -> tuple[Any, ...]:
        rebuilt = self._fitted_names | {"_fitted_names"}
        own = {name: value for name, value in vars(self).items() if name not in rebuilt}
        kind = self._method if self._is_built_in() else type(self)
        state = self._to_state() if self.__sklearn_is_fitted__() else None
        return unpickle_model, (kind, state), own


def unpickle_model(kind: str | type[Model], state: dict[str, Any] | None) -> Model:
    """Pickles name this function, so it keeps its name and its arguments."""
    model_class = MODEL_CLASSES[kind] if isinstance(kind, str) else kind
    return model_class() if state is None else model_class._from_state(state)


def _column_names(table: Any) -> list[str] | None:
    names = list(getattr(table, "columns", ()))
    return names if names and all(isinstance(name, str) for name in names) else None
