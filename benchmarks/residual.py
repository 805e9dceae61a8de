"""The figures of docs/residual-trees.md."""

import math

import numpy as np
from measuring import franke, halton, run_named, timed

import scatterfit as sf


def relative_errors(model, dims):
    """The paper's relative mean absolute error on 5,000 queries, and the largest error."""
    queries = np.random.default_rng(0).random((5000, dims))
    truth = franke(queries)
    errors = abs(model.predict(queries) - truth)
    return f"relative mean error {errors.sum() / abs(truth).sum():.2e}, largest {errors.max():.1e}"


def train(model, count, dims):
    sites = halton(count, dims)
    seconds, _ = timed(model.fit, sites, franke(sites))
    print(
        f"  {count:,} sites, {model}: {seconds:.2f} s, "
        f"{seconds / count / math.log2(count) * 1e9:.0f} ns / (N log2 N), "
        f"{model.n_centers_:,} centres, {relative_errors(model, dims)}",
        flush=True,
    )


def small():
    """3-D Franke on 10,000 sites"""
    for kernel in ("gaussian", "inverse_multiquadric"):
        for model in (sf.ResidualTree, sf.ResidualForest):
            train(model(tolerance=1e-8, kernel=kernel), 10_000, 3)


def large_tree():
    """3-D Franke on a million sites"""
    train(sf.ResidualTree(tolerance=1e-8), 1_000_000, 3)


def large_forest():
    """3-D Franke on a million sites"""
    train(sf.ResidualForest(tolerance=1e-8), 1_000_000, 3)


def growth():
    """2-D Franke"""
    for count in (10**4, 10**5, 10**6, 10**7):
        train(sf.ResidualTree(tolerance=1e-8), count, 2)


def full_depth():
    """2-D Franke at a tolerance of 0, where every branch grows until its sites run out"""
    for count in (10**4, 10**5, 10**6):
        train(sf.ResidualTree(tolerance=0), count, 2)


def gaussian_process():
    """training on 3-D Franke at 10,000 sites, beside scikit-learn with its optimiser off"""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    sites = halton(10_000, 3)
    rival = GaussianProcessRegressor(kernels.RBF(0.15), optimizer=None)
    theirs, _ = timed(rival.fit, sites, franke(sites))
    print(f"  Gaussian process: {theirs:.2f} s, {relative_errors(rival, 3)}")
    for model in (sf.ResidualTree(tolerance=1e-8), sf.ResidualForest(tolerance=1e-8)):
        ours, _ = timed(model.fit, sites, franke(sites), repeats=3)
        print(f"  {model}: {ours:.3f} s, {theirs / ours:.0f} times faster")


if __name__ == "__main__":
    run_named(__doc__, small, large_tree, large_forest, growth, full_depth, gaussian_process)
