import numpy as np
import pytest
from problems import halton

import scatterfit as sf


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sf.MLS(degree=-1), "at least 0"),
        (sf.MLS(degree=11), "at most 10"),
        (sf.MLS(degree=2.5), "whole number"),
        (sf.MLS(radius=0), "positive"),
        (sf.MLS(radius=np.nan), "positive"),
        (sf.MLS(radius="auto"), '"uniform"'),
        (sf.MLS(radius=1, neighbors=5), "only one"),
        (sf.MLS(neighbors=0), "at least 1"),
        (sf.MLS(weight="gauss"), "did you mean 'gaussian'"),
        (sf.MLS(guard="no"), "True or False"),
        (sf.MLS(threads=0), "at least 1"),
        (sf.MLS(clip=(2, 1)), "low at most high"),
        (sf.MLS(clip="on"), '"data"'),
        (sf.MLS(max_distance=-1), "0 or more"),
        (sf.MLS(scale=[1, 0]), "positive lengths"),
        (sf.MLS(scale=[[1, 1], [2, 2]]), "singular"),
        (sf.Shepard(power=3), "applies only"),
        (sf.PiecewiseMLS(radius=None), "fixed radius"),
    ],
    ids=repr,
)
def test_bad_settings_are_named(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(halton(30, 2), np.ones(30))


def test_too_many_terms_are_refused():
    with pytest.raises(ValueError, match="3,003 terms, above the limit of 1,024"):
        sf.MLS(degree=5).fit(halton(30, 10), np.ones(30))


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -1, 1], "row 1"),
        ([1, 1, np.nan], "row 2"),
        ([0, 0, 0], "0 everywhere"),
        ([1, 1], "shape"),
    ],
)
def test_bad_sample_weights_are_named(weights, message):
    with pytest.raises(ValueError, match=message):
        sf.MLS().fit([0, 1, 2], [1, 2, 3], sample_weight=weights)


def test_sites_without_weight_are_left_out(rng):
    sites, values, weights = rng.random((300, 2)), rng.random(300), np.arange(300) % 2
    whole = sf.MLS(clip="data").fit(sites, np.where(weights, values, 1e30), weights)
    half = sf.MLS(clip="data").fit(sites[1::2], values[1::2])
    np.testing.assert_array_equal(whole.predict(sites), half.predict(sites))


@pytest.mark.parametrize(("dims", "expected"), [(2, 6 / 100), (3, (45 / np.pi / 1e4) ** (1 / 3))])
def test_uniform_radius_is_zhengs_rule_scaled_to_the_box(dims, expected):
    sites = 50 * halton(10_000, dims)
    for points in (sites, np.c_[sites, np.ones(10_000)]):
        model = sf.MLS(degree=3, radius="uniform").fit(points, sites[:, 0])
        assert model.radius_ == pytest.approx(50 * expected, rel=1e-3)


@pytest.mark.parametrize("dims", [1, 2, 3])
@pytest.mark.parametrize("degree", [0, 1, 2])
def test_uniform_radius_has_a_floor(dims, degree, rng):
    sites = halton(5000, dims)
    model = sf.MLS(degree=degree, radius="uniform").fit(sites, sites[:, 0])
    assert (model.diagnose(rng.uniform(0.1, 0.9, (500, dims))).degree == degree).all()
