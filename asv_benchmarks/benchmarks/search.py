"""Building an index, and searching it."""

import numpy as np

import scatterfit as sf

from .common import DISTRIBUTIONS, SMOKE, sites_and_queries, sizes


class Searching:
    """A case for each searcher, size, dimension and distribution."""

    param_names = ["searcher", "sites", "dims", "distribution"]
    params = [
        ["auto", "goctree", "kdtree", "blocks", "octree", "brute"],
        sizes(20_000, 500_000),
        [3] if SMOKE else [2, 3, 6],
        DISTRIBUTIONS,
    ]
    timeout = 300

    def setup(self, searcher, count, dims, distribution):
        if searcher == "brute" and count > 20_000:
            raise NotImplementedError  # how asv is told to skip a case
        self.sites, self.queries = sites_and_queries(distribution, count, dims)


class Build(Searching):
    def time_build(self, searcher, *_):
        sf.make_searcher(searcher, self.sites)

    def peakmem_build(self, searcher, *_):
        sf.make_searcher(searcher, self.sites)

    def track_bytes_per_site(self, searcher, *_):
        return (sf.make_searcher(searcher, self.sites).nbytes - self.sites.nbytes) / len(self.sites)


class Search(Searching):
    def setup(self, searcher, *case):
        super().setup(searcher, *case)
        self.searcher = sf.make_searcher(searcher, self.sites)
        self.radii = np.ascontiguousarray(
            self.searcher.query_knn(self.queries, 32).distances[:, -1]
        )

    def time_radius(self, *_):
        self.searcher.query_radius(self.queries, self.radii)

    def time_nearest(self, *_):
        self.searcher.query_knn(self.queries, 32)
