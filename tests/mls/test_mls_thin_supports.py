import numpy as np
import pytest
from problems import lattice

import scatterfit as sf

pytestmark = pytest.mark.filterwarnings("ignore::scatterfit.ScatterfitWarning")


def rotation(angle):
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


@pytest.mark.parametrize("degree", [1, 2, 3, 5])
@pytest.mark.parametrize("support", [{}, {"radius": 20}, {"neighbors": 8}])
@pytest.mark.parametrize("angle", [0, 0.7])
def test_sites_on_a_line_fit_along_it(degree, support, angle):
    turn, along = rotation(angle), np.arange(10.0)
    model = sf.MLS(degree=degree, **support).fit(np.c_[along, np.full(10, 7)] @ turn, 3 * along)
    queries = np.array([[2.25, 7], [2.25, 7.5]]) @ turn
    with pytest.warns(sf.ScatterfitWarning, match="2 of 2 queries had too few sites") as caught:
        np.testing.assert_allclose(model.predict(queries), 6.75)
    assert len(caught) == 1
    assert model.diagnose(queries).degree.tolist() == [degree, 0]


def test_a_derivative_across_a_line_is_nan_and_along_it_is_right():
    along = np.arange(30.0)
    model = sf.MLS(degree=3).fit(np.c_[along, np.zeros(30)], along**3)
    with pytest.warns(sf.ScatterfitWarning, match="do not determine the derivative"):
        np.testing.assert_allclose(model.gradient([[10.5, 0]]), [[3 * 10.5**2, np.nan]])
    assert model.predict([[10.5, 0]], derivative=(2, 0)) == pytest.approx(63)
    assert np.isnan(model.predict([[10.5, 0]], derivative=(1, 1)))


def test_sites_on_a_tilted_plane_fit_within_it(rng):
    flat, frame = rng.random((500, 2)), np.linalg.qr(rng.normal(size=(3, 3)))[0][:2]
    model = sf.MLS().fit(flat @ frame, flat[:, 0] * flat[:, 1])
    assert model.predict([[0.5, 0.4] @ frame]) == pytest.approx(0.2)


@pytest.mark.parametrize("jitter", [0, 1e-7])
@pytest.mark.parametrize("angle", np.geomspace(1e-5, 1, 16))
def test_two_slanted_lines_hold_no_quadratic(angle, jitter, rng):
    sites = lattice(40)[np.isin(lattice(40)[:, 1], [0, 10])] + jitter * rng.normal(size=(80, 2))
    model = sf.MLS(radius=15).fit(sites @ rotation(angle), sites[:, 0])
    assert (model.diagnose(rng.uniform(0, [39, 10], (300, 2)) @ rotation(angle)).degree == 1).all()


def test_two_lines_lower_the_degree():
    sites = lattice(20)[np.isin(lattice(20)[:, 1], [0, 3])]
    model = sf.MLS(radius=8).fit(sites, sites @ [2, 5])
    assert model.predict([[9.3, 1.2]]) == pytest.approx(2 * 9.3 + 5 * 1.2)
    assert model.diagnose([[9.3, 1.2]]).degree == 1
    assert np.isnan(model.predict([[9.3, 1.2]], derivative=(0, 2)))


@pytest.mark.parametrize(
    "options",
    [
        {"guard": "lower"},
        {"guard": False},
        {"radius": 60},
        {"radius": 130},
        {"degree": 3, "guard": "lower"},
    ],
)
@pytest.mark.parametrize(("angle", "jitter"), [(0, 0), (0, 1e-6), (0.5, 1e-6)])
def test_survey_tracks_stay_near_the_range(options, angle, jitter, rng):
    flat = np.array([(x, y) for y in (0, 100, 200) for x in range(201)], float)
    sites = flat @ rotation(angle) + jitter * rng.normal(size=flat.shape)
    model = sf.MLS(**options).fit(sites, np.sin(flat[:, 0] / 30) * np.cos(flat[:, 1] / 70))
    queries = rng.uniform(5, 195, (2000, 2)) @ rotation(angle)
    assert abs(model.predict(queries)).max() < 1.5
    assert np.median(model.diagnose(queries).degree) < model.degree


def test_a_slope_across_a_wiggly_track_is_not_invented(rng):
    sites = np.c_[np.arange(500.0), 3e-3 * rng.normal(size=500)]
    model = sf.MLS().fit(sites, rng.normal(size=500))
    assert np.isnan(model.predict(sites[100:400], derivative=(0, 1))).all()


def test_the_guard_never_gives_a_silent_zero(rng):
    sites = rng.random((500, 2))
    with pytest.warns(sf.ScatterfitWarning, match="1 of 2 queries are NaN because"):
        slopes = sf.MLS().fit(sites, sites @ [2, 3]).gradient([[0.5, 0.5], [3, 3]])
    np.testing.assert_allclose(slopes, [[2, 3], [np.nan, np.nan]])


def test_an_empty_support_is_nan_and_counted():
    model = sf.Shepard(radius=1.5).fit(lattice(5), np.full(25, 7))
    with pytest.warns(sf.ScatterfitWarning, match="1 of 3 queries had no site") as caught:
        np.testing.assert_array_equal(
            model.predict([[2, 2], [50, 50], [np.nan, 0]]), [7, np.nan, np.nan]
        )
    assert caught[0].filename == __file__
    found = model.diagnose([[50, 4]])
    assert (found.neighbors, found.distance) == (0, 46)
