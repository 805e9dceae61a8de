"""Moving least squares with its defaults, through each searcher and between survey lines."""

import numpy as np

import scatterfit as sf

from .common import SMOKE, rmse, sizes, smooth
from .search import Searching as _Searching


class MovingLeastSquares(_Searching):
    def setup(self, searcher, *case):
        super().setup(searcher, *case)
        self.values, self.queries = smooth(self.sites), self.queries[:20_000]
        self.model = sf.MLS(searcher=searcher)

    def _predict(self):
        return self.model.fit(self.sites, self.values).predict(self.queries)

    def time_fit_and_predict(self, *_):
        self._predict()

    def peakmem_fit_and_predict(self, *_):
        self._predict()

    def track_error(self, *_):
        return rmse(self._predict(), smooth(self.queries))


class SurveyLines:
    """Nearly every node lies in a gap, where the support widens."""

    params = (sizes(100_000), [False, True])
    param_names = ("sites", "robust")

    def setup(self, count, robust):
        rng, (line, along) = np.random.default_rng(0), np.divmod(np.arange(count), count // 20)
        self.sites = rng.normal(np.column_stack([20 * along / count, line / 19]), 1e-4)
        self.values = rng.normal(smooth(self.sites), 0.01)
        self.model = sf.MLS(robust=robust)
        self.grid = sf.Grid([(0, 1)] * 2, shape=50 if SMOKE else 1000)

    def time_fit_and_predict(self, *_):
        self.model.fit(self.sites, self.values).predict(self.grid)
