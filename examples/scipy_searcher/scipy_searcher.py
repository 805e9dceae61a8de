"""A searcher plugin around SciPy's kd-tree. Once installed, its name is "scipy"."""

import itertools

import numpy as np
from scipy.spatial import KDTree


class SciPySearcher:
    def __init__(
        self, points: np.ndarray, radius: float | None = None, leaf_size: int = 16
    ) -> None:
        self._tree = KDTree(points, leafsize=leaf_size)

    def query_radius(self, queries: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
        """The one method that a plugin must have."""
        found = self._tree.query_ball_point(queries, radius, return_sorted=False)
        indptr = np.cumsum([0, *map(len, found)])
        return indptr, np.fromiter(itertools.chain.from_iterable(found), np.int64, indptr[-1])

    def count_radius(self, queries: np.ndarray, radius: float) -> np.ndarray:
        return self._tree.query_ball_point(queries, radius, return_length=True)

    def query_knn(self, queries: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        return self._tree.query(queries, range(1, k + 1))
