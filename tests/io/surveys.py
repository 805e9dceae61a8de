"""The twelve sites that the tests of the readers write in every format."""

import pickle

import numpy as np
from numpy.testing import assert_allclose

_random = np.random.default_rng(5).random((12, 3))
LON, LAT = (-97.5 + _random[:, 0]).round(4), (34 + 2 * _random[:, 1]).round(4)
X, Y = (5e5 + 900 * _random[:, 0]).round(1), (4.1e6 + 900 * _random[:, 1]).round(1)
V = (15 + 40 * _random[:, 2]).round(2)


def assert_sites(found, x=X, y=Y, values=V, atol=1e-9):
    assert_allclose(found.points, np.column_stack([x, y]), rtol=0, atol=atol)
    assert_allclose(found.values[:, 0], values, rtol=1e-7)


def in_parts(selection):
    """The rows as workers read them, each part from a pickle."""
    parts = selection.source.parts()
    assert len(parts) > 1
    copies = ((pickle.loads(pickle.dumps(selection)), part) for part in parts)
    return np.concatenate([block for copy, part in copies for block in copy.blocks(part)])
