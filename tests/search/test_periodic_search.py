import pickle

import numpy as np
import plugins  # noqa: F401
import pytest
from problems import lattice
from scipy.spatial import KDTree

import scatterfit as sf

NAMES = ["goctree", "kdtree", "blocks", "octree", "brute", "minimal"]


@pytest.mark.parametrize("name", NAMES)
def test_equals_scipy_in_any_period(name, rng):
    sites, queries = rng.random((4000, 3)) * [360, 90, 50], rng.random((300, 3)) * [360, 90, 50]
    tree, periods = KDTree(sites, boxsize=(360, 90, 0)), np.array([360, 90, 0])
    searcher = sf.make_searcher(name, sites - periods * (sites > 40), periodic=(360, 90, None))
    searcher = pickle.loads(pickle.dumps(searcher))
    moved = queries + periods * rng.integers(-3, 4, queries.shape)
    distances, rows = tree.query(queries, 20)
    assert searcher.query_knn(moved, 20).distances == pytest.approx(distances, abs=1e-11)
    assert np.array_equal(searcher.query_knn(moved, 20).indices, rows)
    counts = tree.query_ball_point(queries, 45, return_length=True)
    assert np.array_equal(searcher.count_radius(moved, 45), counts)


@pytest.mark.parametrize("name", NAMES)
def test_a_site_half_a_period_away_counts_once(name):
    searcher = sf.make_searcher(name, lattice(10), periodic=10)
    # Of the 81 nodes in the disc, the two ends of each diameter along an axis are one site.
    assert (searcher.count_radius(lattice(10), 5) == 79).all()
    assert (searcher.count_radius(lattice(10) + 1e6, 0) == 1).all()
    assert searcher.query_knn([0, 0], 5).indices.tolist() == [[0, 1, 9, 10, 90]]
    assert searcher.count_radius([[np.nan, 0], [np.inf, 0], [1e100, 0]], 1).tolist() == [0, 0, 5]


@pytest.mark.parametrize("name", NAMES[:-1])
def test_many_periodic_axes(name, rng):
    sites, queries = rng.random((600, 9)), rng.random((40, 9))
    found = sf.make_searcher(name, sites, periodic=1).query_knn(queries, 5).indices
    assert np.array_equal(found, KDTree(sites, boxsize=1).query(queries, 5)[1])


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda x: sf.make_searcher("auto", x, 2.1, periodic=(9, 4)), "at most 2$"),
        (lambda x: sf.make_searcher("auto", x, periodic=4).query_radius(x, 2.1), "half the period"),
        (lambda x: sf.make_searcher("auto", x, periodic=4).count_radius(x, np.inf), "half the"),
        (lambda x: sf.make_searcher("auto", x, periodic=(4,)), "each of the 2 axes"),
        (lambda x: sf.make_searcher("auto", x, periodic=(4, 0)), "must be positive"),
        (lambda x: sf.make_searcher("auto", x, periodic=True), "must be a number"),
        (lambda _: sf.make_searcher("auto", [0, np.inf], periodic=1), "row 1"),
        (lambda _: sf.make_searcher("minimal", np.eye(20, 7), periodic=2), "is a plugin"),
    ],
)
def test_mistakes_are_named(ask, message):
    with pytest.raises(ValueError, match=message):
        ask(lattice(3))
