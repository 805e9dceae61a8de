"""A stopwatch, and the test suite's problems, for the scripts beside this file."""

import argparse
import math
import os
import runpy
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.ndimage import map_coordinates

import scatterfit as sf

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("SCATTERFIT_DATA", ROOT.parent / "shared" / "data")).resolve()
SHIP_TRACKS = DATA / "baja-bathymetry.csv.xz"

_problems = runpy.run_path(str(ROOT / "tests" / "problems.py"))
exponents, franke, halton, rmse = map(_problems.get, ("exponents", "franke", "halton", "rmse"))


def timed(function, *arguments, repeats=1):
    """The least seconds that the call took, and its result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function(*arguments)
        times.append(time.perf_counter() - start)
    return min(times), result


def in_turns(calls, allowance=3):
    """The least seconds and the answer of each call. One that has used its allowance sits out."""
    times, answers = [[] for _ in calls], [None] * len(calls)
    for _ in range(5):
        for side, call in enumerate(calls):
            if sum(times[side]) < allowance:
                answers[side] = None  # freed before the clock starts
                seconds, answers[side] = timed(call)
                times[side].append(seconds)
    return [*map(min, times)], answers


def shared_rmse(errors):
    """The RMSE of each row, over the places where all have a value."""
    errors = np.array(errors)
    return np.sqrt(np.mean(errors[:, np.isfinite(errors).all(axis=0)] ** 2, axis=1))


def rounded(ratio):
    """A ratio of times, to no more digits than their noise allows: 1.3, 3.5, 25, 100."""
    decade = 10 ** math.floor(math.log10(ratio))
    step = decade / (10 if ratio < 2 * decade else 2)
    return f"{round(ratio / step) * step:.3g}"


def hold_out_blocks(table, size):
    """Rows of x, y and a value: those to fit, and those in a random tenth of the square blocks."""
    _, block = np.unique(table[:, :2] // size, axis=0, return_inverse=True)
    hidden = (np.random.default_rng(0).random(block.max() + 1) < 0.1)[block.ravel()]
    return table[~hidden], table[hidden]


def ship_tracks():
    """Soundings off Baja California, to fit and to hold out."""
    return hold_out_blocks(np.loadtxt(SHIP_TRACKS, delimiter=",", skiprows=1), 0.1)


def read_off(values, bounds, points):
    """Bilinear samples of a raster of cells, with x as its first axis."""
    low, high = np.transpose(bounds)
    cells = (points - low) / (high - low) * values.shape - 0.5
    return map_coordinates(values, cells.T, order=1, mode="nearest")


def unit_lattice(side, dims):
    axes = [np.linspace(0, 1, side)] * dims
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, dims)


def run_named(description, *studies):
    """Run the studies that the command line names."""
    by_name = {study.__name__: study for study in studies}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("study", nargs="+", choices=by_name)
    warnings.simplefilter("ignore", sf.ScatterfitWarning)
    for name in parser.parse_args().study:
        print(f"{name}: {by_name[name].__doc__}")
        by_name[name]()
