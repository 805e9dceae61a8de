"""Section 4 of Zheng's paper on moving least squares with a generalised octree.

    python examples/zheng.py [--quick] [--plot sweep.png] [plane] [dimensions] [sweep]

Prints Markdown tables. As in the paper, times are for 100 random queries, with degree 3 and
Wendland's C4 weight. The full run takes a few minutes and 4 GB.
"""

import argparse
import time
import warnings

import numpy as np
from scipy.stats import qmc

import scatterfit as sf

SEARCHERS = {"classical": "brute", "kd-tree": "kdtree", "G-Octree": "goctree"}
# Table 1: the mean error of MLS and of piecewise MLS.
PUBLISHED = {
    100_000: (7.89e-8, 4.33e-7),
    200_000: (2.88e-8, 2.16e-7),
    400_000: (4.94e-9, 3.66e-8),
    800_000: (1.25e-9, 5.59e-9),
    1_600_000: (3.34e-10, 1.36e-9),
}
rng = np.random.default_rng(0)


def halton(count, dims):
    return np.ascontiguousarray(qmc.Halton(dims, scramble=False).random(count + 1, workers=-1)[1:])


def franke(points):
    x, y = 9 * points.T
    return (
        0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4)
        + 0.75 * np.exp(-((x + 1) ** 2) / 49 - (y + 1) / 10)
        + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4)
        - 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)
    )


def seconds(work, *arguments):
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def models(piecewise):
    named = {
        title: sf.MLS(degree=3, radius="uniform", searcher=s) for title, s in SEARCHERS.items()
    }
    return named | ({"piecewise": sf.PiecewiseMLS()} if piecewise else {})


def timings(model, sites, values, queries):
    """Preparation, one approximation, and the total."""
    prepare = seconds(model.fit, sites, values)
    answer = seconds(model.predict, queries)
    return prepare, answer / len(queries), prepare + answer


def print_table(title, header, rows):
    print(f"\n{title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for label, *numbers in rows:
        print(f"| {label:,} | {' | '.join(f'{x:.2e}' for x in numbers)} |", flush=True)


def print_timings(first_table, label, by_size):
    header = [label, *SEARCHERS, "piecewise"]
    for i, title in enumerate(["preparation (s)", "one approximation (s)", "total (s)"]):
        rows = [[size, *(times[i] for times in found)] for size, found in by_size.items()]
        print_table(f"Table {first_table + i}: {title}", header, rows)


def plane(quick):
    errors, times = [], {}
    for count in list(PUBLISHED)[: 1 if quick else None]:
        sites, queries = halton(count, 2), rng.random((100_000, 2))
        fitted = models(piecewise=True)
        times[count] = [timings(m, sites, franke(sites), queries[:100]) for m in fitted.values()]
        answers = [fitted[title].predict(queries[:100]) for title in SEARCHERS]
        assert np.ptp(answers, axis=0).max() < 1e-12, "the searchers must not change the result"
        mls, piecewise = (
            abs(fitted[t].predict(queries) - franke(queries)) for t in ("G-Octree", "piecewise")
        )
        paper = PUBLISHED[count]
        errors.append(
            [count, mls.mean(), mls.std(), paper[0], piecewise.mean(), piecewise.std(), paper[1]]
        )
    header = ["N", "MLS", "std", "paper", "piecewise", "std", "paper"]
    print_table("Table 1: mean error at 100,000 queries", header, errors)
    print_timings(2, "N", times)


def dimensions(quick):
    times = {}
    for dims in (4, 6, 8, 10):
        sites = halton(20_000 if quick else 12_800_000, dims)
        values, queries = np.exp(sites.sum(axis=1)), rng.random((4 if quick else 100, dims))
        # Like the paper, this tries piecewise MLS only in four dimensions.
        pending = list(models(piecewise=dims == 4).values())
        times[dims] = [timings(pending.pop(0), sites, values, queries) for _ in range(len(pending))]
        times[dims] += [(np.nan,) * 3] * (dims > 4)
    print_timings(5, "d", times)


def sweep(quick, picture):
    """Sixteen squares whose density doubles from each to the next, and radii around rule (4.1)."""
    least = 100 if quick else 10_000
    sites = np.vstack([(halton(least * 2 ** (i + j), 2) + [i, j]) / 4 for i, j in np.ndindex(4, 4)])
    values, rule = franke(sites), 6 / np.sqrt(len(sites))
    factors = np.arange(0.5, 4.01, 0.5 if quick else 0.1)
    queries = rng.random((2000, 2))
    errors, conditions, lowered, times = [], [], [], {title: [] for title in SEARCHERS}
    for factor in factors:
        for title, searcher in SEARCHERS.items():
            model = sf.MLS(degree=3, radius=factor * rule, searcher=searcher).fit(sites, values)
            times[title].append(min(seconds(model.predict, queries[:100]) for _ in range(2)) / 100)
        found = model.diagnose(queries)
        errors.append(np.nanmean(abs(model.predict(queries) - franke(queries))))
        conditions.append(np.nanmedian(found.condition))
        lowered.append(np.mean(found.degree != 3))
    rows = zip(factors.round(1), errors, conditions, lowered, *times.values(), strict=True)
    header = ["radius / rule", "mean error", "median condition", "share below degree 3", *SEARCHERS]
    print_table("Radius sweep, with the time of one approximation (s)", header, rows)
    print(f"\nThe error is least at {factors[np.argmin(errors)]:.1f} times the rule (paper: 1.38).")
    if picture:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(11, 3.2), layout="constrained")
        panels = {
            "mean error": {None: errors},
            "median condition number": {None: conditions},
            "seconds a query": times,
        }
        for axes, (label, curves) in zip(figure.subplots(1, 3), panels.items(), strict=True):
            for name, curve in curves.items():
                axes.semilogy(factors, curve, label=name)
            axes.set(xlabel="radius / rule (4.1)", ylabel=label)
        axes.legend()
        figure.savefig(picture, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["plane", "dimensions", "sweep"])
    parser.add_argument("--quick", action="store_true", help="small sizes, for a few seconds' run")
    parser.add_argument("--plot", help="where to draw the radius sweep")
    options = parser.parse_args()
    # Rule (4.1) starves corners, and the sweep starts too small on purpose.
    warnings.simplefilter("ignore", sf.ScatterfitWarning)
    if "plane" in options.parts:
        plane(options.quick)
    if "dimensions" in options.parts:
        dimensions(options.quick)
    if "sweep" in options.parts:
        sweep(options.quick, options.plot)
