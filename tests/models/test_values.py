"""Complex numbers and tensors are their entries, fitted as fields."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import halton

import scatterfit as sf

pytestmark = pytest.mark.filterwarnings("ignore::scatterfit.ScatterfitWarning")

SITES, QUERIES = halton(150, 2), np.random.default_rng(1).uniform(0.1, 0.9, (7, 2))
GRID = sf.Grid([(0.2, 0.8)] * 2, shape=(4, 5))


def wave(points, shape):
    return np.exp(1j * points @ np.linspace([1, 2], [2, -1], np.prod(shape, dtype=int)).T).reshape(
        -1, *shape
    )


@pytest.mark.parametrize("method", sf.config.method_names())
@pytest.mark.parametrize(("shape", "kind"), [((), complex), ((3, 3), float), ((2, 1), complex)])
def test_each_entry_is_a_field(method, shape, kind, tmp_path):
    values = wave(SITES, shape) if kind is complex else wave(SITES, shape).real
    model = sf.from_config({"method": method}).fit(SITES, values)
    parts = np.stack([values.real, values.imag], axis=-1) if kind is complex else values
    plain = sf.from_config({"method": method}).fit(SITES, parts.reshape(150, -1))

    def joined(table):
        table = table[:, ::2] + 1j * table[:, 1::2] if kind is complex else table
        return table.reshape(len(table), *shape, *table.shape[2:])

    sf.save(model, tmp_path / "model")
    for twin in (model, sf.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert_array_equal(twin.predict(QUERIES), joined(plain.predict(QUERIES)), strict=True)
    assert_allclose(
        model.predict(QUERIES),
        wave(QUERIES, shape).real + 1j * (kind is complex) * wave(QUERIES, shape).imag,
        atol=0.1,
    )
    assert model.predict(np.empty((0, 2))).shape == (0, *shape)
    assert GRID.to_xarray(model.predict(GRID, tolerance=1e-3)).shape == (4, 5, *shape)
    if method in ("mls", "partition_of_unity", "compact_rbf"):
        gradient = model.gradient(QUERIES)
        assert_array_equal(gradient, joined(plain.gradient(QUERIES)), strict=True)
        assert_allclose(model.predict(QUERIES, derivative=(0, 1)), gradient[..., 1], atol=1e-9)
    if method in ("mls", "shepard"):
        assert_array_equal(model.leave_one_out(), joined(plain.leave_one_out()), strict=True)


def test_forms_of_complex_values():
    values = (SITES @ [1 + 2j, 3 - 1j]).astype(np.complex64)
    half_missing, masked = values.copy(), np.ma.array(values.copy(), mask=np.arange(150) == 4)
    half_missing[4], masked.data[4] = complex(1e6, np.nan), 1e6j
    for form in (values, values.tolist(), pd.Series(values), half_missing, masked):
        found = sf.MLS().fit(SITES, form).predict(QUERIES)
        assert_allclose(found, QUERIES @ [1 + 2j, 3 - 1j], atol=1e-5, strict=True)


def test_complex_values_are_scored_by_their_distance_and_never_clipped():
    model, truth = sf.Shepard().fit(SITES, wave(SITES, ())), wave(QUERIES, ())
    expected = 1 - np.mean(abs(model.predict(QUERIES) - truth) ** 2) / np.var(truth)
    assert model.score(QUERIES, truth) == pytest.approx(expected)
    with pytest.raises(ValueError, match="leave out clip"):
        sf.MLS(clip="data").fit(SITES, wave(SITES, ()))
