"""What holds for both interpolating models."""

import copy
import os
import pickle
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from problems import franke, halton, lattice
from scipy.spatial.distance import cdist

import scatterfit as sf
from scatterfit.search import _registry

pytestmark = pytest.mark.filterwarnings("error")

MODELS = {
    "adaptive": sf.PartitionOfUnity,
    "quintic": partial(sf.PartitionOfUnity, kernel="quintic"),
    "band": partial(sf.CompactRBF, solver="band"),
    "iterative": partial(sf.CompactRBF, solver="iterative"),
}
UNIFORM = {"uniform": partial(sf.PartitionOfUnity, cover="uniform")}


def each(models):
    return pytest.mark.parametrize("make", models.values(), ids=models)


@each(MODELS)
def test_duplicates_are_merged_and_counted(make):
    sites = [[0, 0], [1, 0], [0, 1], [1, 1], [0.5, 0.5], [0.5, 0.5], [-0.0, 0]]
    with pytest.warns(sf.ScatterfitWarning, match="2 of 7 rows .* differed at 1 of"):
        model = make().fit(sites, [2, 2, 2, 2, 1, 3, 2])
    assert model.n_merged_ == 2
    assert model.predict([[0.5, 0.5]]) == pytest.approx(2)


@each(MODELS)
def test_sites_that_almost_coincide_disturb_only_themselves(make, rng):
    sites, queries = rng.random((1000, 2)), rng.uniform(0.05, 0.95, (5000, 2))
    again = sites[:200] + 10 ** rng.uniform(-9, -3, (200, 1)) * rng.normal(size=(200, 2))
    sites = np.vstack([sites, again])
    values = franke(sites)[:, None] + np.outer(np.arange(1200) >= 1000, [1, 0]) * rng.normal(
        0, 0.05, (1200, 1)
    )
    model = pickle.loads(pickle.dumps(make().fit(sites, values)))
    assert abs(model.predict(sites) - values).max() < 1e-7
    assert (abs(model.predict(queries).T - franke(queries)).max(axis=1) < [0.25, 0.01]).all()
    apart = abs(again - sites[:200]).max(axis=1) > 1e-4
    beside, step = again[apart] + 3e-5, [1e-8, 0]
    slopes = (model.predict(beside + step) - model.predict(beside - step)) / 2e-8
    assert model.gradient(beside)[..., 0] == pytest.approx(slopes, rel=1e-3, abs=1e-2)


@each(MODELS)
def test_degenerate_sets(make):
    assert make().fit([[3, 4]], [5]).predict([[3, 4]]) == pytest.approx(5)
    assert make().fit([[0, 0], [2, 2]], [1, 3]).predict([[1, 1]]) == pytest.approx(2)
    assert make().fit([(i, 7) for i in range(10)], 3 * np.arange(10)).predict(
        [[2.25, 7]]
    ) == pytest.approx(6.75)
    line = np.column_stack([np.zeros(3000), np.linspace(0, 1, 3000)])
    assert make().fit(line, 2 * line[:, 1]).predict([[0, 0.4]]) == pytest.approx(0.8)
    with pytest.warns(sf.ScatterfitWarning, match="9,999 of 10,000"):
        assert make().fit(np.ones((10000, 2)), np.arange(10000)).predict([[1, 1]]) == 4999.5


@each(MODELS | UNIFORM)
def test_offsets_change_nothing(make, rng):
    for sites in (lattice(20), 19 * halton(400, 2)):
        values, queries, shift = franke(sites / 19), rng.uniform(1, 18, (200, 2)), [5e5, 5e6]
        moved = make().fit(sites + shift, values + 1e6).predict(queries + shift)
        assert moved - 1e6 == pytest.approx(make().fit(sites, values).predict(queries), abs=1e-7)


@each(MODELS | UNIFORM)
def test_there_are_no_jumps(make, rng):
    sites = rng.random((200, 2))
    model = make().fit(sites, franke(sites) + 0.01 * rng.random(200))
    lines = (np.linspace([0.1, 0.2], [0.9, 0.85], count) for count in (2001, 20001))
    coarse, fine = (abs(np.diff(model.predict(line))).max() for line in lines)
    assert fine < 0.11 * coarse


@each(MODELS | UNIFORM)
def test_threads_fields_and_batches_change_nothing(make, rng):
    sites = halton(2500, 2)
    values = np.column_stack([franke(sites), rng.random(2500), franke(sites)])
    values[::7, 2] = np.nan
    grid = sf.Grid(bounds=[(0.1, 0.9), (0.1, 0.9)], shape=(40, 30))
    nodes = np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1)
    model = make(threads=1).fit(sites, values)
    together = model.predict(grid)
    assert np.array_equal(together, make(threads=3).fit(sites, values).predict(nodes))
    assert np.array_equal(together[3, 4], model.predict(nodes[3, 4])[0])
    for field in range(3):
        assert make().fit(sites, values[:, field]).predict(grid) == pytest.approx(
            together[..., field], abs=1e-9
        )


class Plain:
    def __init__(self, points, radius=None):
        self.points = points

    def query_radius(self, queries, radius):
        near = cdist(queries, self.points) <= radius
        return np.append(0, near.sum(axis=1).cumsum()), near.nonzero()[1]


@each(MODELS | UNIFORM)
def test_every_searcher_gives_the_same(make, rng, monkeypatch):
    monkeypatch.setitem(_registry._registered, "plain", Plain)
    sites, queries = lattice(20) / 19, rng.uniform(0.1, 0.9, (100, 2))
    expected = make().fit(sites, franke(sites)).predict(queries)
    for name in ("goctree", "kdtree", "blocks", "octree", "brute", "plain"):
        model = make(searcher=name).fit(sites, franke(sites))
        assert model.searcher_name_ == name
        assert model.predict(queries) == pytest.approx(expected, abs=1e-11)


@each(MODELS | UNIFORM)
def test_saved_models_predict_the_same(make, rng, tmp_path):
    sites, queries = halton(300, 2), rng.uniform(0.1, 0.9, (50, 2))
    model = make(scale="auto").fit(sites, rng.random((300, 2)))
    sf.save(model, tmp_path / "model.sfit")
    for loaded in (pickle.loads(pickle.dumps(model)), sf.load(tmp_path / "model.sfit")):
        assert np.array_equal(loaded.gradient(queries), model.gradient(queries))


@each(MODELS)
def test_damaged_states_are_refused(make):
    model = make().fit(halton(300, 2), np.arange(300))
    state = model._to_state()
    arrays = {k: v for k, v in state["parts"][0]["fit"].items() if isinstance(v, np.ndarray)}
    for name, array in arrays.items():
        for damaged in (
            array.ravel()[:-1],
            array + (np.nan if array.dtype == float else np.int64(10**6)),
        ):
            broken = copy.deepcopy(state)
            broken["parts"][0]["fit"][name] = damaged
            with pytest.raises(ValueError, match="saved|reshape|indptr|beyond"):
                type(model)._from_state(broken)


@each(MODELS)
def test_a_long_fit_can_be_cancelled(make, rng):
    def cancel(fraction):
        if fraction > 0.2:
            raise KeyboardInterrupt

    sites = rng.random((200_000 if make().get_params().get("cover") else 20_000, 3))
    with sf.report_progress(cancel), pytest.raises(KeyboardInterrupt):
        make().fit(sites, sites[:, 0] ** 2)


def test_scalar_code_agrees_with_vector_code():
    script = """
import numpy as np, scatterfit as sf
x = np.random.default_rng(0).random((500, 3))
for model in sf.PartitionOfUnity(), sf.CompactRBF(solver="band"), sf.CompactRBF(solver="iterative"):
    print(*model.fit(x, np.sin(5 * x)).gradient(x[:5] / 2 + 0.2).ravel())
print(*sf.estimate_normals(x * [1, 1, 0.01])[:9].ravel())
"""
    plain = {name: value for name, value in os.environ.items() if name != "SCATTERFIT_SIMD"}
    vector, scalar = (
        np.array(subprocess.check_output([sys.executable, "-c", script], env=env).split(), float)
        for env in (plain, plain | {"SCATTERFIT_SIMD": "scalar"})
    )
    assert scalar == pytest.approx(vector, abs=1e-7)
