"""ApproximateMLS: fitting, each summation, and grid to grid."""

import numpy as np

import scatterfit as sf

from .common import SMOKE, halton, rmse, sizes, smooth


def lattice(count, dims):
    axis = np.linspace(0, 1, round(count ** (1 / dims)))
    return np.stack(np.meshgrid(*[axis] * dims, indexing="ij"), axis=-1).reshape(-1, dims)


class Fit:
    params = (["lattice", "scattered"], sizes(250_000))
    param_names = ["sites", "count"]

    def setup(self, sites, count):
        self.sites = lattice(count, 2) if sites == "lattice" else halton(count, 2)
        self.values = smooth(self.sites)

    def time_fit(self, *_):
        sf.ApproximateMLS().fit(self.sites, self.values)

    def peakmem_fit(self, *_):
        sf.ApproximateMLS().fit(self.sites, self.values)


class Summation:
    params = (["direct", "taylor", "separable"], [1, 2], [4, 400])
    param_names = ["summation", "dims", "width"]

    def setup(self, summation, dims, width):
        sites = lattice(*sizes(250_000), dims)
        self.model = sf.ApproximateMLS(summation=summation, width=width).fit(sites, smooth(sites))
        self.queries = halton(20 if SMOKE else 1000, dims)

    def time_predict(self, *_):
        self.model.predict(self.queries)


class GridToGrid:
    params = ([2, 4, 6], [2, 3])
    param_names = ["order", "dims"]

    def setup(self, order, dims):
        sites = lattice(*sizes(1_000_000), dims)
        self.model = sf.ApproximateMLS(order=order).fit(sites, smooth(sites))
        self.grid = sf.Grid([(0, 1)] * dims, shape=2 * self.model.lattice_shape_[0])
        self.queries = halton(1000, dims)

    def time_refine(self, *_):
        self.model.predict(self.grid)

    def track_rmse(self, *_):
        return rmse(self.model.predict(self.queries), smooth(self.queries))
