"""Leave-one-out errors, tuning and robust fits."""

import numpy as np
import pytest
from problems import franke, rmse

import scatterfit as sf

pytestmark = pytest.mark.filterwarnings("ignore::scatterfit.ScatterfitWarning")


@pytest.mark.parametrize(
    ("count", "options"),
    [
        (120, {}),
        (65, {}),
        (20, {}),
        (120, {"radius": 0.12}),
        (120, {"neighbors": 15, "degree": 1, "clip": (0.1, 0.8), "max_distance": 0.08}),
        (120, {"geographic": True}),
    ],
)
def test_leave_one_out_equals_refits(count, options, rng):
    # A widening support keeps the thinned levels of all the sites, which a refit would not.
    options = options if "radius" in options else {"guard": "lower", **options}
    sites, weights = rng.random((count, 2)), np.r_[0, rng.uniform(0.5, 2, count - 1)]
    sites[5] = sites[6]
    values = franke(sites)[:, None] + rng.normal(0, 0.05, (count, 2))
    values[3, 1] = np.nan
    expected = []
    for row in range(count):
        rest = [np.delete(array, row, axis=0) for array in (sites, values, weights)]
        expected.append(values[row] - sf.MLS(**options).fit(*rest).predict(sites[row])[0])
    found = sf.MLS(**options).fit(sites, values, weights).leave_one_out()
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-10)


@pytest.mark.long
def test_tuning_removes_most_noise(rng):
    sites, queries = rng.random((20_000, 2)), rng.random((5000, 2))
    model = sf.MLS()
    tuned = sf.tune(model, sites, franke(sites) + rng.normal(0, 0.05, len(sites)))
    assert rmse(tuned.predict(queries), franke(queries)) < 0.007
    assert tuned.trials_[0]["rmse"] == pytest.approx(rmse(tuned.leave_one_out(), 0), rel=1e-3)
    assert tuned.trials_[0]["neighbors"] == tuned.neighbors
    assert repr(model) == "MLS()"


@pytest.mark.parametrize("jitter", [0, 1e-7])
def test_repeated_sites_do_not_fool_tuning(jitter, rng):
    sites, queries = rng.random((800, 2)), rng.random((2000, 2))
    values = franke(sites) + rng.normal(0, 0.1, 800)
    repeated = np.repeat(sites, 3, axis=0) + jitter * rng.normal(size=(2400, 2))
    tuned = sf.tune(sf.MLS(), repeated, np.repeat(values, 3), degrees=[0, 2], sample=1000)
    assert tuned.trials_[0]["rmse"] > 0.09
    assert rmse(tuned.predict(queries), franke(queries)) < 0.04


def test_tuning_keeps_the_kind_of_model_and_support(rng):
    sites = rng.random((400, 2))
    tuned = sf.tune(sf.Shepard(radius=0.9, clip="data"), sites, franke(sites))
    assert (type(tuned), tuned.clip, tuned.neighbors) == (sf.Shepard, "data", None)
    assert tuned.radius < 0.3
    with pytest.raises(TypeError, match="MLS or Shepard"):
        sf.tune(sf.PiecewiseMLS(), sites, franke(sites))


@pytest.mark.parametrize("noise", [0, 0.01])
def test_robust_fit_ignores_spikes_and_a_bad_line(noise, rng):
    line = np.linspace([0.05, 0.3], [0.95, 0.6], 150)
    sites, queries = np.vstack([line, rng.random((5000, 2))]), rng.uniform(0.02, 0.98, (4000, 2))
    clean = franke(sites) + noise * rng.normal(size=len(sites))
    spoiled = clean + np.r_[np.full(150, 0.5), rng.choice([-5, 5, 1e4], 100), np.zeros(4900)]
    plain, robust = (sf.MLS(robust=r).fit(sites, spoiled) for r in (False, True))
    best = rmse(sf.MLS().fit(sites, clean).predict(queries), franke(queries))
    assert rmse(plain.predict(queries), franke(queries)) > 1
    assert rmse(robust.predict(queries), franke(queries)) < 1.5 * best
    assert (robust.robust_weights_[:250] == 0).all()
    assert (robust.robust_weights_[250:] > 0).mean() > 0.97
    assert np.median(robust.leave_one_out()[:150]) == pytest.approx(0.5, abs=0.01)


def test_robust_fit_keeps_exact_data_and_treats_fields_apart(rng):
    sites = rng.random((400, 2))
    values = np.c_[np.zeros(400), sites @ [1, 2], np.full(400, 7)]
    values[0, 0] = values[1, 1] = 100
    model = sf.MLS(robust=True).fit(sites, values)
    np.testing.assert_allclose(
        model.predict(sites[:2]), np.c_[[0, 0], sites[:2] @ [1, 2], [7, 7]], atol=1e-9
    )
    assert (model.robust_weights_[:2] > 0).tolist() == [[False, True, True], [True, False, True]]


@pytest.mark.parametrize(("width", "height"), [(16, 20), (14, -8), (30, 20)])
def test_robust_fit_keeps_a_shoal_and_strikes_spikes(width, height, rng):
    sites = rng.uniform(-200, 200, (3200, 2))
    truth = height * np.exp(-(sites**2).sum(axis=1) / width**2)
    spikes = np.flatnonzero(np.hypot(*sites.T) > 4 * width)[:30]
    clean = truth + rng.normal(0, 0.05, len(sites))
    model = sf.MLS(robust=True).fit(sites, clean + 20 * np.isin(range(len(sites)), spikes))
    assert (model.robust_weights_[spikes] == 0).all()
    assert (model.robust_weights_[abs(truth) > 1] > 0).all()
    top = sf.MLS().fit(sites, clean).predict([[0, 0]])
    assert model.predict([[0, 0]]) == pytest.approx(top, abs=0.3)


def test_robust_fit_strikes_a_burst_along_a_track(rng):
    sites = np.c_[np.tile(np.arange(1000.0), 3), np.repeat([0, 500, 1000], 1000)]
    values = np.sin(sites[:, 0] / 200) + rng.normal(0, 0.01, 3000)
    values[1400:1404] += 5
    assert (sf.MLS(robust=True).fit(sites, values).robust_weights_[1400:1404] == 0).all()
