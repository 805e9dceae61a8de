"""The tests that every searcher must pass, for plugin authors to inherit. Needs pytest.

class TestMine(SearcherConformance):
    name = "mine"
"""

import pickle
from collections.abc import Callable
from functools import cache
from typing import Any, ClassVar

import numpy as np
import pytest

from ._arrays import Floats
from .models import MLS
from .search import Searcher, make_searcher

__all__ = ["SearcherConformance"]


def _lattice(side: int, dims: int) -> Floats:
    return np.indices((side,) * dims).reshape(dims, -1).T.astype(float)


def _uniform(dims: int) -> Callable[[np.random.Generator], Floats]:
    return lambda rng: rng.random((700, dims))


_SITES: dict[str, Callable[[np.random.Generator], Floats]] = {
    **{f"{dims}-d": _uniform(dims) for dims in (*range(1, 13), 16)},
    "lattice": lambda _: _lattice(25, 2),
    "decimal lattice": lambda _: _lattice(9, 3) / 10,
    "duplicates": lambda rng: rng.random((30, 2))[rng.integers(30, size=900)],
    "one place": lambda _: np.full((500, 3), 0.3),
    "flat in x": lambda rng: rng.random((600, 3)) * [0, 1, 1],
    "flat in y": lambda rng: rng.random((600, 2)) * [1, 0] + 7,
    "outlier": lambda rng: np.vstack([rng.random((600, 2)), [1e9, -1e18]]),
    "clusters": lambda rng: rng.normal(size=(900, 2)) * 10.0 ** rng.integers(-6, 1, (900, 1)),
    "large offset": lambda rng: rng.random((600, 2)) + np.array([5e5, 5e6]),
    "one site": lambda _: np.array([[1.0, 2.0]]),
    "two sites": lambda _: np.array([[1.0, 2.0], [3.0, 2.0]]),
}


@cache
def _case(name: str) -> tuple[Floats, Floats, Floats]:
    rng = np.random.default_rng(0)
    sites = _SITES[name](rng)
    picked = sites[rng.integers(len(sites), size=(3, 90))]
    noise = rng.normal(size=picked[0].shape)
    track = picked[0, 0] + np.linspace(0, 0.3, 90)[:, None] * noise[0]
    queries = np.vstack([picked[0], picked[1] + 0.05 * noise, picked[2] + 30 * noise, track])
    squares = sum((queries[:, [axis]] - sites[:, axis]) ** 2 for axis in range(sites.shape[1]))
    return sites, queries, np.sqrt(squares)


def _assert_equal(found: Any, expected: Any) -> None:
    if not np.array_equal(found, expected):  # many times as fast as the test that explains
        np.testing.assert_array_equal(found, expected)


class SearcherConformance:
    """Compares the searcher called `name`, built with `options`, with brute force.

    Attributes
    ----------
    name
        The name under which the searcher is registered or installed. A subclass sets it.
    options
        Keywords for its factory.
    """

    name: ClassVar[str]
    options: ClassVar[dict[str, Any]] = {}

    def make(self, sites: Floats, radius: float | None = None) -> Searcher:
        """Build the searcher under test.

        Parameters
        ----------
        sites : ndarray, (N, d)
            The sites to search among.
        radius : float, optional
            A hint of the radius that will be asked for.

        Returns
        -------
        Searcher
            The one that `name` and `options` describe.
        """
        return make_searcher(self.name, sites, radius, **self.options)

    @pytest.fixture(params=list(_SITES))
    def case(self, request: pytest.FixtureRequest) -> tuple[Floats, Floats, Floats]:
        """Sites; queries on, among and far outside them; and all distances between the two."""
        sites, queries, distances = _case(request.param)
        return sites.copy(), queries.copy(), distances.copy()

    def test_radius_search(self, case: tuple[Floats, Floats, Floats]) -> None:
        sites, queries, distances = case
        typical = float(np.quantile(distances[:90], 0.05))
        on_a_site = np.sort(distances)[
            np.arange(len(queries)), np.arange(len(queries)) % len(sites)
        ]
        searchers = [self.make(sites, hint) for hint in (None, typical, typical / 1e9)]
        rows = np.broadcast_to(np.arange(len(sites), dtype=np.int32), distances.shape)
        for radius in (0.0, typical, 7 * typical, np.inf, on_a_site):
            inside = distances <= np.reshape(radius, (-1, 1))
            counts, expected = np.count_nonzero(inside, axis=1), rows[inside]
            for searcher in searchers:
                indptr, indices = searcher.query_radius(queries, radius, sort=True)
                _assert_equal(np.diff(indptr), counts)
                _assert_equal(indices, expected)
                _assert_equal(searcher.count_radius(queries, radius), counts)

    def test_nearest_search(self, case: tuple[Floats, Floats, Floats]) -> None:
        sites, queries, distances = case
        searcher, ascending = self.make(sites), np.sort(distances)
        for k in {min(k, len(sites)) for k in (1, 7, 40, 150)}:
            found, indices = searcher.query_knn(queries, k)
            _assert_equal(found, ascending[:, :k])
            _assert_equal(np.take_along_axis(distances, indices, axis=1), found)
            assert (np.diff(np.sort(indices)) > 0).all()

    @pytest.mark.parametrize("periodic", [(1,), (1, 1), (None, 0.8), (1, 0.9, None), (1,) * 5])
    def test_periodic_search(self, periodic: tuple[float | None, ...]) -> None:
        sites, queries = np.random.default_rng(0).uniform(-1, 2, (2, 300, len(periodic)))
        offsets = queries[:, None] - sites
        for axis, period in enumerate(periodic):
            if period:
                offsets[..., axis] -= period * np.round(offsets[..., axis] / period)
        distances = np.linalg.norm(offsets, axis=2)
        searcher = make_searcher(self.name, sites, periodic=periodic, **self.options)
        for radius in (0.07, 0.4):
            indptr, indices = searcher.query_radius(queries, radius, sort=True)
            _assert_equal(np.diff(indptr), np.count_nonzero(distances <= radius, axis=1))
            _assert_equal(indices, np.nonzero(distances <= radius)[1])
        for k in (1, 20, 300):
            _assert_equal(searcher.query_knn(queries, k).indices, np.argsort(distances)[:, :k])

    def test_ties_at_the_radius_count(self) -> None:
        searcher = self.make(_lattice(11, 2))
        assert searcher.count_radius([[5, 5], [5, 5]], [5, 2]).tolist() == [81, 13]

    def test_tied_neighbors_come_by_row(self) -> None:
        indices = self.make(_lattice(11, 2)).query_knn([[5, 5]], 4).indices
        assert indices.tolist() == [[60, 49, 59, 61]]

    def test_missing_query_finds_nothing(self) -> None:
        searcher, queries = self.make(_lattice(4, 2)), np.array([[0, 0], [np.nan, 1], [1, np.inf]])
        assert searcher.query_radius(queries, 1).indptr.tolist() == [0, 3, 3, 3]
        distances, indices = searcher.query_knn(queries, 1)
        np.testing.assert_array_equal(distances, [[0], [np.nan], [np.nan]])
        assert indices.tolist() == [[0], [16], [16]]

    def test_no_queries(self) -> None:
        searcher, nothing = self.make(_lattice(4, 2)), np.empty((0, 2))
        assert searcher.query_radius(nothing, 1).indptr.tolist() == [0]
        assert searcher.query_knn(nothing, 3).indices.shape == (0, 3)

    def test_keeps_its_own_sites(self) -> None:
        sites = _lattice(11, 2)
        searcher = self.make(sites)
        sites[:] = 100
        assert pickle.loads(pickle.dumps(searcher)).count_radius([[5, 5]], 2).tolist() == [13]
        assert searcher.count_radius([[5, 5]], 2).tolist() == [13]

    @pytest.mark.parametrize("support", [{}, {"radius": 0.15}, {"neighbors": 30}])
    def test_moving_least_squares(self, support: dict[str, Any]) -> None:
        sites, queries = np.split(np.random.default_rng(0).random((2000, 2)), [1500])
        values = np.sin(5 * sites).sum(axis=1)
        own = MLS(searcher={"name": self.name, **self.options}, **support).fit(sites, values)
        brute = MLS(searcher="brute", **support).fit(sites, values)
        np.testing.assert_allclose(own.predict(queries), brute.predict(queries), rtol=0, atol=1e-10)
        np.testing.assert_allclose(own.leave_one_out(), brute.leave_one_out(), rtol=0, atol=1e-10)
