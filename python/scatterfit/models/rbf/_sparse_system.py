"""The linear system of a compactly supported kernel, and the choice of its solver."""

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._arrays import Floats
from ..._memory import memory_limit, require_memory
from ..._runtime import call
from ...search import Neighbors, Searcher

SOLVERS = ("band", "iterative")
# The band is the faster while its square is below this many times the entries of a row.
_NARROW = 1500
# Multiplications that "auto" will spend on the band once the iteration has failed.
_MAX_RESCUE = 1e12
# A combination of monomials that is smaller than this at the sites is not resolved by them.
_TERM_FLOOR = 1e-6


class SparseSystem:
    def __init__(
        self, searcher: Searcher, sites: Floats, kernel: str, radius: float, threads: int | None
    ) -> None:
        self._sites, self._kernel, self._threads = sites, (kernel, radius), threads
        # A sample refuses a huge system without counting all of it.
        sample = sites[:: len(sites) // 4096 + 1]
        self._row = float(searcher.count_radius(sample, radius).mean())
        require_memory(
            len(sites) * (12 * self._row + 1000),
            f"the system, with about {self._row:,.0f} neighbours for each of {len(sites):,} sites,",
            "lower radius, or use PartitionOfUnity",
        )
        self._neighbors = searcher.query_radius(sites, radius, sort=True)
        self.bandwidth = breadth_first(self._neighbors, threads)[1]

    def interpolate(self, monomials: Floats, values: Floats, solver: str) -> tuple[Floats, str]:
        """Each field's coefficients of the kernels and of the monomials, and the solver used."""
        left, sizes, right = np.linalg.svd(monomials, full_matrices=False)
        kept = sizes > _TERM_FLOOR * sizes[:1]
        basis, rank = left[:, kept], int(kept.sum())
        # With the trend out of the way, an offset in the values costs no digits.
        trend = basis.T @ values
        sides, solver = self._solve(np.hstack([basis, values - basis @ trend]), solver)
        moments = basis.T @ sides
        correction = np.linalg.lstsq(moments[:, :rank], moments[:, rank:])[0]
        weights = sides[:, rank:] - sides[:, :rank] @ correction
        tail = (right[kept].T / sizes[kept]) @ (trend + correction)
        return np.ascontiguousarray(np.vstack([weights, tail]).T), solver

    def _solve(self, sides: Floats, solver: str) -> tuple[Floats, str]:
        band_bytes = 8 * len(sides) * (self.bandwidth + 48)
        attempts = [solver]
        if solver == "auto":
            fits = band_bytes < memory_limit() / 2
            attempts = ["band" if fits and self.bandwidth**2 < _NARROW * self._row else "iterative"]
            if attempts != ["band"] and fits and len(sides) * self.bandwidth**2 < _MAX_RESCUE:
                attempts.append("band")
        for attempt in attempts:
            if attempt == "band":
                what = f"a band of width {self.bandwidth:,} for {len(sides):,} sites"
                require_memory(band_bytes, what, 'set solver="iterative", or lower radius')
            how, solution = call(self._threads, len(sides) ** 2), np.array(sides, order="C")
            system = self._sites, self._neighbors, self._kernel
            if _core.solve_compact(how, *system, attempt == "band", solution):
                return solution, attempt
        fault = (
            "is singular"
            if attempt == "band"
            else "is so nearly singular that the iteration did not converge"
        )
        causes = "some sites lie too close together for this kernel"
        if self._sites.shape[1] > 3:
            causes += ", or it is not positive definite in so many dimensions"
        raise ValueError(
            f"with radius={self._kernel[1]:.3g} the system {fault}: {causes}; lower radius, round "
            "sites that nearly coincide, or use PartitionOfUnity"
        )


def breadth_first(neighbors: Neighbors, threads: int | None) -> tuple[NDArray[np.int64], int]:
    """The band order, and how far from the diagonal the matrix reaches in it."""
    order = np.empty(len(neighbors.indptr) - 1, np.int64)
    return order, _core.band_order(call(threads, len(neighbors.indices)), neighbors, order)
