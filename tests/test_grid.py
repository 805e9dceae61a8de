import numpy as np
import pytest

import scatterfit as sf


@pytest.mark.parametrize(
    ("bounds", "spacing", "cells", "high"),
    [
        ((0, 12), 3, 4, 12),
        ((0, 0.3), 0.1, 3, 0.3),
        ((0, 10), 3, 4, 12),
        ((5e6 + 0.1, 5e6 + 0.4), 0.01, 30, 5e6 + 0.4),
    ],
)
def test_cell_counts(bounds, spacing, cells, high):
    grid = sf.Grid([bounds], spacing=spacing)
    assert (grid.shape, grid.bounds[0][1], grid.extended) == ((cells,), high, (high != bounds[1],))


def test_registration():
    assert sf.Grid([(0, 4)], shape=2).axes[0].tolist() == [1, 3]
    assert sf.Grid([(0, 4)], spacing=2, registration="node").axes[0].tolist() == [0, 2, 4]


def test_results_are_in_coordinate_order(rng):
    sites, grid = rng.random((3000, 3)), sf.Grid([(0.3, 0.7)] * 3, shape=(4, 3, 2))
    found = grid.to_xarray(sf.MLS().fit(sites, sites).predict(grid))
    assert found.dims == ("x", "y", "z", "field")
    np.testing.assert_allclose(found, np.stack(np.meshgrid(*grid.axes, indexing="ij"), -1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": [(1, 0)], "shape": 2}, "ascending"),
        ({"bounds": [(0, np.inf)], "shape": 2}, "finite"),
        ({"bounds": [0, 1, 0, 1], "shape": 2}, r"\(x0, x1\)"),
        ({"bounds": [(0, 1)]}, "either spacing or shape"),
        ({"bounds": [(0, 1)], "spacing": 0}, "positive"),
        ({"bounds": [(0, 1)], "spacing": 1e-300}, "finer than float64"),
        ({"bounds": [(0, 1)], "spacing": [1, 2]}, "each of the 1 axes"),
        ({"bounds": [(0, 1)], "shape": 2.5}, "whole"),
        ({"bounds": [(0, 1)], "shape": 2, "registration": "pixel"}, "'cell' or 'node'"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        sf.Grid(**arguments)
