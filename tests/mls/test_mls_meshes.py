"""Periodic boxes, stretched cells, the Laplacian, and meshes that leave terms undetermined."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import griddata

import scatterfit as sf

TICKS = np.linspace(0, 1, 41)
LAYERS = np.r_[0, np.geomspace(1e-5, 0.3, 120)]


def lattice(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def turned(points):
    dims = points.shape[1]
    return points @ np.linalg.qr(np.random.default_rng(dims).normal(size=(dims, dims)))[0]


def randomly(*shape):
    return np.random.default_rng(shape[0]).random(shape)


def wall_profile(p):
    return np.tanh(p[:, -1] / 1e-3) * (1 + np.sin(2 * p[:, 0]))


def near_the_wall(dims):
    p = randomly(500, dims)
    return np.column_stack([0.1 + 0.8 * p[:, :-1], 10 ** (4 * p[:, -1] - 5)])


@pytest.mark.parametrize("count", [500, 20_000])
@pytest.mark.parametrize("kind", [sf.MLS, sf.Shepard])
@pytest.mark.parametrize("support", [{"radius": 0.1}, {"neighbors": 40, "guard": False}])
def test_a_periodic_fit_is_that_of_copies_of_the_box(kind, support, count):
    x, f, q = randomly(3000, 2), randomly(3000), 3 * randomly(count, 2) - 1
    copies = (x + lattice([-1, 0, 1], [-1, 0, 1])[:, None]).reshape(-1, 2)
    plain = kind(**support).fit(copies, np.tile(f, 9)).predict(q % 1)
    model = kind(periodic=(1, 1), **support).fit(x, f)
    assert_allclose(model.predict(q), plain, atol=1e-9)
    assert_allclose(model.operator(q[:100]) @ f, plain[:100], atol=1e-9)


def test_a_scaled_period_survives_a_pickle():
    x, q = randomly(4000, 2) * (360, 1), randomly(300, 2) * (2000, 1)

    def field(p):
        return np.cos(np.radians(p[:, 0])) * p[:, 1]

    model = sf.MLS(periodic=(360, None), scale=(360, 1)).fit(x, field(x))
    assert_allclose(model.predict(q), field(q), atol=2e-3)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(q), model.predict(q))


@pytest.mark.parametrize("periodic", [(1, 1), (1, None)])
@pytest.mark.parametrize("count", [12, 2000])
def test_wide_supports_leave_no_seam(count, periodic):
    """Few sites, or a gap across the ends, make supports wider than half the period."""
    x = randomly(count, 2) * (0.6, 1)
    model = sf.MLS(periodic=periodic).fit(x, np.sin(2 * np.pi * x).sum(axis=1))
    coarse, fine = (
        model.predict(np.column_stack([np.linspace(-0.5, 0.5, n), np.full(n, 0.4)]))
        for n in (1001, 8001)
    )
    assert_allclose(fine[0], fine[-1], atol=1e-9)
    assert abs(np.diff(fine)).max() < 0.2 * abs(np.diff(coarse)).max()
    assert abs(fine).max() < 3


def test_a_boundary_layer_beats_linear_interpolation():
    x, q = lattice(TICKS[::2], LAYERS), near_the_wall(2)
    linear = abs(griddata(x, wall_profile(x), q) - wall_profile(q)).max()
    model = sf.MLS(scale="local").fit(turned(x), wall_profile(x))
    found = model.predict(turned(q))
    assert abs(found - wall_profile(q)).max() < 0.25 * linear
    assert_allclose(model.operator(turned(q)) @ wall_profile(x), found, atol=1e-12)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(turned(q)), found)
    assert abs(model.leave_one_out()).max() < 0.02


def test_a_boundary_layer_in_space():
    x, q = lattice(TICKS[::2], TICKS[::4], LAYERS), near_the_wall(3)
    model = sf.MLS(scale="local").fit(turned(x), wall_profile(x))
    assert_allclose(model.predict(turned(q)), wall_profile(q), atol=2e-3)


def test_a_periodic_channel():
    def field(p):
        return np.tanh(p[:, 1] / 1e-3) * np.cos(2 * np.pi * p[:, 0])

    x, q = lattice(TICKS[:-1], LAYERS), near_the_wall(2) * (3, 1)
    model = sf.MLS(scale="local", periodic=(1, None)).fit(x, field(x))
    assert_allclose(model.predict(q), field(q), atol=2e-3)


def test_derivatives_in_a_local_metric_are_exact_for_quadratics():
    x, q = turned(lattice(TICKS[::2], LAYERS)), turned(near_the_wall(2))
    model = sf.MLS(scale="local").fit(x, x[:, 0] ** 2 + 3 * x[:, 0] * x[:, 1])
    assert_allclose(model.gradient(q), q @ [[2, 3], [3, 0]], atol=1e-8)
    assert_allclose(model.laplacian(q), 2, atol=1e-3)


@pytest.mark.parametrize(
    "axes",
    [(TICKS[::2], LAYERS), (TICKS[::4], TICKS[::4], LAYERS), (TICKS[::4], TICKS * 0.004)],
)
def test_stretched_cells_draw_a_warning(axes):
    x = turned(lattice(*axes))
    with pytest.warns(sf.ScatterfitWarning, match='scale="local"'):
        sf.MLS().fit(x, x[:, 0])


def test_surveys_draw_none():
    lines = lattice(TICKS[::4], np.linspace(0, 1, 2000))
    wells = np.column_stack(
        [randomly(40, 2).repeat(200, axis=0), np.tile(np.arange(200), 40) / 2e4]
    )
    clusters = randomly(30, 2).repeat(100, axis=0) + 1e-4 * randomly(3000, 2)
    for x in (lines, lines + 1e-4 * randomly(len(lines), 2), wells, clusters):
        with warnings.catch_warnings(action="error"):
            sf.MLS().fit(x, x[:, 0])


@pytest.mark.parametrize("scale", [None, (1, 3), [[1, 0.5], [0, 2]]])
@pytest.mark.parametrize("count", [100, 20_000])
def test_the_laplacian_of_a_cubic(scale, count):
    x, q = randomly(2000, 2), randomly(count, 2)
    f = x[:, 0] ** 3 + x[:, 0] * x[:, 1] - 2 * x[:, 1] ** 2
    model = sf.MLS(degree=3, scale=scale).fit(x, np.column_stack([f, 1j * f]))
    assert_allclose(model.laplacian(q), np.outer(6 * q[:, 0] - 4, (1, 1j)), atol=1e-6)
    assert_allclose(model.operator(q[:50], "laplacian") @ f, 6 * q[:50, 0] - 4, atol=1e-6)


def test_the_laplacian_on_the_earth():
    x, q = (randomly(n, 2) * (360, 2) - (180, 1) for n in (20_000, 300))
    x[:, 1], q[:, 1] = np.degrees(np.arcsin(x[:, 1])), 90 * q[:, 1]
    model = sf.MLS(degree=4, geographic=True).fit(x, np.sin(np.radians(x[:, 1])))
    assert_allclose(
        model.laplacian(q) * 6_371_008.8**2, -2 * np.sin(np.radians(q[:, 1])), atol=1e-4
    )


@pytest.mark.parametrize("scale", [None, (1, 2)])
def test_piecewise_derivatives_of_a_cubic(scale):
    x, (a, b) = randomly(3000, 2), randomly(200, 2).T
    f = x[:, 0] ** 3 + x[:, 0] * x[:, 1] ** 2
    model, q = (
        sf.PiecewiseMLS(scale=scale).fit(x, np.column_stack([f, -f])),
        np.column_stack([a, b]),
    )
    gradient = np.column_stack([3 * a * a + b * b, 2 * a * b])
    assert_allclose(model.gradient(q), np.stack([gradient, -gradient], axis=1), atol=1e-8)
    assert_allclose(model.predict(q, derivative=(1, 1))[:, 0], 2 * b, atol=1e-7)
    assert_allclose(model.predict(q, derivative=(3, 0))[:, 1], -6, atol=1e-5)
    with pytest.raises(ValueError, match="order 4"):
        model.predict(q, derivative=(2, 2))


@pytest.mark.filterwarnings("ignore::scatterfit.ScatterfitWarning")
@pytest.mark.parametrize("guard", [None, False])
class TestOnlyWhatIsUndeterminedIsDropped:
    def test_a_cubic_on_a_sphere(self, guard):
        x, q = (np.random.default_rng(n).normal(size=(n, 3)) for n in (32_000, 500))
        x, q = (p / np.linalg.norm(p, axis=1, keepdims=True) for p in (x, q))
        model = sf.MLS(degree=3, guard=guard).fit(x, np.sin(x @ (2, 1, 1)))
        assert_allclose(model.predict(q), np.sin(q @ (2, 1, 1)), atol=1e-6)

    def test_a_rounded_plate(self, guard):
        x, q = (
            lattice(TICKS, TICKS, [0]),
            (0.05 + 0.9 * randomly(500, 3)) * (1, 1, 0) + (0, 0, 1e-3),
        )
        model = sf.MLS(guard=guard).fit(turned(x).round(5), np.sin(x @ (2, 3, 0)))
        assert_allclose(model.predict(turned(q)), np.sin(q @ (2, 3, 0)), atol=2e-3)

    def test_a_mesh_one_cell_thick(self, guard):
        x, q = lattice(TICKS, TICKS, [0, 0.025]), randomly(500, 3) * (1, 1, 0)
        model = sf.MLS(guard=guard).fit(x, x[:, 0] ** 2 + x[:, 0] * x[:, 1])
        assert_allclose(model.predict(q, derivative=(2, 0, 0)), 2, atol=1e-6)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (sf.MLS(periodic=(1, None), radius=0.6), "half the period"),
        (sf.MLS(periodic=(360, None), geographic=True), "leave out periodic"),
        (sf.MLS(periodic=(1, None), scale=[[1, 0], [1, 1]]), "turns the periodic axis"),
        (sf.MLS(scale="local", radius=0.1), "set neighbors"),
        (sf.MLS(scale="local", geographic=True), "leave out scale"),
        (sf.PiecewiseMLS(scale="local"), "only MLS and Shepard"),
    ],
)
def test_refusals(model, reason):
    with pytest.raises(ValueError, match=reason):
        model.fit(randomly(200, 2), randomly(200))


@pytest.mark.parametrize("keywords", [{"manifold": 1}, {"periodic": (1, None)}, {"scale": "local"}])
def test_tiles_refuse(keywords):
    distributed = pytest.importorskip("scatterfit.distributed")
    with pytest.raises(ValueError, match=f"{next(iter(keywords))}=.* does not split"):
        distributed.check_splits(sf.MLS(**keywords))
