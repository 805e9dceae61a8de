"""Neighbour search, by any searcher that has a name."""

from .._pickles import publish
from ._periods import Periods as Periods, as_periods as as_periods, check_radius as check_radius
from ._plugin import PluginSearcher as PluginSearcher
from ._protocol import Nearest, Neighbors, NeighborSearcher
from ._registry import (
    available_searchers,
    build_searcher as build_searcher,
    make_searcher,
    parse_searcher as parse_searcher,
    rebuild_searcher,
    register_searcher,
)
from ._searcher import QueryBatch as QueryBatch, Searcher as Searcher, query_work as query_work

__all__ = [
    "Nearest",
    "NeighborSearcher",
    "Neighbors",
    "available_searchers",
    "make_searcher",
    "register_searcher",
]

publish(__name__, Nearest, Neighbors, rebuild_searcher)
