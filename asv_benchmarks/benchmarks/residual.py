"""ResidualTree and ResidualForest: training, prediction, size and error."""

import warnings

import scatterfit as sf

from .common import rmse, sites_and_queries, sizes, smooth


class Residual:
    params = (["ResidualTree", "ResidualForest"], [2, 3], sizes(10_000, 100_000))
    param_names = ["model", "dims", "count"]
    timeout = 300

    def setup(self, model, dims, count):
        self.sites, self.queries = sites_and_queries("halton", count, dims)
        self.values = smooth(self.sites)
        self.model = getattr(sf, model)()
        self.time_fit()

    def time_fit(self, *_):
        with warnings.catch_warnings(action="ignore", category=sf.ScatterfitWarning):
            self.model.fit(self.sites, self.values)

    def time_predict(self, *_):
        self.model.predict(self.queries)

    def peakmem_fit(self, *_):
        self.time_fit()

    def track_centers(self, *_):
        return self.model.n_centers_

    def track_rmse(self, *_):
        return rmse(self.model.predict(self.queries), smooth(self.queries))
