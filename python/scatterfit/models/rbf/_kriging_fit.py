"""Kriging of one field: its patches, their variograms, and what follows from them."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ... import _core
from ..._arrays import Floats, Integers, Targets
from ..._checks import positive
from ..._memory import require_memory
from ..._progress import progress_share
from ..._runtime import call
from .._base import Directions
from .._distinct import group_copies
from .._space import Space
from .._state import saved_floats
from ._cover import OUTSIDE, CoverSettings, adaptive_cover, patches_from_state, patches_to_state
from ._variogram import Evidence, axis_ratio

# Up to this many sites, one patch holds them all.
_ONE_PATCH = 64
# Otherwise a patch takes so many nearest sites, by the axes spanned, and draws on so many levels.
_NEIGHBORS = {1: 24, 2: 40, 3: 64}
_LEVELS = {1: 2, 2: 2, 3: 1}
# The patches from which the variogram is learned: 4,600 sites fix two numbers well enough.
_SAMPLE = 128


@dataclass(frozen=True)
class Stations:
    """Distinct sites, with the rows at each of them summed up."""

    sites: Floats
    means: Floats
    weights: Floats
    # By site: the weighted squares about the mean, and their degrees of freedom. May be empty.
    scatter: Floats
    # The site of each row.
    owners: Integers

    @classmethod
    def gather(
        cls, sites: Floats, values: Floats, weights: Floats, space: Space, threads: int | None
    ) -> Self:
        is_first, owners = group_copies(sites, threads)
        if is_first.all():
            return cls(sites, values.copy(), weights, np.empty((0, 2)), owners)
        counts, totals = np.bincount(owners), np.bincount(owners, weights)
        shifts = values - values[is_first][owners]
        shift = np.bincount(owners, weights * shifts) / totals
        squares = np.bincount(owners, weights * (shifts - shift[owners]) ** 2)
        # Rows that agree to rounding are more likely copies than proof that there is no noise.
        differ = squares > totals * (1e-7 * np.ptp(values)) ** 2
        if space.geographic:
            # A grid repeats its poles and its seam, which are no better known for that.
            totals = np.where(differ, totals, totals / counts)
        scatter = np.column_stack([squares, counts - 1]) * differ[:, None]
        return cls(
            sites[is_first], values[is_first] + shift, totals.astype(np.float64), scatter, owners
        )


class Learned(NamedTuple):
    exponent: float
    # With h in the user's units.
    nugget: float
    # Medians over the patches: the nugget's root in the values' units, and the ratio of the axes.
    noise: float
    stretch: float


@dataclass(frozen=True)
class KrigedField:
    patches: _core.Patches
    # By patch: the exponent, and the matrix that takes offsets to spacings without anisotropy.
    variograms: Floats
    # In those units.
    nugget: float
    # By patch: the variance by which its whole variogram is multiplied.
    scales: Floats
    coefficients: Floats
    # By site: the mean of its rows, and their weight as a multiple of the median row's.
    means: Floats
    weights: Floats
    learned: Learned
    searcher_name: str

    @classmethod
    def build(
        cls,
        stations: Stations,
        space: Space,
        settings: dict[str, Any],
        searcher: Any,
        threads: int | None,
    ) -> Self:
        (count, dims), spanned = stations.sites.shape, space.dims
        require_memory(
            600 * count, f"kriging {count:,} sites", "use MLS, or block_reduce them first"
        )
        origin = np.array(_core.bounds(call(threads, count), stations.sites)[0])
        sites, globe = stations.sites - origin, (-origin).tolist() if space.geographic else None
        neighbors = count if count <= _ONE_PATCH else _NEIGHBORS[spanned]
        with progress_share(0, 0.15):
            layout = CoverSettings(neighbors, _LEVELS[spanned], 128, is_broad=True, globe=globe)
            cover = adaptive_cover(sites, layout, searcher, threads)
            patches = cover.patches(origin.tolist(), sites, threads)

        inner, sizes = cover.footprints != OUTSIDE, np.diff(cover.members[0])
        spacing = float(np.median(cover.boxes[inner, 1].max(axis=1))) / neighbors ** (1 / spanned)
        frames = np.tile(np.eye(dims), (len(sizes), 1, 1))
        if space.geographic:
            frames = _east_north_up(cover.boxes[:, 0] + origin)
        wanted = min(_SAMPLE, len(sizes) - 1, math.ceil(4 * count / neighbors))
        sample = (2 * np.arange(wanted) + 1) * (len(sizes) - 1) // (2 * wanted)
        # Without noise, repeats that differ can only be averaged.
        scatter = stations.scatter[: 0 if settings["nugget"] == 0 else None]
        size = float(np.ptp(stations.means) + np.sqrt(scatter[:, 0].max(initial=0))) or 1.0
        scaled = stations.means / size, stations.weights, scatter / [size**2, 1]
        worth = min(1, count / sizes[sample].sum())
        evidence = Evidence(patches, scaled, frames / spacing, spanned, sample, worth, threads)
        is_local = settings["anisotropy"] is not None and spanned > 1
        with progress_share(0.15, 0.15):
            given = settings["exponent"], settings["nugget"], spacing
            variogram = evidence.best_variogram(*given)
            usual = evidence.usual_shape(variogram) if is_local else None
            if usual is not None:
                # Anisotropy changes the slope that the nugget is a multiple of.
                variogram = evidence.straightened(variogram, usual).best_variogram(*given)
        matrices, stretch = evidence.frames, 1.0
        if usual is not None:
            with progress_share(0.15, 0.8):
                shapes = evidence.local_shapes(variogram, usual)
            matrices = evidence.stretch(shapes) @ matrices
            stretch = float(np.median(axis_ratio(shapes[sample])))

        # Above 1, the mean would grow without bound far from the sites.
        exponents = np.where(inner, variogram.exponent, min(variogram.exponent, 1))
        variograms = np.column_stack([exponents, matrices.reshape(len(sizes), -1)])
        coefficients, scales = np.empty(int(sizes.sum()) + len(sizes)), np.empty(len(sizes))
        trial, how = _trial(variograms, variogram.nugget), call(threads, 100 * len(coefficients))
        means, weights = stations.means, stations.weights
        with progress_share(0.8, 1):
            out = coefficients, np.empty(len(sizes), np.uint8)
            patches.fit(how, trial, (means, weights), None, out)
        with progress_share(1, 1):
            systems = patches, trial, weights
            _core.kriging_scales(how, systems, (means, weights, scatter), coefficients, scales)
        learned = Learned(
            variogram.exponent,
            settings["nugget"] or variogram.nugget * spacing**variogram.exponent,
            math.sqrt(np.median(scales[inner]) * variogram.nugget),
            stretch,
        )
        numbers = variograms, variogram.nugget, scales, coefficients, means, weights
        return cls(patches, *numbers, learned, cover.searcher_name)

    def to_state(self) -> dict[str, Any]:
        own = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        return {**patches_to_state(self.patches), **own, "learned": np.array(self.learned)}

    @classmethod
    def from_state(cls, state: dict[str, Any], dims: int, threads: int | None) -> Self:
        patches = patches_from_state(state, dims, threads)
        indptr, sites = patches.members()[0], np.size(state["sites"]) // dims
        count = len(indptr) - 1
        return cls(
            patches,
            saved_floats(state, "variograms", count, 1 + dims**2),
            positive("nugget", state["nugget"], zero=True),
            saved_floats(state, "scales", count),
            saved_floats(state, "coefficients", int(indptr[-1]) + count),
            saved_floats(state, "means", sites),
            saved_floats(state, "weights", sites),
            Learned(*saved_floats(state, "learned", 4).tolist()),
            str(state["searcher_name"]),
        )

    @property
    def _systems(self) -> tuple[_core.Patches, Any, Floats]:
        return self.patches, self._trial, self.weights

    @cached_property
    def _trial(self) -> tuple[Floats, int, Floats]:
        return _trial(self.variograms, self.nugget)

    def evaluate(
        self,
        targets: Targets,
        space: _core.Space,
        along: Directions,
        out: Floats,
        threads: int | None,
    ) -> None:
        solution = self._trial, self.coefficients, np.zeros(len(self.scales), np.uint8)
        batch = targets.native, space, None
        self.patches.evaluate(call(threads, 300 * out.size), solution, batch, along, out)

    def variances(self, targets: Targets, space: _core.Space, threads: int | None) -> Floats:
        out, batch = targets.empty(), (targets.native, space, None)
        how = call(threads, 1e4 * out.size)
        _core.kriging_variances(how, self._systems, self.scales, batch, out)
        return out

    def left_out(self, threads: int | None) -> Floats:
        """At each site, the mean that the other sites give."""
        residuals = np.empty(len(self.means))
        how = call(threads, 1e4 * len(residuals))
        _core.kriging_residuals(how, self._systems, self.coefficients, residuals)
        return self.means - residuals


def _trial(variograms: Floats, nugget: float) -> tuple[Floats, int, Floats]:
    return variograms, 0, np.tile([1.0, 1.0, nugget], (len(variograms), 1))


def _east_north_up(places: Floats) -> Floats:
    longitude = np.arctan2(places[:, 1], places[:, 0])
    latitude = np.arctan2(places[:, 2], np.hypot(places[:, 0], places[:, 1]))
    outward = np.column_stack([np.cos(longitude), np.sin(longitude)])
    east = np.column_stack([-outward[:, 1], outward[:, 0], np.zeros(len(places))])
    up = np.column_stack([np.cos(latitude)[:, None] * outward, np.sin(latitude)])
    return np.stack([east, np.cross(up, east), up], axis=1)
