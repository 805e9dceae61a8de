"""The whole jobs of compare.py: from a CSV file to a grid file, beside GMT and gdal_grid.

A tenth of each survey is held out in blocks, and every program's grid is read off at those sites.
"""

import contextlib
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from shlex import quote

import numpy as np
import rasterio
from files import GDAL_OPTIONS, LAYER
from measuring import hold_out_blocks, in_turns, read_off, rounded, shared_rmse, ship_tracks

SCATTERFIT = f"{quote(sys.executable)} -m scatterfit"


def shell(line):
    done = subprocess.run(line, shell=True, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{line}\n{done.stderr}")


def demo_lines():
    shell(f"{SCATTERFIT} demo --sample survey.csv")
    table = np.loadtxt("survey.csv", delimiter=",", skiprows=1)
    # To metres. In degrees the triangles are so small that gdal_grid takes them for degenerate.
    table[:, :2] = (table[:, :2] - table[:, :2].min(axis=0)) * (89_400, 111_000)
    return hold_out_blocks(table, 400)


# The survey, the grid's bounds and spacing, and a thousandth of the values' range.
JOBS = {
    "job-ships": (ship_tracks, [(245, 255), (20, 30)], 0.01, 8),
    "job-lines": (demo_lines, [(0, 30_000), (0, 32_000)], 50, 0.8),
}


def programs(bounds, spacing, tolerance):
    """By title: the command up to the name of its output, and that name."""
    (west, east), (south, north) = bounds
    ours = f"{SCATTERFIT} grid sites.csv --bounds {west},{east},{south},{north} --spacing {spacing}"
    found = {"`scatterfit grid`": (f"{ours} -o ", "mls.tif")}
    for number, more in enumerate([f"--tolerance {tolerance}", "--method kriging"]):
        found[f"with `{more}`"] = f"{ours} {more} -o ", f"ours{number}.tif"
    if shutil.which("gmt"):
        cells = f"-R{west}/{east}/{south}/{north} -I{spacing} -r"
        line = f"gmt blockmedian sites.csv -hi1 {cells} | gmt surface {cells} -T0.35 -G"
        found["GMT's `blockmedian` and `surface -T0.35`"] = line, "gmt.nc"
    if shutil.which("gdal_grid"):
        columns, rows = np.round(np.ptp(bounds, axis=1) / spacing).astype(int)
        cells = f"-txe {west} {east} -tye {south} {north} -outsize {columns} {rows}"
        # By default it searches for the nearest site of each cell outside the hull, which is slow.
        for number, method in enumerate(["linear", "linear:radius=0:nodata=nan"]):
            line = f"gdal_grid -a {method} {GDAL_OPTIONS} {cells} sites.vrt "
            found[f"`gdal_grid -a {method}`"] = line, f"gdal{number}.tif"
    return found


def errors_at(hidden, path):
    with rasterio.open(path) as file:
        (west, south, east, north), values = file.bounds, file.read(1).T.astype(np.float64)
    # Rows that run from north to south show as bounds in that order.
    return read_off(values, [(west, east), (north, south)], hidden[:, :2]) - hidden[:, 2]


def print_job(name):
    survey, *grid = JOBS[name]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        kept, hidden = survey()
        np.savetxt("sites.csv", kept, "%.10g", ",", header="x,y,z", comments="")
        Path("sites.vrt").write_text(LAYER)
        found = programs(*grid)
        times, _ = in_turns([partial(shell, line + path) for line, path in found.values()])
        errors = shared_rmse([errors_at(hidden, path) for _, path in found.values()])
    print(f"\n`{name}`: {len(kept):,} sites, and {len(hidden):,} held out\n")
    print("| Program | Time | Times ours | Held-out RMSE |\n|---|---|---|---|")
    for title, seconds, error in zip(found, times, errors, strict=True):
        print(f"| {title} | {seconds:.1f} s | {rounded(seconds / times[0])} | {error:.3g} m |")
    for program in ("gmt", "gdal_grid"):
        if not shutil.which(program):
            print(f"\n{program} is not installed, and was left out.")
