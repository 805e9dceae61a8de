"""Fits on curves and surfaces, against fields whose derivatives along them are known."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import scatterfit as sf

GOLDEN = (5**0.5 - 1) / 2


def spiral(count):
    """Evenly spread in the unit square."""
    return (np.arange(count) + 0.5) / count, np.arange(count) * GOLDEN % 1


def sphere(u, v):
    """Points, a harmonic of degree 3, and its gradient and Laplacian along the sphere."""
    z, turn = 1 - 2 * u, 2 * np.pi * v
    p = np.column_stack([np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z])
    f = p.prod(axis=1)
    return p, f, p[:, [1, 0, 0]] * p[:, [2, 2, 1]] - 3 * f[:, None] * p, -12 * f


def torus(u, v, tube=0.5):
    a, b = 2 * np.pi * u, 2 * np.pi * v
    ring, f = 1 + tube * np.cos(b), np.sin(2 * a) * np.cos(b)
    p = np.column_stack([ring * np.cos(a), ring * np.sin(a), tube * np.sin(b)])
    around = np.column_stack([-np.sin(a), np.cos(a), 0 * a])
    over = np.column_stack([-np.sin(b) * np.cos(a), -np.sin(b) * np.sin(a), np.cos(b)])
    f_a, f_b = 2 * np.cos(2 * a) * np.cos(b), -np.sin(2 * a) * np.sin(b)
    gradient = (f_a / ring)[:, None] * around + (f_b / tube)[:, None] * over
    return p, f, gradient, -4 * f / ring**2 - f / tube**2 - np.sin(b) * f_b / (tube * ring)


def randomly(surface, count=1500):
    return surface(*np.random.default_rng(count).random((2, count)))


def plate(count):
    """Two faces 0.002 apart with opposite values, and their normals."""
    side = np.resize([1.0, -1.0], count)
    p = np.column_stack([*np.random.default_rng(count).random((2, count)), 0.001 * side])
    return p, side * (1 + p[:, 0] * p[:, 1]), np.outer(side, (0, 0, 3))


@pytest.mark.parametrize("degree", [2, 3, 4])
@pytest.mark.parametrize("surface", [sphere, torus])
def test_the_largest_error_converges(surface, degree):
    q, *truths = randomly(surface)
    errors = []
    for count in (4181, 75025):
        model = sf.MLS(degree=degree, manifold=2).fit(*surface(*spiral(count))[:2])
        found = model.predict(q), model.gradient(q), model.laplacian(q)
        errors.append([abs(own - truth).max() for own, truth in zip(found, truths, strict=True)])
    orders = np.log(np.divide(*errors)) / np.log((75025 / 4181) ** 0.5)
    assert (orders > np.array([degree + 1, degree, degree - 1]) - 0.2).all(), orders


def test_random_sites_and_edges_keep_the_degree():
    x, f, *_ = randomly(sphere, 30_000)
    q, truth, _, laplacian = (own[randomly(sphere)[0][:, 2] > 0] for own in randomly(sphere))
    model = sf.MLS(degree=4, manifold=2).fit(x[x[:, 2] > 0], f[x[:, 2] > 0])
    assert (model.diagnose(q, condition=False).degree == 4).all()
    assert_allclose(model.predict(q), truth, atol=2e-6)
    assert_allclose(model.laplacian(q), laplacian, atol=2e-2)


@pytest.mark.parametrize("radius", [0.7, 0.996, 1.05, 3])
def test_queries_go_to_their_nearest_point(radius):
    q, truth, gradient, _ = randomly(sphere)
    model = sf.MLS(degree=4, manifold=2).fit(*sphere(*spiral(10_000))[:2])
    assert_allclose(model.predict(radius * q), truth, atol=1e-4)
    assert_allclose(model.gradient(radius * q), gradient, atol=1e-3)


def test_a_curve_in_space():
    def helix(t):
        return np.column_stack([np.cos(t), np.sin(t), 0.75 * t])

    t, at = np.linspace(0, 10, 3000), np.linspace(0, 10, 77)
    model = sf.MLS(degree=4, manifold=1).fit(helix(t), np.sin(2 * t))
    assert_allclose(model.predict(helix(at)), np.sin(2 * at), atol=1e-6)
    assert_allclose(model.laplacian(helix(at)), -4 * np.sin(2 * at) / 1.25**2, atol=2e-2)


@pytest.mark.parametrize("scale", [None, (1, 2, 1.5), [[1, 0.3, 0], [0, 1, 0], [0.2, 0, 2]]])
def test_operators_and_derivatives_are_in_the_users_lengths(scale):
    (x, f, *_), (q, _, gradient, laplacian) = sphere(*spiral(20_000)), randomly(sphere, 200)
    model = sf.MLS(degree=4, manifold=2, scale=scale).fit(x, f)
    assert_allclose(model.operator(q) @ f, model.predict(q), atol=1e-13)
    assert_allclose(model.operator(q, derivative=(0, 1, 0)) @ f, gradient[:, 1], atol=1e-3)
    assert_allclose(model.operator(q, derivative="laplacian") @ f, laplacian, atol=2e-2)
    seconds = sum(model.predict(q, derivative=orders) for orders in 2 * np.eye(3, dtype=int))
    assert_allclose(seconds, model.laplacian(q), atol=1e-9)


@pytest.mark.parametrize("support", [{}, {"radius": 0.15}])
def test_normals_keep_two_faces_apart(support, tmp_path):
    (x, f, normals), (q, truth, facing) = plate(4000), plate(300)
    weights = np.arange(4000) % 7
    model = sf.MLS(manifold=2, **support).fit(x, f, weights, normals=normals)
    assert_allclose(model.predict(q * (1, 1, -5), normals=facing), truth, atol=1e-9)
    assert_allclose(model.operator(q, normals=facing) @ f, truth, atol=1e-9)
    assert_allclose(model.gradient(q, normals=facing)[:, 0], q[:, 1] * facing[:, 2] / 3, atol=1e-8)
    assert_allclose(model.laplacian(q, normals=facing), 0, atol=1e-6)
    assert_allclose(model.predict(q), truth, atol=1e-9)
    assert_allclose(model.leave_one_out(), 0, atol=1e-9)
    sf.save(model, tmp_path / "plate.sfit")
    for copy in (sf.load(tmp_path / "plate.sfit"), pickle.loads(pickle.dumps(model))):
        assert_array_equal(copy.predict(q, normals=facing), model.predict(q, normals=facing))


def test_leave_one_out_is_the_fit_without_the_site():
    x, f, *_ = randomly(torus, 3000)
    residuals = sf.MLS(manifold=2).fit(x, f).leave_one_out()
    for row in (0, 77):
        without = sf.MLS(manifold=2).fit(np.delete(x, row, axis=0), np.delete(f, row))
        assert_allclose(residuals[row], f[row] - without.predict(x[[row]])[0], atol=1e-11)


def test_robust_tune_and_config():
    x, f, *_ = sphere(*spiral(2000))
    spiked = f + 5 * (np.arange(2000) % 200 == 7)
    model = sf.from_config({"method": "mls", "manifold": 2, "robust": True}).fit(x, spiked)
    assert_allclose(model.predict(x), f, atol=5e-3)
    x, f, normals = plate(600)
    tuned = sf.tune(sf.MLS(manifold=2), x, f, degrees=[1, 2], weights=["peaked"], normals=normals)
    assert tuned.degree == 2
    assert tuned.trials_[0]["rmse"] < 1e-9


def test_unusable_and_far_queries_are_nan():
    x, f, normals = plate(600)
    model = sf.MLS(manifold=2, max_distance=0.5).fit(x, f, normals=normals)
    found = model.predict([[np.nan, 0, 0], [0.5, 0.5, 2], [0.5, 0.5, 0.1]], normals=(0, 0, 1))
    assert_allclose(found, [np.nan, np.nan, 1.25])


@pytest.mark.parametrize(
    ("keywords", "normals", "reason"),
    [
        ({"manifold": 3}, None, "more than 3 coordinates"),
        ({"manifold": 2, "geographic": True}, None, "leave out manifold"),
        ({"manifold": 2, "scale": "local"}, None, "leave out one"),
        ({"manifold": 2, "radius": "uniform"}, None, "fill their box"),
        ({"manifold": 2, "robust": True}, (0, 0, 1), "other face"),
        ({"manifold": 2}, np.zeros((200, 3)), "not zero"),
        ({"manifold": 2}, np.ones((3, 200)), "one for each point"),
        ({}, (0, 0, 1), "manifold=2"),
    ],
)
def test_refusals_leave_the_model_unfitted(keywords, normals, reason):
    model = sf.MLS(**keywords)
    with pytest.raises(ValueError, match=reason):
        model.fit(*plate(200)[:2], normals=normals)
    assert not model.__sklearn_is_fitted__()


def test_refused_calls():
    x, f, normals = plate(200)
    model = sf.MLS(degree=3, manifold=2).fit(x, f)
    with pytest.raises(ValueError, match="give fit normals too"):
        model.predict(x, normals=normals)
    with pytest.raises(ValueError, match="up to order 2"):
        model.predict(x, derivative=(3, 0, 0))
