import math

import numpy as np
import pytest
from problems import exponents, halton, rmse, svd_stencil

import scatterfit as sf


@pytest.mark.parametrize(("dims", "degree"), [(1, 5), (2, 2), (2, 4), (3, 3), (4, 2)])
@pytest.mark.parametrize("query", [0.45, 1.12])
def test_every_derivative_equals_the_svd_polynomials(dims, degree, query, rng):
    sites, point = rng.random((2000, dims)), np.full((1, dims), query)
    values, radius = np.sin(3 * sites).prod(axis=1), 0.5 * math.sqrt(dims)
    model = sf.MLS(degree=degree, radius=radius).fit(sites, values)
    coefficients = svd_stencil(sites - point, radius, degree, "wendland_c4") @ values
    for orders, coefficient in zip(exponents(dims, degree), coefficients, strict=True):
        expected = coefficient * math.prod(map(math.factorial, orders)) / radius ** orders.sum()
        assert model.predict(point, derivative=orders) == pytest.approx(
            expected, rel=1e-7, abs=1e-8
        )


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_derivatives_converge_at_their_order(degree, rng):
    def exact(points, a=0, b=0):
        x, y = points.T
        return 3.0**a * 2.0**b * np.sin(3 * x + a * np.pi / 2) * np.sin(2 * y + b * np.pi / 2)

    queries = rng.uniform(0.1, 0.9, (1000, 2))
    models = [sf.MLS(degree=degree).fit(s, exact(s)) for s in (halton(4000, 2), halton(64_000, 2))]
    for orders in exponents(2, degree):
        errors = [
            rmse(m.predict(queries, derivative=orders), exact(queries, *orders)) for m in models
        ]
        assert np.log2(errors[0] / errors[1]) / 2 > degree + 1 - orders.sum() - 0.25


@pytest.mark.parametrize("scale", [None, "auto", [10, 0.1], [[0.1, 2], [-0.05, 8]]])
def test_derivatives_are_in_the_users_units(scale, rng):
    x, y = (sites := rng.random((2000, 2)) * [10, 0.3]).T
    model = sf.MLS(scale=scale).fit(sites, np.c_[x * y + y**2, 4 * x])
    np.testing.assert_allclose(model.gradient([[5, 0.15]]), [[[0.15, 5.3], [4, 0]]], atol=1e-9)
    for orders, expected in ((1, 1), 1), ((0, 2), 2), ((2, 0), 0):
        np.testing.assert_allclose(
            model.predict([[5, 0.15]], derivative=orders), [[expected, 0]], atol=1e-8
        )


@pytest.mark.parametrize(
    "options", [{}, {"radius": 0.15, "degree": 3}, {"scale": [1, 2], "max_distance": 0.1}]
)
@pytest.mark.parametrize("derivative", [None, (1, 0), (1, 1)])
@pytest.mark.filterwarnings("ignore::scatterfit.ScatterfitWarning")
def test_operator_equals_predict(options, derivative, rng):
    sites, weights = rng.random((1500, 2)), rng.integers(3, size=1500)
    values = np.sin(4 * sites) @ rng.normal(size=(2, 3))
    values[::7] = np.nan
    queries = np.vstack([rng.uniform(0.1, 0.9, (300, 2)), [np.nan, 0], [5, 5]])
    model = sf.MLS(**options).fit(sites, values, sample_weight=weights)
    matrix = model.operator(queries, derivative)
    assert matrix.shape == (302, 1500)
    expected = model.predict(queries, derivative=derivative)
    np.testing.assert_allclose(matrix @ np.nan_to_num(values), expected, rtol=0, atol=1e-11)


def test_many_fields_share_one_operator(rng):
    sites, values, grid = (
        rng.random((200, 2)),
        rng.normal(size=(200, 500)),
        sf.Grid([(0, 1)] * 2, shape=(6, 5)),
    )
    model = sf.MLS().fit(sites, values)
    matrix = model.operator(grid)
    np.testing.assert_allclose(matrix.sum(axis=1), 1, atol=1e-14)
    np.testing.assert_allclose(
        (matrix @ values).reshape(6, 5, 500), model.predict(grid), atol=1e-11
    )


@pytest.mark.parametrize(
    ("options", "missing", "message"),
    [
        ({"clip": "data"}, 0, "clip"),
        ({"robust": True}, 0, "robust"),
        ({}, np.nan, "different sites"),
    ],
)
def test_operator_is_refused_where_no_matrix_exists(options, missing, message, rng):
    values = rng.random((100, 2))
    values[0, 0] = missing
    with pytest.raises(ValueError, match=message):
        sf.MLS(**options).fit(rng.random((100, 2)), values).operator([[0.5, 0.5]])


@pytest.mark.parametrize(
    ("derivative", "message"),
    [
        ((2, 1), "has degree 2"),
        ((1,), "each of the 2 axes"),
        ((-1, 1), "0 or more"),
        ((0.5, 0), "whole"),
    ],
)
def test_impossible_derivatives_are_refused(derivative, message, rng):
    with pytest.raises(ValueError, match=message):
        sf.MLS().fit(rng.random((100, 2)), np.ones(100)).predict([[0, 0]], derivative=derivative)


def test_diagnosis_equals_a_plain_computation(rng):
    sites, query = rng.random((900, 2)), np.array([0.4, 0.97])
    found = sf.MLS(radius=0.2).fit(sites, sites[:, 0]).diagnose([query])
    distances = np.linalg.norm(sites - query, axis=1)
    stencil = svd_stencil(sites - query, 0.2, 2, "wendland_c4")
    r = distances[distances <= 0.2] / 0.2
    inverse = (
        stencil[:, distances <= 0.2]
        / ((1 - r) ** 6 * (3 + 18 * r + 35 * r**2))
        @ stencil[:, distances <= 0.2].T
    )
    expected = [len(r), 0.2, distances.min(), 2, np.linalg.cond(inverse), abs(stencil[0]).sum()]
    np.testing.assert_allclose(np.ravel(found), expected, rtol=1e-8)
