"""What a searcher must do, and what it returns."""

from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray


class Neighbors(NamedTuple):
    """Compressed rows: query `i` found the sites `indices[indptr[i]:indptr[i + 1]]`.

    Attributes
    ----------
    indptr
        (M + 1,) places in `indices`.
    indices
        The rows of the sites, one query after another.
    """

    indptr: NDArray[np.int64]
    indices: NDArray[np.int32]


class Nearest(NamedTuple):
    """The nearest sites of each query, nearest first.

    Attributes
    ----------
    distances
        (M, k) distances.
    indices
        (M, k) rows of the sites.
    """

    distances: NDArray[np.float64]
    indices: NDArray[np.int32]


@runtime_checkable
class NeighborSearcher(Protocol):
    """All that a plugin needs. `count_radius` and `query_knn` are used if it has them."""

    def query_radius(self, queries: Any, radius: Any) -> tuple[Any, Any]:
        """Find the sites within the closed ball around each query.

        Parameters
        ----------
        queries
            Finite (M, d) points.
        radius
            One finite radius.

        Returns
        -------
        indptr, indices
            Query `i` found the rows `indices[indptr[i]:indptr[i + 1]]`, in any order.
        """
        ...
