import os
import subprocess
import sys

import numpy as np
import pytest
from problems import lattice
from scipy.spatial.distance import cdist
from scipy.special import eval_genlaguerre

import scatterfit as sf

SUMMATIONS = ["direct", "taylor", "separable", "auto"]


def nodes_of(grid):
    return np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1)


@pytest.mark.parametrize("summation", SUMMATIONS)
def test_the_interior_is_the_papers_sum(summation, rng):
    sites, queries = lattice(60), rng.uniform(25, 35, (30, 2))
    values, squares = rng.normal(size=len(sites)), cdist(queries, sites, "sqeuclidean") / 9
    expected = (eval_genlaguerre(2, 1, squares) * np.exp(-squares)) @ values / (9 * np.pi)
    model = sf.ApproximateMLS(order=6, width=9, summation=summation).fit(sites, values)
    assert model.predict(queries) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("order", [2, 4, 6])
@pytest.mark.parametrize(
    ("dims", "side", "width"),
    [(1, 50, 4), (1, 3000, 400), (1, 50_000, 1e6), (2, 40, 4), (2, 130, 150), (3, 25, 4)],
)
def test_summations_agree_on_noise_up_to_the_corners(order, dims, side, width, rng):
    sites = lattice(side, dims)
    values = rng.uniform(-1, 1, (len(sites), 2))
    queries = np.vstack([rng.random((20, dims)), lattice(2, dims)]) * (side - 1)
    direct, *others = (
        sf.ApproximateMLS(order=order, width=width, summation=summation)
        .fit(sites, values)
        .predict(queries)
        for summation in SUMMATIONS
    )
    assert abs(np.array(others) - direct).max() < 1e-7


def test_expansions_in_three_dimensions(rng):
    sites, queries = lattice(12, 3), rng.uniform(0, 11, (4, 3))
    values = rng.normal(size=len(sites))
    taylor, separable = (
        sf.ApproximateMLS(order=2, width=50, summation=name).fit(sites, values).predict(queries)
        for name in ("taylor", "separable")
    )
    assert taylor == pytest.approx(separable, abs=1e-8)


@pytest.mark.parametrize(
    ("width", "generator", "chosen"),
    [(4, "laguerre", "separable"), (1e5, "laguerre", "taylor"), (None, "wendland", "direct")],
)
def test_auto_follows_the_width(width, generator, chosen):
    model = sf.ApproximateMLS(width=width, generator=generator)
    assert model.fit(np.arange(5000), np.ones(5000)).summation_ == chosen


@pytest.mark.filterwarnings("ignore:.*outside the lattice")
@pytest.mark.parametrize(("dims", "width"), [(1, 4), (2, 4), (2, 30), (3, 4), (4, 1)])
@pytest.mark.parametrize("scale", [None, "auto"])
@pytest.mark.parametrize("bounds", [(-3, 11), (2.2, 4)])
def test_a_grid_gives_what_its_nodes_give(dims, width, scale, bounds, rng):
    sites = lattice(9, dims)
    model = sf.ApproximateMLS(width=width, scale=scale).fit(sites, rng.random((len(sites), 2)))
    grid = sf.Grid([bounds] * dims, shape=[13, 9, 8, 7][:dims])
    np.testing.assert_allclose(model.predict(grid), model.predict(nodes_of(grid)), atol=1e-10)


@pytest.mark.parametrize("summation", SUMMATIONS[:3])
def test_threads_change_no_bit(summation, rng):
    sites, queries = lattice(40), rng.uniform(0, 39, (300, 2))
    values, grid = rng.random(len(sites)), sf.Grid([(0, 39)] * 2, shape=17)
    one, three = (
        sf.ApproximateMLS(summation=summation, width=60, threads=threads).fit(sites, values)
        for threads in (1, 3)
    )
    assert np.array_equal(one.predict(queries), three.predict(queries))
    assert np.array_equal(one.predict(grid), three.predict(grid))


def test_scalar_code_gives_the_same():
    script = """
import numpy as np, scatterfit as sf
sites = np.argwhere(np.ones((30, 30)))
for settings in ({}, {"summation": "taylor", "width": 100}, {"generator": "wendland"}):
    model = sf.ApproximateMLS(**settings).fit(sites, np.sin(sites / 9).sum(axis=1))
    print(*model.predict(sf.Grid([(0, 29)] * 2, shape=9)).ravel(), *model.predict(sites[::99]))
"""
    scalar, vector = (
        subprocess.check_output(
            [sys.executable, "-c", script], env={**os.environ, "SCATTERFIT_SIMD": level}
        ).split()
        for level in ("scalar", "")
    )
    assert np.array(scalar, float) == pytest.approx(np.array(vector, float), abs=1e-8)
