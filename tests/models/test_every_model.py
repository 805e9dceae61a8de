"""Inputs that break tools of this kind, run over every model."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import plugins  # noqa: F401
import pytest
from problems import franke, halton, lattice

import scatterfit as sf

pytestmark = pytest.mark.filterwarnings("ignore::scatterfit.ScatterfitWarning")

MODELS = [sf.config.model_class(name) for name in sf.config.method_names()]
SEARCHING = [model for model in MODELS if "searcher" in model().get_params()]
# These choose centres greedily, so rounding may change the fit by as much as its own error.
GREEDY = (sf.ResidualTree, sf.ResidualForest)
SITES, QUERIES = halton(500, 2), np.random.default_rng(1).uniform(0.1, 0.9, (60, 2))
VALUES = franke(SITES)


@pytest.fixture(params=MODELS, ids=lambda model: model._method)
def make(request):
    return request.param


def assert_same_fit(make, found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-2 if make in GREEDY else 1e-6)


def test_fits_a_smooth_function(make):
    model = make().fit(SITES, VALUES)
    assert model.score(QUERIES, franke(QUERIES)) > 0.98
    assert model.predict(QUERIES).shape == (60,)


def test_duplicates(make):
    sites = [[0, 0], [0, 1], [1, 0], [1, 1], [0.5, 0.5], [0.5, 0.5]]
    assert make().fit(sites, [2, 2, 2, 2, 1, 3]).predict([[0.5, 0.5]]) == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize("kind", ["line", "copies", "lattice", "one", "two"])
def test_degenerate_sets_give_finite_fits(make, kind, rng):
    sites = {
        "line": rng.random((10_000, 2)) * [0, 1],
        "copies": np.ones((10_000, 2)),
        "lattice": lattice(300 if make not in (*GREEDY, sf.CompactRBF) else 60),
        "one": np.array([[1.0, 2.0]]),
        "two": np.array([[1.0, 2.0], [2.0, 3.0]]),
    }[kind]
    np.testing.assert_allclose(
        make().fit(sites, np.full(len(sites), 3)).predict(sites[:50]), 3, atol=1e-5
    )


def test_flat_box(make):
    model = make().fit([(i, 7) for i in range(10)], 3 * np.arange(10))
    tolerance = {sf.Shepard: 0.5, **dict.fromkeys(GREEDY, 0.05)}.get(make, 1e-6)
    assert model.predict([[2.25, 7]]) == pytest.approx(6.75, abs=tolerance)


@pytest.mark.parametrize(("angle", "jitter"), [(0, 0), (0.5, 1e-6)])
def test_survey_tracks(make, angle, jitter, rng):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    flat = np.array([(x, y) for y in (0, 100, 200) for x in range(201)], float)
    values = np.sin(flat[:, 0] / 30) * np.cos(flat[:, 1] / 70)
    # A fixed radius has to reach across the gaps.
    model = make(radius=120) if make is sf.PiecewiseMLS else make()
    model.fit(flat @ turn + jitter * rng.normal(size=flat.shape), values)
    assert abs(model.predict(rng.uniform(5, 195, (500, 2)) @ turn)).max() < 2


def test_large_offsets(make):
    shift = np.array([5e5, 5e6])
    shifted = make().fit(SITES * 100 + shift, VALUES).predict(QUERIES * 100 + shift)
    assert_same_fit(make, shifted, make().fit(SITES * 100, VALUES).predict(QUERIES * 100))


@pytest.mark.parametrize("seed", range(3))
def test_units_place_and_row_order_do_not_matter(make, seed):
    rng = np.random.default_rng(seed)
    sites, order = rng.random((400, 2)), rng.permutation(400)
    length, size = 10.0 ** rng.uniform(-9, 9, 2)
    shift = rng.normal(size=2) * length
    moved = make().fit(sites[order] * length + shift, franke(sites[order]) * size)
    expected = make().fit(sites, franke(sites)).predict(QUERIES)
    assert_same_fit(make, moved.predict(QUERIES * length + shift) / size, expected)


def test_unequal_axes(make):
    stretch = np.array([1e6, 1e-3])
    found = make(scale="auto").fit(SITES * stretch, VALUES).predict(QUERIES * stretch)
    assert_same_fit(make, found, make(scale="auto").fit(SITES, VALUES).predict(QUERIES))
    with pytest.warns(sf.ScatterfitWarning, match='scale="auto"'):
        make().fit(SITES * stretch, VALUES)


def test_missing_sites_are_named(make):
    sites = SITES.copy()
    sites[3, 0], sites[8, 1] = np.nan, np.inf
    with pytest.raises(ValueError, match="rows 3, 8"):
        make().fit(sites, VALUES)
    with pytest.raises(ValueError, match="row 2; mark missing values as NaN"):
        make().fit(SITES, np.where(np.arange(500) == 2, np.inf, VALUES))


@pytest.mark.parametrize("missing", [np.nan, np.inf, -1e300])
def test_a_missing_query_spoils_only_its_row(make, missing):
    model, queries = make().fit(SITES, VALUES), QUERIES[:10].copy()
    expected = model.predict(queries)
    queries[4, 1], expected[4] = missing, np.nan
    np.testing.assert_allclose(model.predict(queries), expected, rtol=1e-12)
    assert model.predict(np.empty((0, 2))).shape == (0,)


def test_missing_values(make):
    values = np.full((25, 2), 7.0)
    values[12, 0], values[3, 1] = -9999, np.nan
    model = make().fit(lattice(5), np.ma.masked_equal(values, -9999))
    np.testing.assert_allclose(model.predict(lattice(9) / 2), np.full((81, 2), 7), atol=1e-5)


def test_array_forms(make, tmp_path):
    sites, values = np.round(SITES[:150] * 1000), np.round(VALUES[:150] * 1000)
    queries = np.round(QUERIES * 1000)

    def mapped(array):
        np.save(path := tmp_path / f"{array.size}.npy", array)
        return np.load(path, mmap_mode="r")

    def packed(array):
        records = np.zeros(array.shape, [("flag", "u1"), ("number", "f8")])
        records["number"] = array
        return records["number"]

    forms = [
        np.asfortranarray,
        lambda array: np.stack([array, array], axis=-1)[..., 1],
        lambda array: array[::-1].copy()[::-1],
        lambda array: np.broadcast_to(array, array.shape),
        mapped,
        packed,
        *(lambda array, kind=kind: array.astype(kind) for kind in (">f8", "f4", "i2", object)),
        np.ndarray.tolist,
        lambda array: pd.DataFrame(array).astype("Float64").squeeze(),
    ]
    own = [sites.copy(), values.copy()]
    model = make().fit(*own)
    expected = model.predict(queries)
    for form in forms:
        np.testing.assert_array_equal(
            make().fit(form(sites), form(values)).predict(form(queries)), expected
        )
    for array, original in zip(own, (sites, values), strict=True):
        np.testing.assert_array_equal(array, original)
        array[:] = 0
    np.testing.assert_array_equal(model.predict(queries), expected)


@pytest.mark.parametrize(
    ("points", "values", "message"),
    [
        (np.zeros((3, 10_000)), np.zeros(10_000), "transpose"),
        (SITES[:20].T, VALUES[:20], "transpose the points"),
        (SITES, np.zeros((3, 500)), "transpose the values"),
        (SITES, VALUES[:-1], "one row of values per point"),
        (SITES * 1j, VALUES, "two columns"),
        (SITES, VALUES * np.nan, "all values are missing"),
        ([["a", "b"]], [1], "real numbers"),
        ([[1, 2], [3]], [1, 2], "rectangular"),
        ([], [], "no points"),
    ],
)
def test_bad_input_is_named_and_leaves_the_fit(make, points, values, message):
    model = make().fit(SITES[:40], VALUES[:40])
    before = model.predict(SITES[:40])
    with pytest.raises(ValueError, match=message):
        model.fit(points, values)
    np.testing.assert_array_equal(model.predict(SITES[:40]), before)


def test_bad_queries_are_named(make):
    with pytest.raises(sf.NotFittedError, match="call fit"):
        make().predict(QUERIES)
    model = make().fit(pd.DataFrame(SITES, columns=["x", "y"]), VALUES)
    with pytest.raises(ValueError, match="transpose"):
        model.predict(QUERIES.T)
    with pytest.raises(ValueError, match=r"order \['x', 'y'\]"):
        model.predict(pd.DataFrame(QUERIES, columns=["y", "x"]))
    with pytest.raises(MemoryError, match="1,000,000,000,000 cells would take 8 TB"):
        model.predict(sf.Grid([(0, 1)] * 2, spacing=1e-6))


def test_grids_and_fields(make):
    grid = sf.Grid([(0.2, 0.8), (0.3, 0.6)], shape=(5, 4))
    model = make().fit(SITES, np.c_[VALUES, SITES[:, 0]])
    nodes = np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1)
    assert model.predict(grid).shape == (5, 4, 2)
    np.testing.assert_allclose(model.predict(grid), model.predict(nodes), atol=1e-7)
    np.testing.assert_allclose(model.predict(grid)[..., 1], nodes[..., 0], atol=0.02)


def test_gaps(make, rng):
    angles, radii = rng.uniform(0, 2 * np.pi, 1500), rng.uniform(2, 3, 1500)
    ring = radii[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    found = make(max_distance=0.5).fit(ring, np.ones(1500)).predict([[0, 0], [2.5, 0], [40, 0]])
    np.testing.assert_allclose(found, [np.nan, 1, np.nan], atol=1e-4)


def test_clip(make):
    steps = (SITES[:, 0] > 0.5) * 1.0
    free = make().fit(SITES, steps).predict(QUERIES)
    for clip, limits in ("data", (0, 1)), ((0.2, None), (0.2, np.inf)):
        np.testing.assert_array_equal(
            make(clip=clip).fit(SITES, steps).predict(QUERIES), free.clip(*limits)
        )


@pytest.mark.parametrize("smooth", [m for m in MODELS if m not in (sf.PiecewiseMLS, *GREEDY)])
def test_no_jumps(smooth, rng):
    sites = rng.random((200, 2))
    model = smooth().fit(sites, franke(sites))
    steps = [
        abs(np.diff(model.predict(np.linspace([0.05, 0.1], [0.95, 0.8], n)))).max()
        for n in (2001, 20_001)
    ]
    assert steps[1] < steps[0] / 8


def test_threads_change_no_bit(make, rng):
    sites, queries = rng.random((3000, 2)), rng.random((40_000, 2))
    grid = sf.Grid([(0, 1)] * 2, shape=(230, 190))
    models = [make(threads=threads).fit(sites, franke(sites)) for threads in (1, 2, 5)]
    for asked in (queries, grid):
        for model in models[1:]:
            np.testing.assert_array_equal(model.predict(asked), models[0].predict(asked))


def test_one_model_serves_many_python_threads(make, rng):
    model, batches = (
        make().fit(SITES, VALUES),
        [rng.random((n, 2)) for n in (1, 3000, 20, 5000) * 3],
    )
    with ThreadPoolExecutor(6) as pool:
        for found, batch in zip(pool.map(model.predict, batches), batches, strict=True):
            np.testing.assert_array_equal(found, model.predict(batch))


def test_copies_predict_the_same(make):
    values = np.c_[VALUES, np.where(np.arange(500) % 9, VALUES, np.nan)]
    model = make(scale=[1, 2], clip=(0, 1), max_distance=0.02).fit(SITES, values)
    for twin in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        np.testing.assert_array_equal(twin.predict(QUERIES), model.predict(QUERIES))
        assert twin.get_params() == model.get_params()
    assert repr(pickle.loads(pickle.dumps(make(threads=1)))) == f"{make.__name__}(threads=1)"


@pytest.mark.parametrize("searching", SEARCHING)
@pytest.mark.parametrize("searcher", ["goctree", "kdtree", "blocks", "octree", "minimal"])
def test_every_searcher_gives_the_same_fit(searching, searcher):
    model = searching(searcher=searcher).fit(SITES, VALUES)
    expected = searching(searcher="brute").fit(SITES, VALUES).predict(QUERIES)
    np.testing.assert_allclose(model.predict(QUERIES), expected, rtol=0, atol=1e-10)
    assert model.searcher_name_ == searcher
