"""Tells a mesh of strongly stretched cells from survey lines and wells, which widening serves.

On both, the nearest sites lie in a row. Only on a mesh is the row straight, with steps that grow
smoothly or are all equal, and only there do the next rows repeat it at even distances.
"""

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats
from ...search import PluginSearcher, Searcher

# The sites that are looked at, and those of them that must show a cell.
_SAMPLE, _LEAST = 96, 3
# The sites of a row, and how far they may stray from it, as a share of its length.
_ROW, _STRAY = 9, 0.002
# Rows with growing steps are boundary layers. Those with equal ones may be an idealised survey,
# so they must be stretched far more.
_GRADED_ASPECT, _EVEN_ASPECT = 50, 400
# The next row is sought among this many sites, at this many of the sample.
_REACH, _CANDIDATES = 4096, 8


def mesh_aspect(searcher: Searcher, sites: Floats) -> float | None:
    """The aspect of the cells, if the sites are a mesh too stretched for a round support."""
    count, dims = sites.shape
    if dims not in (2, 3) or count < _SAMPLE or isinstance(searcher, PluginSearcher):
        return None
    # Steps of the golden ratio fall in with no row of a structured mesh.
    centres = sites[(np.arange(_SAMPLE) * 0.6180339887498949 % 1 * count).astype(np.intp)]
    distances, rows = searcher.query_knn(centres, _ROW)
    apart = distances[:, 1] > 0
    centres, rows, distances = centres[apart], rows[apart], distances[apart]
    offsets = sites[rows] - centres[:, None]
    units = offsets[:, -1] / distances[:, -1:]
    along = np.einsum("ijk,ik->ij", offsets, units)
    is_row = (distances**2 - along**2).max(axis=1) < (_STRAY * distances[:, -1]) ** 2
    if np.count_nonzero(is_row) < _LEAST:
        return None
    is_graded, is_even = _spacing(np.diff(np.sort(along, axis=1), axis=1))
    chosen = np.flatnonzero(is_row & (is_graded | is_even))
    chosen = chosen[np.argsort(distances[chosen, 1], kind="stable")[:_CANDIDATES]]
    if len(chosen) < _LEAST:
        return None
    edges = _edges_across(searcher, sites, centres[chosen], units[chosen])
    aspects = np.linalg.norm(edges, axis=1) / distances[chosen, 1]
    aspects = aspects[aspects >= np.where(is_graded[chosen], _GRADED_ASPECT, _EVEN_ASPECT)]
    return float(aspects.max()) if len(aspects) >= _LEAST else None


def _spacing(steps: Floats) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which rows of steps grow or shrink smoothly, and which are even."""
    # The step at a wall often breaks the pattern.
    growth = np.diff(np.log(np.maximum(steps[:, 1:-1], 1e-300)), axis=1)
    mean = abs(growth.mean(axis=1))
    return (mean > 0.01) & (np.ptp(growth, axis=1) < 0.5 * mean), abs(growth).max(axis=1) < 1e-4


def _edges_across(searcher: Searcher, sites: Floats, centres: Floats, units: Floats) -> Floats:
    """From each centre to the next row; 0 if there is none, or no third one in line with them."""
    distances, rows = searcher.query_knn(centres, min(_REACH, len(sites)))
    offsets = sites[rows] - centres[:, None]
    is_across = np.einsum("ijk,ik->ij", offsets, units) ** 2 < 0.5 * distances**2
    edges = offsets[np.arange(len(centres)), is_across.argmax(axis=1)]
    misses = [searcher.query_knn(centres + n * edges, 1).distances[:, 0] for n in (-1, 2)]
    repeats = np.minimum(*misses) < 0.2 * np.linalg.norm(edges, axis=1)
    return np.asarray(edges * repeats[:, None])
