"""A stopwatch, and the test suite's problems, for the scripts beside this file."""

import argparse
import runpy
import time
import warnings
from pathlib import Path

import numpy as np

import scatterfit as sf

_problems = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "problems.py"))
exponents, franke, halton, rmse = map(_problems.get, ("exponents", "franke", "halton", "rmse"))


def timed(function, *arguments, repeats=1):
    """The least seconds that the call took, and its result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function(*arguments)
        times.append(time.perf_counter() - start)
    return min(times), result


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
