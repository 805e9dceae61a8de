"""Puts values on a lattice: the sites' own if they lie on one, and otherwise a finer one."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ... import _core
from ..._arrays import Floats, Targets
from ..._memory import require_memory
from ..._runtime import call
from .._space import Space
from .._support import term_count
from ..mls import MlsFit, MlsSettings

# Scattered sites get a lattice this fine, so that its sum adds little to the error of MLS.
_NODES_PER_SITE, _MIN_NODES = 4, 1024
_MAX_DEGREE, _MAX_TERMS = 5, 130


@dataclass(frozen=True)
class Lattice:
    # The first node, the spacing and the number of nodes, for each axis.
    axes: list[tuple[float, float, int]]
    # The sites were scattered, so every node has its value from MLS.
    resampled: bool

    @classmethod
    def for_sites(cls, sites: Floats, threads: int | None) -> Self:
        how = call(threads, sites.size)
        if (axes := _core.recognize_lattice(how, sites)) is not None:
            return cls(axes, False)
        lows, highs = np.array(_core.bounds(how, sites))
        spacing = _even_spacing(highs - lows, max(_NODES_PER_SITE * len(sites), _MIN_NODES))
        counts = np.ceil((highs - lows) / spacing) + 1
        firsts = (lows + highs - (counts - 1) * spacing) / 2
        return cls([(float(x), spacing, int(n)) for x, n in zip(firsts, counts, strict=True)], True)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(count for _, _, count in self.axes)

    def require_room(self, ghosts: int, fields: int) -> None:
        nodes = math.prod(float(count + 2 * ghosts) for count in self.shape if count > 1)
        require_memory(
            8 * max(nodes, 2 * ghosts) * fields,
            f"a lattice of shape {self.shape}, with {ghosts:,} ghost nodes at each end of an axis,",
            "lower width, or use MLS, which needs no lattice",
        )

    def tabulate(self, sites: Floats, values: Floats, order: int, threads: int | None) -> Floats:
        """The values by node and field. Nodes without a site get theirs from MLS."""
        axes = [low + spacing * np.arange(count) for low, spacing, count in self.axes]
        nodes = Targets(axes, self.shape)
        table = nodes.empty(values.shape[1])
        if self.resampled:
            _mls_fit(sites, values, order, threads).evaluate(nodes, [[]], table, threads)
            return table
        _core.arrange_on_lattice(call(threads, sites.size), sites, values, self.axes, table)
        if len(holes := np.flatnonzero(np.isnan(table[:, 0]))):
            indices = np.unravel_index(holes, self.shape)
            places = np.column_stack([axis[i] for axis, i in zip(axes, indices, strict=True)])
            fit = _mls_fit(sites, values, order, threads)
            table[holes] = fit.at_sites(places, None, threads)[0]
        return table


def _even_spacing(extents: Floats, nodes: int) -> float:
    """The spacing that puts about this many nodes in a box. Thinner axes do not count."""
    edges = np.sort(extents[extents > 0])
    while True:
        spacing = math.exp((np.log(edges).sum() - math.log(nodes)) / len(edges))
        if edges[0] >= spacing:
            return spacing
        edges = edges[1:]


def _mls_fit(sites: Floats, values: Floats, order: int, threads: int | None) -> MlsFit:
    """MLS with its default support and guard, at the degree that matches the order."""
    count, dims = sites.shape
    degree = max(d for d in range(min(order, _MAX_DEGREE + 1)) if term_count(dims, d) <= _MAX_TERMS)
    params = {"degree": degree, "radius": None, "weight": None}
    settings = MlsSettings.resolve(params, count, dims, list, None)
    return MlsFit.build("auto", Space(dims), settings, (sites, values, None), threads)
