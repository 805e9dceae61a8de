import io
import lzma

import numpy as np
import pytest
from problems import rmse, svd_stencil
from pyproj import Geod
from scipy.io import netcdf_file

import scatterfit as sf

RADIUS = 6_371_008.8


def on_sphere(count, rng):
    return np.c_[rng.uniform(-180, 180, count), np.degrees(np.arcsin(rng.uniform(-1, 1, count)))]


def height(points):
    longitude, latitude = np.radians(points).T
    return np.cos(latitude) * np.cos(longitude - 1) + np.sin(latitude) ** 2


@pytest.mark.parametrize("longitudes", [(179.9, -179.9), (179.9, 180.1)])
@pytest.mark.filterwarnings("ignore::scatterfit.ScatterfitWarning")
def test_date_line(longitudes):
    model = sf.MLS(geographic=True).fit(np.c_[longitudes, [0, 0]], [0, 2])
    np.testing.assert_allclose(model.predict([[180, 0], [-180, 0]]), 1)


@pytest.mark.parametrize(("count", "radius"), [(60_000, 5e5), (400, 9e6), (60, 3e7)])
def test_equals_a_fit_on_distances_and_bearings(count, radius, rng):
    sites = on_sphere(count, rng)
    model = sf.MLS(geographic=True, radius=radius).fit(sites, height(sites))
    for query in [[-179.5, 40], [12, 89], [77, -30]]:
        bearing, _, distance = Geod(a=RADIUS, b=RADIUS).inv(*np.tile(query, (count, 1)).T, *sites.T)
        offsets = (
            distance[:, None] * np.c_[np.sin(np.radians(bearing)), np.cos(np.radians(bearing))]
        )
        expected = svd_stencil(offsets, radius, 2, "wendland_c4")[:3] @ height(sites)
        np.testing.assert_allclose(
            np.r_[model.predict(query), radius * model.gradient(query)[0]], expected, atol=1e-9
        )
        assert model.diagnose(query).distance == pytest.approx(distance.min())


@pytest.mark.parametrize("support", [{}, {"radius": "uniform"}])
def test_no_seam_at_the_date_line_or_the_poles(support, rng):
    sites = on_sphere(30_000, rng)
    model = sf.MLS(geographic=True, **support).fit(sites, height(sites))
    grid = sf.Grid([(-180, 180), (-90, 90)], spacing=5, registration="node")
    found, nodes = model.predict(grid), np.stack(np.meshgrid(*grid.axes, indexing="ij"), -1)
    assert (found[0] == found[-1]).all()
    assert np.ptp(found[:, [0, -1]], axis=0).max() < 1e-12
    assert rmse(found.ravel(), height(nodes.reshape(-1, 2))) < 1e-5
    np.testing.assert_allclose(RADIUS * model.gradient([[np.degrees(1), 90]]), [[0, -1]], atol=5e-3)


def test_max_distance_is_in_metres():
    model = sf.Shepard(geographic=True, max_distance=112_000).fit([[0, 60]], [5])
    np.testing.assert_array_equal(model.predict([[0, 61], [2, 60], [0, 61.1]]), [5, 5, np.nan])


def test_impossible_places_are_refused():
    with pytest.raises(ValueError, match=r"latitude of 120 .*row 1.*longitude, then latitude"):
        sf.MLS(geographic=True).fit([[0, 0], [20, 120]], [1, 2])
    with pytest.raises(ValueError, match="latitude of -91"):
        sf.Shepard(geographic=True).fit([[0, 0]], [1]).predict([[0, -91]])
    with pytest.raises(ValueError, match="two columns"):
        sf.MLS(geographic=True).fit(np.eye(3), [1, 2, 3])
    with pytest.raises(ValueError, match="leave out scale"):
        sf.MLS(geographic=True, scale="auto").fit(np.eye(2), [1, 2])


@pytest.mark.filterwarnings("ignore::scatterfit.ScatterfitWarning")
def test_global_relief(data, rng):
    with netcdf_file(
        io.BytesIO(lzma.decompress((data / "etopo1-0.5deg.nc.xz").read_bytes()))
    ) as file:
        longitude, latitude, relief = (
            file.variables[n][:].copy() for n in ("longitude", "latitude", "topography")
        )
    nodes, relief = np.stack(np.meshgrid(longitude, latitude), -1).reshape(-1, 2), relief.ravel()
    kept = rng.random(len(nodes)) < 0.3
    found = sf.MLS(geographic=True).fit(nodes[kept], relief[kept]).predict(nodes)
    assert rmse(found[~kept], relief[~kept]) < 0.15 * relief.std()
    assert (found.reshape(361, 721)[:, 0] == found.reshape(361, 721)[:, -1]).all()
    assert np.ptp(found[:721]) < 1e-9
