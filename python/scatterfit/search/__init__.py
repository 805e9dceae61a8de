"""Neighbour search, by any searcher that has a name."""

from ._protocol import Nearest, Neighbors, NeighborSearcher
from ._registry import available_searchers, make_searcher, register_searcher

__all__ = [
    "Nearest",
    "NeighborSearcher",
    "Neighbors",
    "available_searchers",
    "make_searcher",
    "register_searcher",
]
