import pickle

import numpy as np
import pytest
from problems import franke, halton, lattice

import scatterfit as sf

pytestmark = pytest.mark.filterwarnings("ignore:the tolerance")


@pytest.fixture(params=[sf.ResidualTree, sf.ResidualForest])
def model(request):
    return request.param()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [0, 0.1, -7e100])
def test_constant_values_need_no_centre(model, value):
    model.fit(halton(500, 2), np.full(500, value))
    assert (model.predict([[0.3, 0.3], [50, 50]]) == value).all()
    assert (model.n_centers_, model.residual_) == (0, 0)


@pytest.mark.parametrize("count", [1, 2, 3, 5, 9])
@pytest.mark.parametrize("dims", [1, 3])
def test_a_handful_of_sites_is_interpolated(model, count, dims, rng):
    sites, values = halton(count, dims), rng.random(count)
    assert model.fit(sites, values).predict(sites) == pytest.approx(values, abs=1e-6)


def test_duplicates_are_merged_by_mean(model):
    sites = [[0, 0], [0, 1], [1, 0], [1, 1], [0.5, 0.5], [0.5, 0.5]]
    with pytest.warns(sf.ScatterfitWarning, match="1 of 6 rows were duplicate"):
        assert model.fit(sites, [2, 2, 2, 2, 1, 3]).predict([0.5, 0.5]) == pytest.approx(2)
    with pytest.warns(sf.ScatterfitWarning, match="duplicate"):
        model.fit(np.ones((10_000, 2)), np.arange(10_000))
    assert model.predict([1, 1]) == pytest.approx(4999.5)
    assert not model.insufficient_.any()


@pytest.mark.filterwarnings("ignore:.*duplicate")
def test_flags_follow_the_rows_through_duplicates_and_missing_values():
    sites = halton(2000, 2)
    values = abs(sites - 0.2).sum(axis=1) ** 0.5
    plain = sf.ResidualTree(tolerance=1e-3).fit(sites, values).insufficient_
    rows = np.r_[5, np.arange(2000).repeat(2)]
    fields = np.column_stack([np.ones(len(rows)), values[rows]])
    fields[0, 1] = np.nan
    fitted = sf.ResidualTree(tolerance=1e-3).fit(sites[rows], fields)
    assert 0 < plain.mean() < 1
    assert np.array_equal(fitted.insufficient_, np.r_[False, plain.repeat(2)])
    assert set(fitted.insufficient_regions_.field) == {1}


def test_lattices_and_flat_boxes(model):
    flat = np.column_stack([np.arange(10), np.full(10, 7)])
    assert model.fit(flat, 3 * flat[:, 0]).predict([2.25, 7]) == pytest.approx(6.75, rel=1e-4)
    sites = lattice(80) / 79
    assert model.fit(sites, franke(sites)).predict(sites) == pytest.approx(franke(sites), abs=1e-4)


def test_noisy_tracks_stay_near_the_data(model, rng):
    tracks = np.array([(x, y) for y in (0, 100, 200) for x in range(300)], float)
    model.fit(tracks + rng.normal(0, 1e-6, (900, 2)), rng.normal(np.sin(tracks[:, 0] / 20), 0.01))
    assert abs(model.predict(rng.random((2000, 2)) * [299, 200])).max() < 3


@pytest.mark.parametrize(
    ("offset", "unit", "size"), [(5e6, 1, 1), (0, 1e-100, 1e-200), (0, 1e90, 1e140)]
)
def test_offsets_and_units_do_not_matter(offset, unit, size, rng):
    sites, queries = halton(5000, 2), rng.uniform(0.05, 0.95, (200, 2))
    fitted = sf.ResidualTree().fit(offset + unit * sites, size * franke(sites))
    assert fitted.predict(offset + unit * queries) / size == pytest.approx(
        franke(queries), abs=1e-4
    )


def test_missing_and_distant_queries(model):
    sites = halton(300, 2)
    model.set_params(max_distance=0.5).fit(sites, franke(sites))
    predicted = model.predict([[0.5, 0.5], [np.nan, 0], [np.inf, 0], [3, 3]])
    assert np.isnan(predicted).tolist() == [False, True, True, True]


@pytest.mark.parametrize(
    "settings",
    [
        {"tolerance": -1},
        {"kernel": "cubic"},
        {"max_condition": 0.5},
        {"min_improvement": np.nan},
        {"flatness": 1},
        {"sites_per_center": 0},
        {"random_state": 1.5},
        {"n_trees": 0},
    ],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        sf.ResidualForest(**settings).fit(halton(20, 2), np.ones(20))


def test_extreme_settings_end(rng):
    sites, values = halton(300, 2), rng.random(300)
    extreme = {"tolerance": 0, "sites_per_center": 1e-9, "random_state": None}
    for own in ({"max_condition": 1}, {"max_condition": 1e15}, {"flatness": 1e-300}):
        fitted = sf.ResidualTree(**extreme, **own).fit(sites, values)
        assert fitted.predict(sites) == pytest.approx(values, abs=1e-6)


def test_pickle_keeps_the_fit_and_the_report(model):
    sites = halton(1500, 2)
    copy = pickle.loads(pickle.dumps(model.fit(sites, franke(sites))))
    assert np.array_equal(copy.predict(sites * 0.9), model.predict(sites * 0.9))
    assert np.array_equal(copy.insufficient_, model.insufficient_)
    assert all(map(np.array_equal, copy.insufficient_regions_, model.insufficient_regions_))


@pytest.mark.parametrize(
    ("name", "value"),
    [("children", 10**6), ("children", 1), ("counts", -1), ("limits", -1), ("shapes", np.nan)],
)
def test_a_damaged_state_is_refused(name, value):
    sites = halton(1000, 2)
    state = sf.ResidualTree().fit(sites, franke(sites))._to_state()
    state["parts"][0]["fit"]["trees"][0][name][1] = value
    with pytest.raises(ValueError, match="saved"):
        sf.ResidualTree._from_state(state)
