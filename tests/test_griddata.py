import numpy as np
import pytest
from scipy import interpolate

import scatterfit as sf

RNG = np.random.default_rng(0)
POINTS = RNG.random((400, 2))
PLANE = POINTS @ [2, -3]
X, Y = np.linspace(-0.1, 1.1, 9), np.linspace(-0.1, 1.1, 7)


@pytest.mark.parametrize(
    "arguments",
    [
        (POINTS, PLANE, tuple(np.meshgrid(X, Y))),
        (tuple(POINTS.T), PLANE, (X[None], Y[:, None])),
        (POINTS.tolist(), PLANE.tolist(), np.stack(np.meshgrid(X, Y), -1)),
        (POINTS, PLANE, (0.5, 0.4)),
        (POINTS, PLANE, [0.5, 0.4]),
        (POINTS, PLANE, POINTS),
        (POINTS, PLANE, [[5, 5]]),
        (POINTS, PLANE[:, None, None] * np.ones((3, 2)), (X, X)),
        (POINTS, PLANE * (1 + 2j), (X, X)),
        (POINTS[:, 0], 4 * POINTS[:, 0], X),
        (POINTS[:, :1], 4 * POINTS[:, 0], X[:, None]),
        ((POINTS[:, 0],), 4 * POINTS[:, 0], (X,)),
    ],
)
@pytest.mark.parametrize("options", [{}, {"fill_value": -9, "rescale": True}])
def test_takes_scipys_forms(arguments, options):
    expected = interpolate.griddata(*arguments, **options)
    found = sf.griddata(*arguments, **options, guard=False)
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_rescale_evens_out_the_axes():
    values = np.sin(5 * POINTS).sum(axis=1)
    found = sf.griddata(POINTS * [1e6, 1e-3], values, (X * 1e6, X * 1e-3), rescale=True)
    np.testing.assert_allclose(found, sf.griddata(POINTS, values, (X, X), rescale=True))


@pytest.mark.parametrize("method", ["nearest", "linear", "cubic"])
def test_scipys_methods_go_to_scipy(method):
    arguments = POINTS, PLANE**2, (X, X), method
    np.testing.assert_array_equal(sf.griddata(*arguments), interpolate.griddata(*arguments))


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="did you mean 'shepard'"):
        sf.griddata(POINTS, PLANE, POINTS, method="shepherd")
    with pytest.raises(ValueError, match="takes no degree"):
        sf.griddata(POINTS, PLANE, POINTS, method="linear", degree=2)
    with pytest.raises(ValueError, match="line or a plane"):
        sf.griddata(POINTS * [1, 0], PLANE, POINTS)
