"""Tiles that interpolate give the grid that one process does."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import scatterfit as sf
from scatterfit.distributed import predict_grid


@pytest.mark.filterwarnings("ignore::scatterfit.ScatterfitWarning")
@pytest.mark.parametrize(
    ("model", "shape", "chunks", "max_sites"),
    [
        (sf.MLS(degree=1, clip=(-0.5, 0.5)), (513, 280), 256, None),
        (sf.Shepard(max_distance=0.03, scale=[[1, 0.3], [0, 1]]), (600, 130), (230, 100), None),
        (sf.MLS(max_distance=0.02), (300, 270), 256, None),
        (sf.Shepard(radius=0.03), (800, 100), -1, 100),
        (sf.Shepard(neighbors=10), (130, 20, 9), 50, None),
    ],
    ids=repr,
)
def test_the_same_grid(model, shape, chunks, max_sites, rng):
    points = rng.random((3000, len(shape)))
    values = np.sin(4 * points[:, :2]) + (rng.random((3000, 2)) < 0.003)
    values[points[:, 0] > 0.6, 1] = np.nan
    coords, grid = list("xyz"[: len(shape)]), sf.Grid([(0, 1.1)] * len(shape), shape=shape)
    frame = dd.from_pandas(pd.DataFrame(np.c_[points, values], columns=[*coords, "u", "v"]), 2)
    tiled = predict_grid(
        model, frame, grid, coords, ["u", "v"], chunks, max_sites=max_sites, tolerance=[0.01, 0.02]
    )
    whole = model.fit(points, values).predict(grid, tolerance=[0.01, 0.02])
    np.testing.assert_allclose(tiled.compute(scheduler="sync"), whole, rtol=0, atol=1e-9)
    assert np.nanmax(abs(whole - model.predict(grid))) > 1e-3
