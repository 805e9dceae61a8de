"""Point sets and the test function of the benchmarks."""

import os

import numpy as np
from scipy.stats import qmc

# The smoke pass runs every benchmark on a few sites, to show that it still works.
SMOKE = bool(os.environ.get("SCATTERFIT_SMOKE"))
DISTRIBUTIONS = ["halton", "sixteen_densities", "clusters"]


def sizes(*full):
    return [2000] if SMOKE else list(full)


def halton(count, dims):
    sampler = qmc.Halton(dims, scramble=False)
    sampler.fast_forward(1)
    return sampler.random(count)


def sixteen_densities(count, dims):
    """Zheng's set: 4 x 4 squares, whose density doubles with each step along the first two axes."""
    squares = []
    for i, j in np.ndindex(4, 4):
        square = halton(count * 2 ** (i + j) // 225, dims)
        square[:, :2] = (square[:, :2] + [i, j]) / 4
        squares.append(square)
    return np.concatenate(squares)


def clusters(count, dims):
    """Thirty normal blobs, from 0.0001 to 0.1 wide."""
    rng = np.random.default_rng(1)
    blobs = [
        rng.normal(rng.random(dims), width, (count // 30, dims))
        for width in np.logspace(-4, -1, 30)
    ]
    return np.concatenate(blobs)


def sites_and_queries(distribution, count, dims):
    """Shuffled sites, and a tenth as many queries that are spread as they are."""
    points = {"halton": halton, "sixteen_densities": sixteen_densities, "clusters": clusters}[
        distribution
    ](count + count // 10, dims)
    points = np.random.default_rng(0).permutation(points)
    return points[count // 10 :], points[: count // 10]


def smooth(points):
    """A smooth function of any number of variables."""
    return np.sin(3 * points).sum(axis=1) + np.exp(-4 * ((points - 0.4) ** 2).sum(axis=1))


def rmse(a, b):
    return float(np.sqrt(np.mean((a - b) ** 2)))
