"""Weights that discount blunders, by iterated reweighting."""

from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._arrays import Floats
from .._progress import progress_share
from .._runtime import call
from ._local_fit import LocalFit
from ._recipe import Recipe
from ._space import Space
from ._support import default_neighbors

_ROUNDS = 6
# Sites are judged on supports of at least this many default ones, under a flat weight, so that
# a bad line is outvoted by its neighbours instead of agreeing with itself.
_BREADTH = 3
# Keeps a support solvable where all of its sites are in doubt.
_LEAST_WEIGHT = 1e-9


def robust_weights(
    searcher: Any,
    space: Space,
    recipe: Recipe,
    data: tuple[Floats, Floats, Floats | None],
    threads: int | None,
) -> Floats:
    """A weight from 0 to 1 for each site of one field."""
    sites, values, given = data
    neighbors = max(recipe.neighbors or 0, _BREADTH * default_neighbors(space.dims, recipe.degree))
    judge = Recipe(recipe.degree, None, neighbors, "tricube", 2.0, False, True, None)
    fit = LocalFit.build(searcher, space, judge, data, threads)
    trust, rows = np.ones(len(sites)), np.arange(len(sites))
    if len(sites) < 3 or np.ptp(values) == 0:
        return trust
    for number in range(_ROUNDS):
        with progress_share(number / _ROUNDS, (number + 0.6) / _ROUNDS):
            residuals = values - fit.at_sites(sites, rows, threads)[0]
        # Residuals far below the usual one, or near rounding, say nothing about the scale.
        rounding = 1e-11 * float(np.median(abs(values))) or 1e-11 * float(abs(values).max())
        floor, sizes = max(float(np.median(abs(residuals))) / 10, rounding), np.empty_like(values)
        _core.log_sizes(call(threads), residuals, floor, sizes)
        mean = LocalFit.on_index(
            fit.searcher, space, replace(judge, degree=0), (sizes, given), threads
        )
        with progress_share((number + 0.6) / _ROUNDS, (number + 1) / _ROUNDS):
            trust = mean.at_sites(sites, rows, threads)[0][:, 0]
        _core.bisquare(call(threads), residuals, trust)
        weights = np.maximum(trust, _LEAST_WEIGHT) * (1 if given is None else given)
        fit = LocalFit.on_index(fit.searcher, space, judge, (values, weights), threads)
    return trust
