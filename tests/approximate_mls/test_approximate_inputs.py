import pickle

import numpy as np
import pytest
from problems import franke, halton, lattice, rmse

import scatterfit as sf

pytestmark = pytest.mark.filterwarnings("error")
too_thin_for_a_cubic = pytest.mark.usefixtures("recwarn")  # the inner fit warns


def cubic(points):
    x, y = points.T
    return 1 + x * y - 0.3 * x**3 + x * y**2


@pytest.mark.parametrize("offset", [(0, 0), (5e5, 5e6)])
def test_a_lattice_is_recognised_in_any_order_with_a_spacing_per_axis(offset, rng):
    sites = rng.permutation(np.argwhere(np.ones((31, 12)))) * [0.1, 0.7]
    model = sf.ApproximateMLS().fit(sites + offset, cubic(sites))
    assert (model.lattice_shape_, model.resampled_) == ((31, 12), False)
    queries = rng.random((200, 2)) * [3, 7.7]
    assert model.predict(queries + offset) == pytest.approx(cubic(queries), abs=1e-6)


def test_a_long_lattice_far_from_zero_is_recognised():
    x = 5e6 + 0.001 * np.arange(300_000)
    assert sf.ApproximateMLS().fit(x, np.ones(len(x))).lattice_shape_ == (300_000,)


def test_a_scale_matrix_straightens_a_rotated_lattice(rng):
    turn = np.array([[0.8, -0.6], [0.6, 0.8]])
    sites, grid = lattice(20) @ turn.T, sf.Grid([(0, 3), (10, 14)], shape=5, registration="node")
    model = sf.ApproximateMLS(scale=turn.T).fit(sites, cubic(sites))
    assert not model.resampled_
    expected = cubic(lattice(5) * [0.75, 1] + [0, 10])
    assert model.predict(grid).ravel() == pytest.approx(expected, abs=1e-7)


def test_sites_off_their_nodes_count_as_scattered(rng):
    sites = lattice(30) / 29
    sites[417] += 0.003
    model = sf.ApproximateMLS().fit(sites, cubic(sites))
    queries = rng.uniform(0.2, 0.8, (50, 2))
    assert model.resampled_
    assert model.predict(queries) == pytest.approx(cubic(queries), abs=1e-5)


def test_scattered_sites_converge(rng):
    queries = rng.random((5000, 2))
    coarse, fine = (
        rmse(sf.ApproximateMLS().fit(sites, franke(sites)).predict(queries), franke(queries))
        for sites in (halton(1024, 2), halton(16_384, 2))
    )
    assert fine < min(2e-5, coarse / 30)


def test_missing_values_are_filled(rng):
    values = np.full((25, 2), 7.0)
    values[12, 0] = values[3, 1] = np.nan
    model = sf.ApproximateMLS().fit(lattice(5), values)
    assert not model.resampled_
    assert model.predict(rng.uniform(0, 4, (50, 2))) == pytest.approx(7)


@too_thin_for_a_cubic
def test_duplicates_are_averaged():
    corners = [[0, 0], [0, 1], [1, 0], [1, 1], [0.5, 0.5], [0.5, 0.5]]
    assert sf.ApproximateMLS().fit(corners, [2, 2, 2, 2, 1, 3]).predict(
        [0.5, 0.5]
    ) == pytest.approx(2)
    twice = sf.ApproximateMLS().fit(np.tile(lattice(5), (2, 1)), np.repeat([1, 4], 25))
    assert twice.predict([0.3, 2]) == pytest.approx(2.5)


@pytest.mark.parametrize("summation", ["direct", "taylor", "separable"])
@too_thin_for_a_cubic
def test_degenerate_sets(summation, rng):
    model = sf.ApproximateMLS(summation=summation)
    flat = np.column_stack([np.arange(10), np.full(10, 7)])
    assert model.fit(flat, 3 * flat[:, 0]).predict([2.25, 7]) == pytest.approx(6.75)
    assert model.fit([[1, 2]], [5]).predict([[1, 2], [9, 9]]) == pytest.approx(5)
    assert model.fit(np.ones((1000, 2)), np.arange(1000)).predict([1, 1]) == pytest.approx(499.5)
    assert model.fit([[0, 0], [1, 1]], [0, 2]).predict([0.5, 0.5]) == pytest.approx(1)
    line = np.column_stack([np.zeros(2000), rng.random(2000)])
    assert model.fit(line, line[:, 1]).predict([0, 0.4]) == pytest.approx(0.4)


@too_thin_for_a_cubic
def test_survey_tracks_stay_near_the_data(rng):
    tracks = np.array([(x, y) for y in (0, 100, 200) for x in range(300)], float)
    values, turn = np.sin(tracks[:, 0] / 20), np.array([[0.8, -0.6], [0.6, 0.8]])
    queries = rng.random((500, 2)) * [299, 200]
    for matrix in (np.eye(2), turn):
        model = sf.ApproximateMLS().fit(tracks @ matrix, values)
        assert abs(model.predict(queries @ matrix)).max() < 1.5


@pytest.mark.parametrize("width", [4, 100])
def test_corners_do_not_blow_noise_up(width, rng):
    model = sf.ApproximateMLS(width=width).fit(lattice(50), rng.normal(size=(2500, 50)))
    assert model.predict(49 * lattice(2)).std() < 2


def test_queries_outside_or_missing_are_nan():
    model = sf.ApproximateMLS().fit(lattice(9), cubic(lattice(9)))
    queries = np.array([[-1, 9], [4, 4], [np.nan, 1], [9.01, 1], [np.inf, 0]])
    with pytest.warns(sf.ScatterfitWarning, match="1 of 5 queries are NaN"):
        predicted = model.predict(queries)
    assert predicted[:2] == pytest.approx(cubic(queries[:2]))
    assert np.isnan(predicted[2:]).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"order": 3}, "order must be even"),
        ({"order": 14, "generator": "wendland"}, "from 2 to 12"),
        ({"width": 0}, "width must be positive"),
        ({"width": 1e15}, "width must be from"),
        ({"width": 1e10}, "lower width"),
        ({"generator": "laguere"}, "did you mean 'laguerre'"),
        ({"generator": "wendland", "summation": "taylor"}, "needs generator"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        sf.ApproximateMLS(**settings).fit(lattice(5), np.ones(25))


@pytest.mark.parametrize("sites", [lattice(12) / 11, halton(200, 2)])
def test_pickle_keeps_every_bit(sites, rng):
    model = sf.ApproximateMLS(order=6).fit(sites, rng.random((len(sites), 3)))
    assert np.array_equal(pickle.loads(pickle.dumps(model)).predict(sites), model.predict(sites))


@pytest.mark.parametrize(
    "damage",
    [{"shape": [5, 6]}, {"shape": [25]}, {"spacing": [1, 0]}, {"values": np.full((25, 1), np.nan)}],
)
def test_a_damaged_state_is_refused(damage):
    state = sf.ApproximateMLS().fit(lattice(5), np.ones(25))._to_state()
    state["parts"][0]["fit"].update(damage)
    with pytest.raises(ValueError, match="reshape|zip|spacing|finite"):
        sf.ApproximateMLS._from_state(state)


@pytest.mark.parametrize(
    "stray", [(2, 2), (0.5, -2), (40, 40), (-9999, 0.5), (1e7, 1e7), (1e30, 0)]
)
def test_a_stray_row_does_not_flatten_the_rest(stray, rng, recwarn):
    sites, queries = halton(4000, 2), rng.uniform(0.02, 0.98, (2000, 2))
    model = sf.ApproximateMLS().fit(np.vstack([sites, stray]), np.r_[franke(sites), 0.5])
    assert abs(model.predict(queries) - franke(queries)).max() < 2e-3
    is_reported = any("1 of 4,001 sites lie so far" in str(each.message) for each in recwarn)
    assert is_reported == np.isnan(model.predict(stray)).item() == (max(np.abs(stray)) > 9)


def test_clusters_that_the_lattice_cannot_resolve_are_reported(rng):
    sites = rng.random((2000, 2)) + 1000 * rng.integers(2, size=(2000, 1))
    with pytest.warns(sf.ScatterfitWarning) as caught:
        sf.ApproximateMLS().fit(sites, franke(sites % 1000))
    assert "2,000 of them share a cell" in str(caught[0].message)


def test_the_inner_fit_is_heard(rng):
    with pytest.warns(sf.ScatterfitWarning, match="lattice nodes, which get their values from MLS"):
        sf.ApproximateMLS().fit(rng.random((5, 2)), rng.random(5))
