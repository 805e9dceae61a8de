"""The figures of docs/searchers.md: each searcher's time on the point sets of the asv suite."""

import runpy
from pathlib import Path

import numpy as np
from measuring import run_named, timed

import scatterfit as sf

SETS = runpy.run_path(str(Path(__file__).parents[1] / "asv_benchmarks/benchmarks/common.py"))
NAMES, SITES = ("goctree", "blocks", "kdtree", "octree", "auto"), 500_000


def tabulate(work, dimensions=(2, 3, 6), count=SITES):
    """Milliseconds, as the least of up to five turns. `work(name, sites, queries)` builds too."""
    print(f"| Sites | Dimensions | {' | '.join(NAMES)} | chosen | auto / best |")
    for distribution in SETS["DISTRIBUTIONS"]:
        for dims in dimensions:
            sites, queries = SETS["sites_and_queries"](distribution, count, dims)
            times, chosen = {name: [] for name in NAMES}, None
            for _ in range(5):
                for name in NAMES:
                    if sum(times[name]) < 1:
                        seconds, chosen = timed(work, name, sites, queries[: count // 5 // dims])
                        times[name].append(seconds)
            least = [1000 * min(times[name]) for name in NAMES]
            cells = " | ".join(f"{milliseconds:,.0f}" for milliseconds in least)
            ratio = least[-1] / min(least[:-1])
            print(f"| {distribution} | {dims} | {cells} | {chosen} | {ratio:.2f} |", flush=True)


def find_nearest(name, sites, queries):
    searcher = sf.make_searcher(name, sites)
    searcher.query_knn(queries, 32)
    return searcher.name


def nearest():
    """build, and find the 32 nearest sites"""
    tabulate(find_nearest)


def small():
    """the same on 20,000 sites"""
    tabulate(find_nearest, count=20_000)


def radius():
    """build, and count the sites within the radius that holds 32 at the median query"""
    radii = {}

    def work(name, sites, queries):
        if (key := sites[0].tobytes()) not in radii:
            reaches = sf.make_searcher("kdtree", sites).query_knn(queries[:1000], 32).distances
            radii[key] = np.median(reaches[:, -1])
        searcher = sf.make_searcher(name, sites, radius=radii[key])
        searcher.count_radius(queries, radii[key])
        return searcher.name

    tabulate(work)


def mls():
    """MLS with its defaults, fit and predict"""

    def work(name, sites, queries):
        model = sf.MLS(searcher=name).fit(sites, sites[:, 0])
        model.predict(queries)
        return model.searcher_name_

    tabulate(work, (2, 3))


if __name__ == "__main__":
    run_named(__doc__, nearest, small, radius, mls)
