"""Time and memory of kriging, and of the partition of unity as a matrix."""

import numpy as np

import scatterfit as sf

from .common import DISTRIBUTIONS, sites_and_queries, sizes, smooth


class Kriging:
    params = (DISTRIBUTIONS, [2, 3], sizes(50_000))
    param_names = ("distribution", "dims", "sites")
    timeout = 300

    def setup(self, distribution, dims, count):
        self.sites, self.queries = sites_and_queries(distribution, count, dims)
        self.values = np.random.default_rng(0).normal(smooth(self.sites), 0.01)
        self.model = sf.Kriging().fit(self.sites, self.values)

    def time_fit(self, *_):
        self.model.fit(self.sites, self.values)

    def time_predict_with_error_bars(self, *_):
        self.model.predict(self.queries, return_std=True)

    def peakmem_fit(self, *_):
        self.model.fit(self.sites, self.values)


class PartitionOperator:
    params = (sizes(50_000),)
    param_names = ("sites",)

    def setup(self, count):
        sites, self.queries = np.random.default_rng(0).random((2, count, 2))
        self.model = sf.PartitionOfUnity(guard=False).fit(sites, smooth(sites))

    def time_operator(self, _):
        self.model.operator(self.queries)
