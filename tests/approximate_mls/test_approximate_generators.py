"""The generating functions, read off as the response to one value of 1 among zeros."""

from math import pi

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval
from problems import lattice
from scipy.special import eval_genlaguerre

import scatterfit as sf

# Table 1 of Fasshauer's paper: the polynomial in r², without its factor pi^(-s/2).
LAGUERRE = {
    (1, 2): [1],
    (1, 4): [3 / 2, -1],
    (1, 6): [15 / 8, -5 / 2, 1 / 2],
    (2, 2): [1],
    (2, 4): [2, -1],
    (2, 6): [3, -3, 1 / 2],
    (3, 2): [1],
    (3, 4): [5 / 2, -1],
    (3, 6): [35 / 8, -7 / 2, 1 / 2],
}
WENDLAND = {
    (1, 2): ([3], 2),
    (1, 4): ([7, -35], 3),
    (1, 6): ([36750, -415800, 765765], 11993),
    (2, 2): ([7], pi),
    (2, 4): ([3528, -13860], 229 * pi),
    (2, 6): ([2896047, -25675650, 41306265], 112901 * pi),
    (3, 2): ([21], 2 * pi),
    (3, 4): ([1050, -3465], 34 * pi),
    (3, 6): ([589050, -4369365, 6306300], 9274 * pi),
}


def response(dims, radii, side=31, **settings):
    """The generating function at these radii, for a width of 1."""
    sites = lattice(side, dims) - side // 2
    model = sf.ApproximateMLS(width=1, **settings).fit(sites, (sites == 0).all(axis=1))
    direction = np.arange(1, dims + 1) / np.linalg.norm(np.arange(1, dims + 1))
    return model.predict(radii[:, None] * direction)


@pytest.mark.parametrize(("dims", "order"), LAGUERRE)
@pytest.mark.parametrize("summation", ["direct", "separable"])
def test_laguerre_functions_are_the_papers(dims, order, summation):
    r = np.linspace(0, 4, 17)
    expected = polyval(r**2, LAGUERRE[dims, order]) * np.exp(-(r**2)) / pi ** (dims / 2)
    assert response(dims, r, order=order, summation=summation) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(("dims", "order"), WENDLAND)
def test_wendland_coefficients(dims, order):
    r = np.linspace(0, 1.25, 21)
    numerators, denominator = WENDLAND[dims, order]
    expected = polyval(r**2, numerators) / denominator * (1 - r).clip(0) ** 4 * (4 * r + 1)
    found = response(dims, r, side=9, order=order, generator="wendland")
    assert found == pytest.approx(expected, rel=1e-11, abs=1e-13)


@pytest.mark.parametrize(("dims", "order", "side"), [(1, 32, 81), (2, 12, 31), (4, 4, 11)])
def test_higher_orders_and_dimensions(dims, order, side):
    r = np.linspace(0, 3, 13)
    expected = eval_genlaguerre(order // 2 - 1, dims / 2, r**2) * np.exp(-(r**2)) / pi ** (dims / 2)
    assert response(dims, r, side, order=order) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize(("dims", "order", "sphere"), [(1, 12, 2), (4, 4, 2 * pi**2)])
def test_wendland_moments_vanish(dims, order, sphere):
    nodes, weights = np.polynomial.legendre.leggauss(30)
    r, side = (nodes + 1) / 2, 15 if dims == 1 else 7
    density = response(dims, r, side, order=order, generator="wendland") * sphere * r ** (dims - 1)
    moments = [weights / 2 @ (density * r**power) for power in range(0, order, 2)]
    assert moments == pytest.approx([1] + [0] * (order // 2 - 1), abs=1e-10)


@pytest.mark.parametrize("dims", [1, 2, 3])
@pytest.mark.parametrize("order", [2, 4, 6])
def test_order_holds_over_the_whole_box(dims, order):
    def f(points):
        return np.sin(2 * points + 0.3).prod(axis=1) + np.exp(points.sum(axis=1) / 2)

    grid = sf.Grid([(0, 1)] * dims, shape=20, registration="node")
    errors = []
    for side in (25, 49):
        sites = lattice(side, dims) / (side - 1)
        predicted = sf.ApproximateMLS(order=order).fit(sites, f(sites)).predict(grid)
        errors.append(abs(predicted.ravel() - f(lattice(20, dims) / 19)).max())
    assert order - 0.15 < np.log2(errors[0] / errors[1]) < order + 0.7


@pytest.mark.parametrize("order", [2, 4, 6])
@pytest.mark.parametrize("width", [1, 1.5, 2, 2.5])
def test_saturation_is_what_poissons_formula_predicts(order, width):
    model = sf.ApproximateMLS(order=order, width=width).fit(np.arange(50), np.ones(50))
    z = pi**2 * width
    expected = 2 * np.exp(-z) * polyval(z, [1, 1, 1 / 2][: order // 2])
    error = abs(model.predict(np.linspace(0, 49, 197)) - 1).max()
    assert error == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("order", [2, 4, 6])
def test_wendland_saturates_later_with_a_wider_support(order):
    def error(width):
        model = sf.ApproximateMLS(order=order, width=width, generator="wendland")
        return abs(
            model.fit(np.arange(200), np.ones(200)).predict(np.arange(0, 199, 0.25)) - 1
        ).max()

    assert error(None) < 3e-5
    assert error(100) / error(None) == pytest.approx(16, rel=0.3)


@pytest.mark.parametrize("order", [2, 4, 6])
@pytest.mark.parametrize("dims", [1, 2])
@pytest.mark.parametrize(
    ("name", "width", "weight"),
    [
        ("laguerre", 4, lambda r: np.exp(-r * r)),
        ("wendland", 50, lambda r: 7 * np.maximum(1 - r, 0) ** 4 * (4 * r + 1)),
    ],
)
def test_the_papers_weights_give_its_generators(name, width, weight, dims, order, rng):
    sites, queries = lattice(50, dims), rng.uniform(20, 29, (50, dims))
    values = rng.random(len(sites))
    own, named = (sf.ApproximateMLS(generator=g, order=order, width=width) for g in (weight, name))
    expected = named.fit(sites, values).predict(queries)
    assert own.fit(sites, values).predict(queries) == pytest.approx(expected, abs=1e-8)


def test_another_weight_has_the_order_and_can_be_saved(tmp_path):
    model = sf.ApproximateMLS(generator=lambda r: np.maximum(1 - (r / 3) ** 2, 0) ** 8)
    queries, errors = np.linspace(0.3, 0.7, 99), []
    for count in (201, 401):
        x = np.linspace(0, 1, count)
        errors.append(abs(model.fit(x, np.sin(9 * x)).predict(queries) - np.sin(9 * queries)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.05)
    sf.save(model, tmp_path / "own.model")
    loaded = sf.load(tmp_path / "own.model")
    assert np.array_equal(loaded.predict(queries), model.predict(queries))
    assert np.array_equal(loaded.fit(x, np.sin(9 * x)).predict(queries), model.predict(queries))


@pytest.mark.parametrize(
    ("weight", "message"),
    [
        (lambda r: (1 - r) ** 4, "fall to 0"),
        (lambda r: np.exp(-r * r) * np.cos(r), "must be positive"),
        (lambda r: 1 / r, "finite weight"),
        (lambda r: max(1 - r, 0), "an array of distances"),
        (lambda r: (r < 1) + 1.0 * (r < 2), "jump"),
    ],
)
def test_an_unfit_weight_is_refused(weight, message):
    with pytest.raises(ValueError, match=message):
        sf.ApproximateMLS(generator=weight).fit(lattice(5), np.ones(25))
