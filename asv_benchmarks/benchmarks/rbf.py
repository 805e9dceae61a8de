"""Time, memory and accuracy of the interpolating models."""

import numpy as np

import scatterfit as sf

from .common import DISTRIBUTIONS, halton, rmse, sites_and_queries, sizes, smooth


class PartitionOfUnity:
    params = (DISTRIBUTIONS, [2, 3], sizes(200_000), ["thin_plate_spline", "quintic"])
    param_names = ("distribution", "dims", "sites", "kernel")
    timeout = 300

    def setup(self, distribution, dims, count, kernel):
        self.sites, queries = sites_and_queries(distribution, count, dims)
        self.queries = queries.clip(self.sites.min(axis=0), self.sites.max(axis=0))
        self.values = smooth(self.sites)
        self.model = sf.PartitionOfUnity(kernel=kernel).fit(self.sites, self.values)

    def time_fit(self, *_):
        self.model.fit(self.sites, self.values)

    def time_predict(self, *_):
        self.model.predict(self.queries)

    def time_gradient(self, *_):
        self.model.gradient(self.queries)

    def track_rmse(self, *_):
        return rmse(self.model.predict(self.queries), smooth(self.queries))


class PartitionGrowth:
    params = (sizes(125_000, 500_000, 2_000_000),)
    param_names = ("sites",)

    def setup(self, count):
        self.sites = np.random.default_rng(0).random((count, 2))
        self.values = smooth(self.sites)

    def time_fit(self, _):
        sf.PartitionOfUnity().fit(self.sites, self.values)

    def peakmem_fit(self, _):
        sf.PartitionOfUnity().fit(self.sites, self.values)


class CompactRBF:
    params = (sizes(4_000, 64_000), ["band", "iterative"])
    param_names = ("sites", "solver")

    def setup(self, count, _):
        self.sites = halton(count, 2)
        self.values = smooth(self.sites)

    def time_fit(self, _, solver):
        sf.CompactRBF(solver=solver).fit(self.sites, self.values)

    def peakmem_fit(self, _, solver):
        sf.CompactRBF(solver=solver).fit(self.sites, self.values)
