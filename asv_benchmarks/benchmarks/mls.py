"""Moving least squares with its defaults, through each searcher."""

import scatterfit as sf

from .common import rmse, smooth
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
