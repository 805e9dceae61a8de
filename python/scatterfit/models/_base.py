"""What all models share: validation, scaling, missing values, grids, clipping and saved state."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arrays import Floats, Integers, Targets, as_floats, as_sites, as_targets
from .._checks import positive, whole_number
from .._progress import progress_share
from .._runtime import call, thread_count
from .._warnings import warn
from ..grid import Grid
from ..search import Searcher, build_searcher
from ._estimator import Estimator, NotFittedError
from ._space import Space
from ._state import checked_rows
from ._training_data import TrainingData

Fit = TypeVar("Fit")
# The vectors, in the embedded space, along which to differentiate in turn; none for the value.
Directions = list[list[float]]
# How many queries each remark of a call's one warning applies to.
Remarks = Counter[str]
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
    """A method writes `_resolve`, `_fit_part`, `_evaluate`, and the state of a part's fit."""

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
    _flat: bool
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

    def _check_derivative(self, order: int) -> None:
        raise ValueError(f"{type(self).__name__} gives no derivatives; MLS does")

    def _is_geographic(self) -> bool:
        return False

    def _fits_fields_apart(self) -> bool:
        return False

    def fit(self, points: ArrayLike, values: ArrayLike) -> Self:
        """Fit values, (N,) or (N, F) with NaN where missing, at points, (N, d) or (N,)."""
        return self._fit(points, values, None)

    def predict(self, queries: ArrayLike | Grid, *, derivative: ArrayLike | None = None) -> Floats:
        """The fit at (M, d) queries or on a Grid, with a last axis of fields if `values` had one.

        `derivative` is the order along each axis, such as (1, 0).
        """
        targets = self._targets(queries)
        directions = self._directions(derivative)
        result = self._predict(targets, [directions])[..., 0]
        if self._clip is not None and not directions:
            np.clip(result, self._clip[:, 0], self._clip[:, 1], out=result)
        return result.reshape(targets.shape + self._field_shape)

    def gradient(self, queries: ArrayLike | Grid) -> Floats:
        """The first derivatives, along a last axis: (M, d), or (M, F, d)."""
        targets = self._targets(queries)
        self._check_derivative(1)
        wanted = [[self._space.direction(axis)] for axis in range(self.n_dims_)]
        shape = (*targets.shape, *self._field_shape, self.n_dims_)
        return self._predict(targets, wanted).reshape(shape)

    def score(self, points: ArrayLike, values: ArrayLike) -> float:
        """R² at the points that have a value, averaged over the fields."""
        predicted = self.predict(points).reshape(-1, self.n_fields_)
        truth = as_floats("values", values)
        if truth.size != predicted.size or truth.shape[:1] != predicted.shape[:1]:
            raise ValueError(f"values of shape {truth.shape} do not match {predicted.shape}")
        truth = truth.reshape(predicted.shape)
        errors = np.where(np.isnan(truth), 0, (predicted - truth) ** 2).sum(axis=0)
        spreads = np.nansum((truth - np.nanmean(truth, axis=0)) ** 2, axis=0)
        shares = np.divide(errors, spreads, out=np.sign(errors), where=spreads > 0)
        return float(1 - shares.mean())

    @property
    def n_dims_(self) -> int:
        self._require_fitted()
        return self._space.dims

    @property
    def n_features_in_(self) -> int:
        return self.n_dims_

    @property
    def _field_shape(self) -> tuple[int, ...]:
        return () if self._flat else (self.n_fields_,)

    def __sklearn_is_fitted__(self) -> bool:
        return "_parts" in vars(self)

    def _require_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"this {type(self).__name__} is not fitted yet; call fit first")

    def _fit(self, points: Any, values: Any, sample_weight: Any) -> Self:
        # Work on a fresh model, so that a failure or Ctrl-C leaves this one as it was.
        fresh = type(self)(**self.get_params())
        given = set(vars(fresh))
        training = TrainingData.check(points, values, sample_weight, self.threads)
        fresh._column_names = _column_names(points)
        fresh._fit_training(training)
        names = self._fitted_names.union(vars(fresh).keys() - given)
        vars(self).update(vars(fresh), _fitted_names=names)
        return self

    def _fit_training(self, training: TrainingData) -> None:
        self.n_sites_, self.n_fields_ = training.values.shape
        self.bounds_, self.value_range_, self._flat = (
            training.bounds,
            training.value_range,
            training.flat,
        )
        self._clip = _clip_limits(self.clip, training.value_range)
        self._max_distance = _distance_limit(self.max_distance)
        self._space = Space.choose(
            self.scale, self._is_geographic(), training.points, training.bounds
        )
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
        dims, names = self.n_dims_, _column_names(queries)
        fitted = self._column_names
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

    def _predict(self, targets: Targets, wanted: list[Directions]) -> Floats:
        result = targets.empty(self.n_fields_, len(wanted))
        remarks: Remarks = Counter()
        for number, part in enumerate(self._parts):
            whole = len(self._parts) == 1
            out = result if whole else targets.empty(len(part.columns), len(wanted))
            with progress_share(number / len(self._parts), (number + 1) / len(self._parts)):
                remarks |= self._evaluate(part.fit, targets, wanted, out)
            if part.distance_index is not None and self._max_distance is not None:
                batch = targets.native, self._space.native, None
                part.distance_index._index.blank_beyond(
                    call(self.threads), batch, self._max_distance, out
                )
            if not whole:
                result[:, part.columns] = out
        report(remarks, targets.count)
        return result

    def _to_state(self) -> dict[str, Any]:
        """A tree of dicts, lists, JSON values and arrays, from which `_from_state` rebuilds all."""
        self._require_fitted()
        return {
            "format": STATE_FORMAT,
            "params": {name: _plain(value) for name, value in self.get_params().items()},
            "settings": self.settings_,
            "n_sites": self.n_sites_,
            "flat": self._flat,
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
        model._flat = bool(state["flat"]) and fields == 1
        model._column_names = state["column_names"] and [
            str(name) for name in state["column_names"]
        ]
        clip = state["clip"]
        model._clip = None if clip is None else as_floats("clip", clip).reshape(fields, 2)
        model._max_distance = _distance_limit(state["max_distance"])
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


def report(remarks: Remarks, total: int, noun: str = "queries") -> None:
    """The one warning of a call."""
    if found := [f"{n:,} of {total:,} {noun} {text}" for text, n in remarks.items() if n]:
        warn("; ".join(found))


def _distance_limit(max_distance: Any) -> float | None:
    if max_distance is None:
        return None
    limit = positive("max_distance", max_distance, zero=True, infinite=True)
    return limit if np.isfinite(limit) else None


def _clip_limits(clip: Any, value_range: Floats) -> Floats | None:
    if clip is None:
        return None
    if isinstance(clip, str) and clip == "data":
        return value_range.copy()
    try:
        low, high = None if isinstance(clip, str) else clip  # type: ignore[misc]
        limits = [-np.inf if low is None else float(low), np.inf if high is None else float(high)]
    except (TypeError, ValueError):
        raise ValueError(f'clip must be None, "data" or (low, high), not {clip!r}') from None
    if not limits[0] <= limits[1]:
        raise ValueError(f"clip must be (low, high) with low at most high, not {clip!r}")
    return np.tile(limits, (len(value_range), 1))


def _column_names(table: Any) -> list[str] | None:
    names = list(getattr(table, "columns", ()))
    return names if names and all(isinstance(name, str) for name in names) else None


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value
