import pickle

import numpy as np
import pytest
from problems import WEIGHTS, franke, halton, monomials
from scipy.sparse.csgraph import breadth_first_order
from scipy.spatial.distance import cdist

import scatterfit as sf
from scatterfit import _memory

pytestmark = pytest.mark.filterwarnings("error")


def dense_interpolant(sites, values, queries, kernel, radius, degree):
    def rows(points):
        tail = monomials(points, max(degree, 0))[:, : None if degree >= 0 else 0]
        return np.hstack([WEIGHTS[kernel](np.minimum(cdist(points, sites) / radius, 1)), tail])

    top = rows(sites)
    bottom = np.zeros((top.shape[1] - len(sites), top.shape[1]))
    bottom[:, : len(sites)] = top[:, len(sites) :].T
    sides = np.vstack([values, np.zeros((len(bottom), values.shape[1]))])
    return rows(queries) @ np.linalg.solve(np.vstack([top, bottom]), sides)


@pytest.mark.parametrize("solver", ["band", "iterative"])
@pytest.mark.parametrize(
    ("kernel", "dims", "radius", "degree"),
    [
        ("wendland_c2", 1, 0.02, 1),
        ("wendland_c2", 2, 0.2, -1),
        ("wendland_c4", 2, 0.3, 2),
        ("wendland_c6", 3, 0.5, 1),
        ("wu_c4", 3, 0.4, 0),
    ],
)
def test_it_matches_a_dense_solve(kernel, dims, radius, degree, solver, rng):
    sites, values, queries = halton(400, dims), rng.random((400, 7)), rng.random((50, dims))
    model = sf.CompactRBF(kernel=kernel, radius=radius, degree=degree, solver=solver).fit(
        sites, values
    )
    assert model.solver_ == solver
    assert abs(model.predict(sites) - values).max() < 1e-8
    expected = dense_interpolant(sites, values, queries, kernel, radius, degree)
    assert model.predict(queries) == pytest.approx(expected, abs=1e-7)


def test_gradients_match_differences(rng):
    sites, queries = halton(500, 2), rng.random((40, 2))
    model = sf.CompactRBF(degree=2, scale=[1, 2]).fit(
        sites, np.column_stack([franke(sites), sites[:, 0] ** 2])
    )
    differences = [
        (model.predict(queries + h) - model.predict(queries - h)) / 2e-6 for h in 1e-6 * np.eye(2)
    ]
    assert model.gradient(queries) == pytest.approx(np.stack(differences, axis=-1), abs=1e-6)


def test_the_appendix_example():
    assert (sf.band_order([0, 10, 1, 2, 11, -1], 1) + 1).tolist() == [1, 3, 6, 4, 2, 5]


def test_band_order_is_breadth_first_and_the_bandwidth_is_its_own():
    sites = halton(800, 2)
    near, order = cdist(sites, sites) <= 0.1, sf.band_order(sites, 0.1)
    assert np.array_equal(order, breadth_first_order(near, 0)[0])
    rows, columns = np.nonzero(near[np.ix_(order, order)])
    assert sf.CompactRBF(radius=0.1).fit(sites, sites[:, 0]).bandwidth_ == (rows - columns).max()


def test_auto_leaves_a_wide_band():
    for count, solver in ((500, "band"), (15000, "iterative")):
        sites = halton(count, 2)
        model = sf.CompactRBF().fit(sites, franke(sites))
        assert model.solver_ == solver
        assert abs(model.predict(sites) - franke(sites)).max() < 1e-8


def test_queries_beyond_the_radius_are_reported():
    sites = halton(100, 2)
    model = sf.CompactRBF(radius=0.3).fit(sites, sites[:, 0])
    with pytest.warns(sf.ScatterfitWarning, match="1 of 2 queries have no site within"):
        assert model.predict([[0.5, 0.5], [4, 4]]) == pytest.approx([0.5, 4])


@pytest.mark.parametrize("solver", ["auto", "band", "iterative"])
def test_a_singular_system_says_so(solver):
    sites = halton(50, 2)
    with pytest.raises(ValueError, match="singular.*lower radius"):
        sf.CompactRBF(radius=1e7, solver=solver).fit(sites, franke(sites))


def test_a_system_that_is_too_large_says_so(monkeypatch):
    sites = halton(20000, 2)
    monkeypatch.setattr(_memory, "memory_limit", lambda: 5e7)
    with pytest.raises(sf.TooLargeError, match="neighbours .* lower radius"):
        sf.CompactRBF(radius=1).fit(sites, sites[:, 0])
    with pytest.raises(sf.TooLargeError, match='band of width .* solver="iterative"'):
        sf.CompactRBF(radius=0.025, solver="band").fit(sites, sites[:, 0])


def test_a_field_does_not_depend_on_the_others(rng):
    sites, queries = rng.random((1200, 2)), rng.uniform(0.05, 0.95, (200, 2))
    values = np.where(np.arange(1200)[:, None] < [300, 1200, 700], franke(sites)[:, None], np.nan)
    model = sf.CompactRBF().fit(sites, values)
    together = pickle.loads(pickle.dumps(model)).predict(queries)
    for field in range(3):
        alone = sf.CompactRBF().fit(sites, values[:, field])
        assert together[:, field] == pytest.approx(alone.predict(queries), abs=1e-10)
