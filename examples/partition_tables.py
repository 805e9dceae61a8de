"""Tables 4 to 7 of Cavoretto, De Rossi and Perracchione, beside the figures that they print.

python examples/partition_tables.py [--rows N] [--quick]
"""

import argparse
import time
import warnings

import numpy as np
from scipy.spatial import ConvexHull
from scipy.stats import qmc

import scatterfit as sf


def franke(points):
    x, y, *rest = 9 * points.T
    a, b, c = ((rest[0] - 2) ** 2, (rest[0] + 1) / 10, (rest[0] - 5) ** 2) if rest else (0, 0, 0)
    peaks = [
        (0.75, ((x - 2) ** 2 + (y - 2) ** 2 + a) / 4),
        (0.75, (x + 1) ** 2 / 49 + (y + 1) / 10 + b),
        (0.5, ((x - 7) ** 2 + (y - 3) ** 2 + c) / 4),
        (-0.2, (x - 4) ** 2 + (y - 7) ** 2 + c),
    ]
    return sum(height * np.exp(-distance) for height, distance in peaks)


def saddle(points):
    return (1.25 + np.cos(5.4 * points[:, 1])) / (6 + 6 * (3 * points[:, 0] - 1) ** 2)


def bubble(points):
    return np.prod(4 * points * (1 - points), axis=1)


ANGLES = np.arange(63) / 10
# Table: the domain, its outline in the plane, its dimension, the function and the paper's RMSE.
TABLES = {
    4: (
        "pentagon",
        [(0.25, 0), (0.75, 0), (1, 0.5), (0.5, 1), (0, 0.5)],
        2,
        franke,
        [1.40e-4, 3.30e-5, 6.33e-6, 1.25e-6, 3.05e-7],
    ),
    5: (
        "triangle",
        [(0, 0), (1, 0), (0.5, 1)],
        2,
        saddle,
        [2.60e-5, 5.41e-6, 1.56e-6, 4.59e-7, 8.67e-8],
    ),
    6: (
        "cylinder",
        0.5 + 0.5 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]),
        3,
        franke,
        [2.71e-4, 6.00e-5, 2.27e-5, 7.49e-6, 2.91e-6],
    ),
    7: (
        "hexagonal prism",
        [(0, 0.5), (0.25, 0), (0.75, 0), (1, 0.5), (0.75, 1), (0.25, 1)],
        3,
        bubble,
        [6.40e-4, 1.47e-4, 3.57e-5, 9.93e-6, 3.48e-6],
    ),
}


def within(points, corners):
    """The points whose leading coordinates lie in the corners' convex hull."""
    for *normal, offset in ConvexHull(corners).equations:
        points = points[points[:, : len(normal)] @ normal + offset <= 1e-12]
    return points


def problem(table, row):
    """The Halton sites in the domain, and the nodes of a lattice that lie in their hull."""
    _, outline, dims, _, _ = TABLES[table]
    count = 1000 * 4 ** (row + dims - 2)
    sites = within(qmc.Halton(dims, scramble=False).random(count + 1)[1:], outline)
    axes = np.linspace(sites.min(axis=0), sites.max(axis=0), 40).T
    return sites, within(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, dims), sites)


def measure(model, function, sites, queries):
    """The RMSE at the covered queries, the number of the others, and the seconds taken."""
    values, start = function(sites), time.perf_counter()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*beyond the patches")
        predicted = model.fit(sites, values).predict(queries)
    seconds, errors = time.perf_counter() - start, predicted - function(queries)
    return np.sqrt(np.nanmean(errors**2)), int(np.isnan(errors).sum()), seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5, choices=range(1, 6))
    parser.add_argument("--quick", action="store_true", help="the first row of each table")
    options = parser.parse_args()
    for table, (domain, _, _, function, printed) in TABLES.items():
        print(f"\nTable {table}: {domain}")
        print("      N  paper RMSE   uniform  NaN  max cond  mean cond  seconds  adaptive quintic")
        for row in range(1 if options.quick else options.rows):
            sites, queries = problem(table, row)
            uniform = sf.PartitionOfUnity(kernel="wendland_c2", epsilon=0.5, cover="uniform")
            error, uncovered, seconds = measure(uniform, function, sites, queries)
            conditions = uniform.condition_numbers()
            adaptive = measure(sf.PartitionOfUnity(kernel="quintic"), function, sites, queries)[0]
            print(
                f"{len(sites):7} {printed[row]:11.2e} {error:9.2e} {uncovered:4} "
                f"{conditions.max():9.2e} {conditions.mean():10.2e} {seconds:8.3f} {adaptive:17.2e}"
            )


if __name__ == "__main__":
    main()
