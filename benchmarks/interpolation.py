"""How the interpolating models' time and memory grow with the number of 2-D sites.

python benchmarks/interpolation.py

Each fit runs in a process of its own, whose peak memory includes Python and the data.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import scatterfit as sf

CASES = [
    *((sf.PartitionOfUnity(), count) for count in (125_000, 500_000, 2_000_000)),
    (sf.PartitionOfUnity(kernel="quintic"), 2_000_000),
    (sf.CompactRBF(solver="band"), 16_000),
    (sf.CompactRBF(solver="iterative"), 16_000),
    (sf.CompactRBF(), 250_000),
]


def field(points):
    return np.sin(5 * points[:, 0]) * np.cos(4 * points[:, 1])


def measure(model, count):
    rng = np.random.default_rng(0)
    sites, queries = rng.random((count, 2)), rng.uniform(0.01, 0.99, (100_000, 2))
    values, start = field(sites), time.perf_counter()
    model.fit(sites, values)
    seconds, usage = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF)
    megabytes = usage.ru_maxrss / 1e6 * (1 if sys.platform == "darwin" else 1024)
    residual = abs(model.predict(sites) - values).max()
    error = np.sqrt(np.mean((model.predict(queries) - field(queries)) ** 2))
    return f"{model!r:36} {count:9,} {seconds:7.2f} {megabytes:8.0f} {residual:9.0e} {error:8.1e}"


if __name__ == "__main__":
    print(f"{'model':36}     sites  fit, s  peak MB  residual     RMSE")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for line in pool.map(measure, *zip(*CASES, strict=True)):
            print(line, flush=True)
