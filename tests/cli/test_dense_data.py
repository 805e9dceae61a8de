"""--block, and the statistics of --layers."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cli_helpers import plane, refused, run
from numpy.testing import assert_allclose, assert_array_equal

import scatterfit as sf

CELLS = "--bounds 0,160,0,160 --spacing 10"
GRID = sf.Grid([(0, 160), (0, 160)], spacing=10)
NODES = np.meshgrid(*GRID.axes, indexing="ij")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def survey(field, count):
    x, y = np.random.default_rng(1).uniform(0, 160, (2, count))
    table = pd.DataFrame({"x": x, "y": y, "z": field(x, y)})
    table.to_parquet("a.parquet")
    return table


def by_cell(table):
    return table.groupby([table.x // 10, table.y // 10])


def hills(x, y):
    return 10 * np.sin(x / 30) * np.cos(y / 40)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize(
    ("detail", "limit"),
    [
        (lambda x: np.random.default_rng(2).normal(size=len(x)), 1.5),
        (lambda x: 0.5 * np.cos(2 * np.pi * x / 2.5), 1.5),
        (lambda x: 0 * x, 1),
    ],
    ids=["noise", "ripples", "smooth"],
)
def test_crowded_cells_are_averaged_by_default(detail, limit):
    table = survey(lambda x, y: hills(x, y) + detail(x), 256_000)
    err = run(f"grid a.parquet -o a.npz {CELLS}")[1]
    assert re.search("about (990|1,000) sites each", err)
    assert "256,000 sites were reduced to 256" in err
    means = by_cell(table).z.mean().unstack().to_numpy()
    assert rms(np.load("a.npz")["z"] - hills(*NODES)) <= limit * rms(means - hills(*NODES))


def test_waves_of_a_few_cells_are_as_sharp_as_in_the_cell_means():
    def waves(x, y):
        return np.sin(x / 10 + 1) * np.cos(y / 10)

    table = survey(waves, 25_600)
    run(f"grid a.parquet -o a.npz {CELLS}")
    means = by_cell(table).z.mean().unstack().to_numpy()
    assert rms(np.load("a.npz")["z"] - waves(*NODES)) <= rms(means - waves(*NODES))


@pytest.mark.parametrize(
    ("count", "options", "model"),
    [(1000, "", {}), (20_000, "--block none", {}), (20_000, "--neighbors 20", {"neighbors": 20})],
)
def test_otherwise_all_sites_are_fitted(count, options, model):
    table = survey(hills, count)
    assert "reduced" not in run(f"grid a.parquet -o a.npz {CELLS} {options}")[1]
    expected = sf.MLS(**model).fit(table[["x", "y"]], table.z).predict(GRID)
    assert_array_equal(np.load("a.npz")["z"], expected)


@pytest.mark.parametrize("how", ["mean", "median", "min", "max"])
def test_each_field_is_reduced_as_if_it_were_alone(how):
    table = survey(hills, 5000)
    table["w"] = (-table.z).where(table.x % 10 < 5)
    table.to_parquet("a.parquet")
    run(f"grid a.parquet -o a.npz {CELLS} --values z,w --block {how}")
    for name in "zw":
        reduced = sf.block_reduce(table[["x", "y"]], table[name], GRID, how)[:2]
        assert_allclose(np.load("a.npz")[name], sf.MLS().fit(*reduced).predict(GRID), atol=1e-10)


def test_sites_beyond_the_bounds_still_support_the_edges():
    survey(hills, 20_000)
    run(f"grid a.parquet -o a.npz {CELLS}")
    run("grid a.parquet -o b.npz --bounds 40,80,60,90 --spacing 10")
    assert_allclose(np.load("b.npz")["z"], np.load("a.npz")["z"][4:8, 6:9], atol=1e-10)


def test_layers_equal_pandas():
    table = survey(hills, 700)
    names = ["std", "count", "max", "mean", "min", "median"]
    run(f"grid a.parquet -o a.nc {CELLS} --layers {','.join(names)}")
    found = xr.load_dataset("a.nc")
    assert list(found) == ["z", *names]
    assert (found["count"].sum(), found["count"].min()) == (700, 0)
    for name in names:
        expected = by_cell(table).z.agg(name).unstack(fill_value=0 if name == "count" else None)
        assert_allclose(found[name].T, expected, atol=1e-13)


def test_weights_count_in_the_mean():
    table = survey(hills, 5000).assign(w=lambda t: 1 + t.x % 3)
    table.to_parquet("a.parquet")
    run(f"grid a.parquet -o a.npz {CELLS} --weights w --block mean --layers mean")
    sums = by_cell(table.assign(z=table.z * table.w)).sum()
    assert_allclose(np.load("a.npz")["mean"], (sums.z / sums.w).unstack(), atol=1e-12)


def test_the_other_commands_reduce_too():
    survey(plane, 3000)
    run("fit a.parquet -o model --block mean --spacing 20")
    assert sf.load("model").n_sites_ == 64
    out = run("validate a.parquet --block mean --spacing 20 --method nearest --json")[0]
    (score,) = json.loads(out)["scores"]
    assert score["count"] == 3000
    assert score["rmse"] == pytest.approx(20 * np.sqrt(5 / 12), rel=0.1)
    assert "--spacing" in refused("fit a.parquet -o model --block mean")
    assert "already fitted" in refused("grid model -o a.npz --block mean")
    assert "needs the table" in refused("grid model -o a.npz --layers count")
