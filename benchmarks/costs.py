"""The figures of docs/performance.md that have no rival: memory, extras, growth and arithmetic."""

import math
import resource
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from measuring import franke, halton, run_named, timed

import scatterfit as sf


def peak_bytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (sys.platform == "darwin" or 1024)


def in_new_process(function, *arguments):
    # On Linux a spawned process would start with the peak of its parent.
    with ProcessPoolExecutor(1, mp_context=get_context("forkserver")) as pool:
        return pool.submit(function, *arguments).result()


def grid_random_sites(method, count):
    """Seconds, and the peak memory before and after, for as many nodes as sites."""
    before, sites = peak_bytes(), np.random.default_rng(0).random((count, 2))
    values = np.empty(count)
    for start in range(0, count, 50_000):
        values[start : start + 50_000] = franke(sites[start : start + 50_000])
    model, grid = sf.from_config({"method": method}), sf.Grid([(0, 1)] * 2, shape=math.isqrt(count))
    warnings.simplefilter("ignore", sf.ScatterfitWarning)
    return timed(lambda: model.fit(sites, values).predict(grid))[0], before, peak_bytes()


def memory():
    """MLS from 20 million sites to 20 million nodes; the peak includes Python and the input"""
    count = 20_000_000
    seconds, _, peak = in_new_process(grid_random_sites, "mls", count)
    print(f"  {seconds:.1f} s, {peak / 1e9:.2f} GB: {peak / (32 * count):.2f} x input plus output")


def growth():
    """each model at its usual size and at ten times that, with as many nodes as sites"""
    usual = {"compact_rbf": 50_000, "residual_tree": 100_000, "residual_forest": 50_000}
    for method in sf.config.method_names():
        count = usual.get(method, 200_000)
        runs = [in_new_process(grid_random_sites, method, size) for size in (count, 10 * count)]
        cells = [
            f"{seconds:.2f} s, {(after - before) / 1e6:.0f} MB" for seconds, before, after in runs
        ]
        print(f"| `{method}` | {count:,} | {' | '.join(cells)} |", flush=True)


def extras():
    """what derivatives and more fields add to a cubic fit with a fixed radius"""
    for dims in (2, 3):
        sites, queries = halton(1_000_000, dims), np.random.default_rng(0).random((500_000, dims))
        one, many = (
            sf.MLS(degree=3, radius="uniform").fit(sites, values)
            for values in (franke(sites), franke(sites)[:, None] * np.arange(1, 17))
        )
        calls = one.predict, one.gradient, many.predict
        base, slope, fields = np.min([[timed(c, queries)[0] for c in calls] for _ in range(5)], 0)
        print(f"  {dims}-D: gradient {slope / base:.2f}, 16 fields {fields / base:.2f} x predict")


def arithmetic():
    """operations that the cubic fit cannot avoid, per second, beside a large matrix product"""
    matrix = np.random.default_rng(0).random((2500, 2500))
    peak = 2 * len(matrix) ** 3 / timed(np.matmul, matrix, matrix, repeats=5)[0]
    print(f"  BLAS reaches {peak / 1e9:.0f} GFLOP/s")
    for dims, count in ((2, 1_000_000), (3, 1_000_000), (6, 20_000), (10, 1000)):
        rng = np.random.default_rng(0)
        sites, queries = rng.random((2_000_000, dims)), rng.uniform(0.2, 0.8, (count, dims))
        model = sf.MLS(degree=3, radius="uniform").fit(sites, sites[:, 0])
        near = model.diagnose(queries[:500], condition=False).neighbors.mean()
        terms, moments = math.comb(dims + 3, 3), math.comb(dims + 6, 6)
        # A site's offset, weight, moments and factor; then a factorisation and a solve.
        work = near * (4 * dims + 12 + 2 * moments + 2 * terms + 3) + terms**3 / 3 + 2 * terms**2
        rate = work * count / timed(model.predict, queries, repeats=3)[0]
        print(f"  {dims}-D, {near:.0f} neighbours: {rate / 1e9:.1f} GFLOP/s, {rate / peak:.0%}")


if __name__ == "__main__":
    run_named(__doc__, memory, growth, extras, arithmetic)
