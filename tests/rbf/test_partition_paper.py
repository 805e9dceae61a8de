"""The paper's tables and example, and the real surveys."""

import lzma
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from problems import rmse
from scipy.interpolate import griddata

import scatterfit as sf

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
tables = runpy.run_path(str(EXAMPLES / "partition_tables.py"))


@pytest.mark.parametrize(("table", "rows"), [(4, 3), (5, 3), (6, 2), (7, 2)])
def test_the_uniform_cover_matches_the_tables(table, rows):
    *_, function, printed = tables["TABLES"][table]
    model = sf.PartitionOfUnity(kernel="wendland_c2", epsilon=0.5, cover="uniform")
    for row in range(rows):
        error = tables["measure"](model, function, *tables["problem"](table, row))[0]
        assert error == pytest.approx(printed[row], rel=0.1)


def test_the_adaptive_cover_is_ten_times_as_accurate_as_table_4():
    model, problem = sf.PartitionOfUnity(kernel="quintic"), tables["problem"](4, 2)
    error, uncovered, _ = tables["measure"](model, tables["franke"], *problem)
    assert (len(problem[0]), uncovered) == (9999, 0)
    assert error < 6.33e-7


def run_quickly(name):
    return subprocess.check_output([sys.executable, EXAMPLES / name, "--quick"], text=True)


def test_the_tables_example_runs():
    first_row = run_quickly("partition_tables.py").splitlines()[3]
    sites, printed, computed = map(float, first_row.split()[:3])
    assert (sites, computed) == (622, pytest.approx(printed, rel=0.1))


def test_the_separatrix_example_runs():
    assert float(run_quickly("separatrix.py").split()[-1]) < 1e-3


def test_ship_tracks_neither_fail_nor_blow_up(data, rng):
    with lzma.open(data / "baja-bathymetry.csv.xz", "rt") as text:
        table = np.loadtxt(text, delimiter=",", skiprows=1)
    blocks = (10 * (table[:, :2] - table[:, :2].min(axis=0))).astype(int)
    held = (rng.random((101, 101)) < 0.1)[*blocks.T]
    sites, depths, queries = table[~held, :2], table[~held, 2], table[held, :2]
    linear = griddata(sites, depths, queries, "linear")
    inside = np.isfinite(linear)
    truth = table[held, 2][inside]
    for kernel in ("linear", "thin_plate_spline", "quintic"):
        with pytest.warns(sf.ScatterfitWarning, match="duplicate") as caught:
            model = sf.PartitionOfUnity(kernel=kernel).fit(sites, depths)
        assert len(caught) == 1
        assert rmse(model.predict(queries[inside]), truth) < 1.3 * rmse(linear[inside], truth)
        assert abs(model.predict(sf.Grid(bounds=model.bounds_, shape=(300, 300)))).max() < 12000
