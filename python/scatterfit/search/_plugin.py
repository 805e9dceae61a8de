"""Puts a plugin behind the full searcher interface.

The plugin only names candidates, a bounded number at a time and always for one finite radius.
The core checks them, measures them again and does the rest, so the answers are its own.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._arrays import Floats, Integers, Targets
from .._progress import progress_share
from .._runtime import call
from ._protocol import NeighborSearcher
from ._searcher import Marked, QueryBatch, Searcher, of_rows

# These bound what a plugin holds at once, often as Python lists, to some tens of megabytes.
_MAX_QUERIES = 1 << 15
_MAX_CANDIDATES = 1 << 20
# Sites in the sample that predicts how long the plugin's answers will be.
_SAMPLE = 1 << 14
# Covers any difference in how the plugin rounds a distance.
_MARGIN = 1 + 1e-9
# A query in a corner of the box has an image for every subset of the periodic axes.
_MAX_PERIODIC_AXES = 6


class PluginSearcher(Searcher):
    def __init__(self, factory: Any, sites: Floats, spec: dict[str, Any], threads: int | None):
        self._factory = factory
        super().__init__(sites, spec, threads)

    def _build(self, sites: Floats) -> _core.Index:
        spec, how = self._spec, call(self._threads)
        if (wrapped := np.isfinite(self._periods or ()).sum()) > _MAX_PERIODIC_AXES:
            raise ValueError(
                f"searcher {self.name!r} is a plugin, and would be asked for up to 2^{wrapped} "
                f"images of each query; use a built-in searcher, or at most {_MAX_PERIODIC_AXES} "
                "periodic axes"
            )
        index = _core.Index(how, sites, "brute", None, None, 1, self._periods)
        own = np.empty_like(sites)
        index.points(how, own)  # within one period, where there are periods
        self._bounds = np.array(_core.bounds(how, own))
        rows = np.random.default_rng(0).choice(len(own), min(len(own), _SAMPLE), replace=False)
        self._sample = Searcher(own[rows], {"name": "kdtree", "options": {}}, self._threads)
        self._thinning = len(own) / len(rows)
        self._plugin: Any = self._factory(own, radius=spec["radius"], **spec["options"])
        if not isinstance(self._plugin, NeighborSearcher):
            raise TypeError(
                f"the factory of searcher {self.name!r} returned a "
                f"{type(self._plugin).__name__}, which has no query_radius method"
            )
        return index

    @property
    def name(self) -> str:
        return self._spec["name"]

    def _count(self, targets: Targets, radii: Floats, counts: NDArray[np.int64]) -> None:
        if not self._counts_itself(radii):
            return super()._count(targets, radii, counts)
        counts[:] = 0
        for rows, points, usable in self._pieces(targets, self._space):
            # The plugin's count is the core's unless a site lies on the rim.
            inner, outer = (
                self._tally(points[usable], radii[0] * m) for m in (1 / _MARGIN, _MARGIN)
            )
            if len(rim := np.flatnonzero(inner != outer)):
                exact = np.empty(len(rim), np.int64)
                super()._count(Targets(points[usable[rim]], exact.shape), radii, exact)
                inner[rim] = exact
            counts[rows][usable] = inner
        return None

    def _mark(self, targets: Targets, radii: Floats, counts: NDArray[np.int64]) -> Marked | None:
        if not self._counts_itself(radii):
            return super()._mark(targets, radii, counts)
        # The plugin's own count refuses an answer that is too large sooner than its lists would.
        self._count(targets, radii, counts)
        return None

    def _counts_itself(self, radii: Floats) -> bool:
        is_plain = self._periods is None and len(radii) == 1 and np.isfinite(radii[0])
        return is_plain and hasattr(self._plugin, "count_radius")

    def _requests(
        self,
        targets: Targets,
        space: _core.Space,
        *,
        radii: Floats | None = None,
        k: Integers | None = None,
    ) -> Iterator[tuple[slice, QueryBatch]]:
        if radii is not None and np.isinf(radii).all():  # every site is a candidate
            yield from super()._requests(targets, space)
            return
        for piece, points, usable in self._pieces(targets, space):
            reach = np.full(len(points), np.nan)
            if radii is not None:
                reach[usable] = of_rows(of_rows(radii, piece), usable)
            elif k is not None and len(usable):
                wanted = np.broadcast_to(of_rows(of_rows(k, piece), usable), len(usable))
                reach[usable] = self._reach(points[usable], np.minimum(wanted, self.shape[0]))
            reach[usable] = self._rounded_up(points[usable], reach[usable] * _MARGIN)
            for part in self._affordable(points, reach):
                lists = _core.Lists(
                    *self._lists(points[part], reach[part]), len(reach[part]), self.shape[0]
                )
                rows = slice(piece.start + part.start, piece.start + part.stop)
                with progress_share(rows.start / targets.count, rows.stop / targets.count):
                    yield rows, (targets.points(rows), space, lists)

    def _pieces(
        self, targets: Targets, space: _core.Space
    ) -> Iterator[tuple[slice, Floats, Integers]]:
        """Rows of the queries, their embedded coordinates, and which of them are finite."""
        for start in range(0, targets.count, _MAX_QUERIES):
            rows = slice(start, min(start + _MAX_QUERIES, targets.count))
            points = np.empty((rows.stop - start, self.shape[1]))
            space.embed(call(self._threads, 0), targets.points(rows), points)
            usable = np.flatnonzero((abs(points) <= _core.MAX_COORDINATE).all(axis=1))
            self._index.wrap(points)
            yield rows, points, usable

    def _whole_reach(self, points: Floats) -> Floats:
        """A radius that holds every site."""
        return np.linalg.norm(abs(points[:, None] - self._bounds).max(axis=1), axis=1) * _MARGIN

    def _rounded_up(self, points: Floats, radii: Floats) -> Floats:
        """Finite radii from a short list, so that many queries share each call to the plugin."""
        if len(radii) == 0 or (np.isfinite(radii[0]) and (radii == radii[0]).all()):
            return radii
        steps = 2 * self.shape[1]
        with np.errstate(divide="ignore"):
            levels = np.ceil(np.log2(np.minimum(radii, self._whole_reach(points))) * steps)
        return np.exp2(levels / steps) * _MARGIN

    def _affordable(self, points: Floats, radii: Floats) -> Iterator[slice]:
        """Stretches of the queries whose answers should fit the budget together."""
        expected = (self._sample.count_radius(points, np.nan_to_num(radii)) + 1) * self._thinning
        cuts = np.flatnonzero(np.diff(np.cumsum(expected) // _MAX_CANDIDATES)) + 1
        yield from map(slice, [0, *cuts.tolist()], [*cuts.tolist(), len(points)])

    def _reach(self, points: Floats, k: Integers) -> Floats:
        """For each query, a radius that holds k sites."""
        dims, most = self.shape[1], int(k.max())
        if hasattr(self._plugin, "query_knn"):
            step = max(1, _MAX_CANDIDATES // most)
            parts = np.split(points, range(step, len(points), step))
            radii = np.concatenate([self._kth_distance(part, most) for part in parts]) * _MARGIN
        else:
            sampled = min(int(max(8, 1.3 * most / self._thinning)), self._sample.shape[0], 64)
            share = 1.3 * k / (sampled * self._thinning)
            radii = self._sample.query_knn(points, sampled).distances[:, -1] * share ** (1 / dims)
        whole, pending = self._whole_reach(points), np.arange(len(points))
        while len(pending):
            asked = radii[pending] = self._rounded_up(points[pending], radii[pending])
            found = [
                np.diff(self._lists(points[pending[part]], asked[part])[0])
                for part in self._affordable(points[pending], asked)
            ]
            pending = pending[np.concatenate(found) < k[pending]]
            if (radii[pending] >= whole[pending]).any():
                raise self._fault("it found too few sites within a radius that holds them all")
            radii[pending] = np.maximum(radii[pending] * 2 ** (1 / dims), whole[pending] * 1e-12)
        return radii

    def _lists(self, points: Floats, radii: Floats) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The plugin's candidates for all queries; one whose radius is NaN has none."""
        counts = np.zeros(len(points), np.int64)
        answers = []
        for radius in np.unique(radii[~np.isnan(radii)]):
            rows = np.flatnonzero(radii == radius)
            starts, found = self._ask_images(points[rows], float(radius))
            counts[rows] = np.diff(starts)
            answers.append((rows, starts, found))
        indptr = np.concatenate([[0], np.cumsum(counts)])
        indices = np.empty(indptr[-1], np.int64)
        for rows, starts, found in answers:
            indices[np.repeat(indptr[rows] - starts[:-1], counts[rows]) + np.arange(len(found))] = (
                found
            )
        return indptr, indices

    def _ask_images(
        self, points: Floats, radius: float
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Also asks about the queries' images across the ends of a periodic box."""
        if self._periods is None:
            return self._ask(points, radius)
        periods, (low, high) = np.array(self._periods), self._bounds
        axes = np.flatnonzero(np.isfinite(periods))
        radius += 8 * np.finfo(float).eps * (periods + abs(low))[axes].sum()  # images are rounded
        images, owners = points, np.arange(len(points))
        for axis in axes:
            moved = images.copy()
            moved[:, axis] += np.copysign(periods[axis], (low + high)[axis] / 2 - moved[:, axis])
            is_near = np.linalg.norm(moved - moved.clip(low, high), axis=1) <= radius
            images, owners = np.vstack([images, moved[is_near]]), np.r_[owners, owners[is_near]]
        pairs, count = [], self.shape[0]
        for start in range(0, len(images), _MAX_QUERIES):
            part = slice(start, start + _MAX_QUERIES)
            starts, found = self._ask(images[part], radius)
            pairs.append(np.repeat(owners[part], np.diff(starts)) * count + found)
        queries, found = np.divmod(np.unique(np.concatenate(pairs)), count)
        return np.searchsorted(queries, np.arange(len(points) + 1)), found

    def _ask(self, points: Floats, radius: float) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        answer = self._plugin.query_radius(points, radius)
        try:
            indptr, indices = map(_as_integers, answer)
            _core.Lists(indptr, indices, len(points), self.shape[0])
        except (TypeError, ValueError) as error:
            raise self._fault(f"query_radius must return (indptr, indices): {error}") from None
        return indptr, indices

    def _tally(self, points: Floats, radius: float) -> NDArray[np.int64]:
        if len(points) == 0:
            return np.zeros(0, np.int64)
        counts = np.asarray(self._plugin.count_radius(points, radius))
        if counts.shape != (len(points),) or counts.dtype.kind not in "iu":
            raise self._fault("count_radius must return one whole number per query")
        return counts.astype(np.int64)

    def _kth_distance(self, points: Floats, k: int) -> Floats:
        distances = np.asarray(self._plugin.query_knn(points, k)[0], np.float64)
        if distances.size != len(points) * k or not (distances >= 0).all():
            raise self._fault("query_knn must return (distances, indices), each of shape (M, k)")
        return distances.reshape(-1, k).max(axis=1)

    def _fault(self, cause: str) -> ValueError:
        return ValueError(f"searcher {self.name!r} gave a bad answer: {cause}")


def _as_integers(data: Any) -> NDArray[np.int64]:
    array = np.asarray(data)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise ValueError(f"each must be a flat array of integers, not {array.dtype} {array.shape}")
    return np.require(array, np.int64, ["C", "A"])
