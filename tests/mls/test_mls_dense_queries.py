"""Large calls share work between neighbouring queries; small ones never do."""

import numpy as np
import pytest
from problems import lattice

import scatterfit as sf

pytestmark = pytest.mark.filterwarnings("ignore::scatterfit.ScatterfitWarning")

SITES = {
    "random": lambda rng: rng.random((1500, 2)),
    "lattice": lambda _: lattice(33) / 32,
    "tracks": lambda rng: np.c_[
        rng.random(1500), rng.integers(6, size=1500) / 5 + rng.normal(0, 2e-3, 1500)
    ],
    "repeats": lambda rng: np.repeat(rng.random((60, 2)) ** 3, rng.integers(1, 90, 60), axis=0),
    "few": lambda rng: rng.random((64, 2)),
    "line": lambda rng: rng.random((300, 1)),
    "space": lambda rng: rng.random((700, 3)),
}
OPTIONS = [
    {},
    {"degree": 0, "max_distance": 0.03},
    {"degree": 1, "neighbors": 5, "weight": "tricube"},
    {"degree": 3, "radius": 0.3, "searcher": "kdtree"},
    {"degree": 4, "radius": 0.25, "guard": True, "scale": 1.1},
]


@pytest.mark.parametrize("kind", SITES)
@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_a_fine_grid_equals_its_nodes_asked_in_small_calls(kind, options, rng):
    sites = SITES[kind](rng)
    dims = sites.shape[1]
    values = np.c_[np.sin(5 * sites).sum(axis=1), np.full(len(sites), 7)]
    model = sf.MLS(**options).fit(sites, values, rng.uniform(0.5, 1, len(sites)))
    grid = sf.Grid(
        [(-0.125, 1.125)] * dims,
        shape={1: [17_001], 2: [41, 401], 3: [7, 7, 341]}[dims],
        registration="node",
    )
    nodes = np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1).reshape(-1, dims)
    for ask, tolerance in [(model.predict, 1e-8), (model.gradient, 1e-6)][: 1 + (model.degree > 0)]:
        found = ask(grid).reshape(len(nodes), -1)[::7]
        np.testing.assert_allclose(
            found, ask(nodes[::7]).reshape(found.shape), rtol=tolerance, atol=tolerance
        )
    assert set(np.nan_to_num(model.predict(nodes)[:, 1], nan=7)) == {7}


def crowded_sites(rng):
    """Enough for a large call, with some exact repeats and some near ones."""
    sites = rng.random((17_000, 2))
    sites[:600] = sites[600:1200] + np.repeat([0, 1e-6], 300)[:, None]
    return sites, np.sin(5 * sites).sum(axis=1) + rng.normal(0, 0.1, len(sites))


@pytest.mark.parametrize(
    "support", [{"neighbors": 60, "guard": "lower"}, {"radius": 0.035}], ids=str
)
def test_leaving_out_each_of_many_sites_equals_refitting(support, rng):
    sites, values = crowded_sites(rng)
    residuals = sf.MLS(**support).fit(sites, values).leave_one_out()
    for row in [0, 1, 300, 301, 600, 900, *range(2000, 17_000, 500)]:
        without = sf.MLS(**support).fit(np.delete(sites, row, 0), np.delete(values, row))
        expected = values[row] - without.predict(sites[[row]])[0]
        assert residuals[row] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("without", [np.arange(17_000), 0.0, 1e-4, 0.01])
@pytest.mark.parametrize(
    "options", [{"neighbors": 60}, {"radius": 0.035, "max_distance": 0.004}], ids=str
)
def test_large_and_small_calls_leave_out_the_same_sites(options, without, rng):
    sites, values = crowded_sites(rng)
    fit = sf.MLS(**options).fit(sites, values)._parts[0].fit.mls
    fewer = without if isinstance(without, float) else without[::3].copy()
    np.testing.assert_allclose(
        fit.at_sites(sites, without, None)[0][::3],
        fit.at_sites(sites[::3].copy(), fewer, None)[0],
        rtol=0,
        atol=1e-8,
    )
