"""The search for a survey's variogram and its patches' anisotropies. The core weighs each trial.

A *shape* is the logarithm of the matrix A in |A h|: symmetric and without a trace, so that A keeps
areas, and a mean of shapes is a shape.
"""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ... import _core
from ..._arrays import Floats, Integers
from ..._runtime import call

# The search is in log(exponent / (2 - exponent)) and log(nugget). It starts from the best of these,
# and keeps within these limits: from nearly white noise to a plane without any.
_STARTS = (-1, 0.4, 1.5, 3), (-9, -3, -1, 1)
_LIMITS = (-3, -25), (14, 10)
# A step must raise the log-likelihood by this much, so that rounding decides nothing.
_GAIN = 0.05
# Ratios of the axes that a patch tries in the plane, and in how many directions. With no stretch
# at all they are 16, which is whole vectors.
_RINGS = (1.8, 6), (3.5, 9)
# Real fields are not Gaussian, so a likelihood is too sure of itself; it is raised to this power.
_TEMPER = 0.35
# Only a patch's nearest sites judge a trial, by the axes spanned; more predicted real surveys no
# better. A lone patch gives all that it has.
_JUDGES = {1: 36, 2: 36, 3: 56}
# A stretch counts as the whole survey's if so many patches show it on average at this ratio.
_COMMON_PATCHES, _COMMON_RATIO = 32, 1.8


class Variogram(NamedTuple):
    """nugget + h ** exponent, with h in spacings."""

    exponent: float
    nugget: float


@dataclass(frozen=True)
class Evidence:
    """The patches, and what was measured in them."""

    patches: _core.Patches
    # The sites' values, weights and scatter.
    measurements: tuple[Floats, Floats, Floats]
    # For each patch, the matrix that takes offsets to spacings: along the ground, then upwards.
    frames: Floats
    # The axes along the ground.
    spanned: int
    # Some patches that stand for the survey, and the share of their sites that are distinct.
    sample: Integers
    worth: float
    threads: int | None

    def best_variogram(
        self, exponent: float | None, nugget: float | None, spacing: float
    ) -> Variogram:
        """By a pattern search. What is given stays; that nugget goes with h in the user's units."""
        plain = np.zeros((self.spanned, self.spanned))

        def variograms(points: Floats) -> Floats:
            powers = (
                2 / (1 + np.exp(-points[:, 0])) if exponent is None else [exponent] * len(points)
            )
            noise = np.exp(points[:, 1]) if nugget is None else nugget / np.power(spacing, powers)
            return np.column_stack([powers, noise])

        def best_of(points: Floats) -> tuple[Floats, float]:
            found = self._likelihoods(self.sample, variograms(points), plain)
            # Where the data cannot tell, prefer a linear variogram and little noise.
            totals = self.worth * found.sum(axis=0) - 0.01 * (abs(points[:, 0]) + points[:, 1])
            return points[totals.argmax()], totals.max()

        is_free = exponent is None, nugget is None
        if not any(is_free):
            return Variogram(*variograms(np.zeros((1, 2)))[0].tolist())

        def lattice(*axes: tuple[float, ...]) -> Floats:
            kept = (axis if free else (0,) for axis, free in zip(axes, is_free, strict=True))
            return np.array(list(itertools.product(*kept)), float)

        (point, total), step = best_of(lattice(*_STARTS)), 0.5
        moves = lattice((-1, 0, 1), (-2, 0, 2))
        while step > 0.1:
            found, own = best_of(np.clip(point + step * moves[moves.any(axis=1)], *_LIMITS))
            if own > total + _GAIN:
                point, total, step = found, own, min(1.5 * step, 2)
            else:
                step /= 2
        return Variogram(*variograms(point[None])[0].tolist())

    def usual_shape(self, variogram: Variogram) -> Floats:
        """The shape that the patches have in common, around which each looks for its own."""
        shape = np.zeros((self.spanned, self.spanned))
        # Each round can add the largest trial ratio, so four reach that of thin strata.
        for _ in range(4 * (len(self.sample) >= _COMMON_PATCHES)):
            mean = self._mean_shapes(self.sample, variogram, shape, 1).mean(axis=0)
            if axis_ratio(mean - shape) < _COMMON_RATIO:
                break
            shape = mean
        return shape

    def straightened(self, variogram: Variogram, usual: Floats) -> Self:
        """With the sample's anisotropies taken out of its offsets."""
        frames, shapes = (
            self.frames.copy(),
            self._mean_shapes(self.sample, variogram, usual, _TEMPER),
        )
        frames[self.sample] = self.stretch(shapes) @ frames[self.sample]
        return replace(self, frames=frames)

    def local_shapes(self, variogram: Variogram, usual: Floats) -> Floats:
        return self._mean_shapes(np.arange(len(self.frames)), variogram, usual, _TEMPER)

    def stretch(self, shapes: Floats) -> Floats:
        """Their matrices A, which leave the upward axis as it is."""
        logs, axes = np.linalg.eigh(shapes)
        matrices = np.tile(np.eye(self.frames.shape[1]), (*shapes.shape[:-2], 1, 1))
        along = slice(self.spanned)
        matrices[..., along, along] = (axes * np.exp(logs)[..., None, :]) @ axes.swapaxes(-1, -2)
        return matrices

    def _mean_shapes(
        self, chosen: Integers, variogram: Variogram, centre: Floats, temper: float
    ) -> Floats:
        """For each chosen patch, the trial shapes weighed by their tempered likelihoods."""
        shapes = centre + _trial_shapes(self.spanned)
        found = self._likelihoods(chosen, np.array([variogram]), shapes)
        odds = np.exp(temper * (found - found.max(axis=1, keepdims=True)))
        return np.einsum("pt,tij->pij", odds / odds.sum(axis=1, keepdims=True), shapes)

    def _likelihoods(self, chosen: Integers, variograms: Floats, shapes: Floats) -> Floats:
        """By chosen patch and trial. Either the variograms or the shapes are only one."""
        forms = self.stretch(2 * shapes).reshape(-1, self.frames[0].size)
        trials = np.empty((max(len(variograms), len(forms)), 2 + forms.shape[1]))
        trials[:, :2], trials[:, 2:] = variograms, forms
        most = _JUDGES[self.spanned] if len(self.frames) > 2 else _core.MAX_PATCH_SITES
        out = np.empty((len(chosen), len(trials)))
        how, which = call(self.threads, 1e4 * out.size), (chosen, self.frames[chosen], most)
        _core.kriging_likelihoods(how, self.patches, self.measurements, which, trials, out)
        return out


def axis_ratio(shapes: Floats) -> Floats:
    """Of the longest axis to the shortest."""
    return np.exp(np.ptp(np.linalg.eigvalsh(shapes), axis=-1))


def _trial_shapes(spanned: int) -> Floats:
    """No stretch, and stretches along axes that are spread evenly; in space, flattenings too."""
    if spanned == 2:
        turns = [(ratio, np.pi * i / count) for ratio, count in _RINGS for i in range(count)]
        pairs = [(ratio, np.array([np.cos(turn), np.sin(turn)])) for ratio, turn in turns]
    else:
        golden = (1 + 5**0.5) / 2
        corners = [np.roll([0, side, golden], i) for side in (-1, 1) for i in range(3)]
        axes = [*(corners / np.hypot(1, golden)), *np.eye(3)]
        pairs = [(ratio, axis) for ratio in (3, 1 / 3) for axis in axes]
    mean = np.eye(spanned) / spanned
    return np.array([0 * mean, *(np.log(r) * (mean - np.outer(axis, axis)) for r, axis in pairs)])
