"""Weights that discount blunders, by iterated reweighting."""

from dataclasses import replace
from typing import Any

import numpy as np

from ... import _core
from ..._arrays import Floats, Targets
from ..._progress import progress_share
from ..._runtime import call
from .._space import Space
from .._support import default_neighbors
from ._fit import MlsFit
from ._settings import MlsSettings

# Rounds against one scale for all sites go on while that scale falls; they strike out blunders
# together with the sites that these spoil. Rounds against local scales then readmit the latter,
# and rugged ground.
_GLOBAL_ROUNDS, _LOCAL_ROUNDS = range(3, 11), 3
# Sites are judged on supports of at least this many default ones, under a flat weight, so that
# a bad line is outvoted by its neighbours instead of agreeing with itself.
_BREADTH = 3


def robust_weights(
    searcher: Any,
    space: Space,
    settings: MlsSettings,
    data: tuple[Floats, Floats, Floats | None],
    threads: int | None,
) -> Floats:
    """A weight from 0 to 1 for each site of one field."""
    sites, values, given = data
    neighbors = max(
        settings.neighbors or 0, _BREADTH * default_neighbors(space.dims, settings.degree)
    )
    settings = MlsSettings(settings.degree, None, neighbors, "tricube", 2.0, False, False, None)
    fit = MlsFit.build(searcher, space, settings, data, threads)
    if len(sites) < 3 or np.ptp(values) == 0:
        return np.ones(len(sites))
    rows, targets = np.arange(len(sites)), Targets(sites, (len(sites),))
    rounding = 1e-11 * (float(np.median(abs(values))) or float(abs(values).max()))
    scales: list[float] = []
    local_rounds = 0
    while True:
        done = len(scales) / (max(len(scales) - local_rounds + 1, 3) + _LOCAL_ROUNDS)
        with progress_share(done, done):
            residuals = values - fit.at_sites(sites, rows, threads)[0]
            # A lone site is predicted badly through no fault of its own.
            residuals /= np.maximum(fit.diagnose(targets, False, threads, rows)[:, 4:] / 2, 1)
            scales.append(max(float(np.median(abs(residuals))), rounding))
            settled = len(scales) > _GLOBAL_ROUNDS.start and scales[-1] > 0.8 * scales[-2]
            if local_rounds or settled or len(scales) == _GLOBAL_ROUNDS.stop:
                local_rounds += 1
                sizes = np.empty_like(values)
                _core.log_sizes(call(threads), residuals, max(scales[-1] / 2, rounding), sizes)
                mean = MlsFit.on_index(
                    fit.searcher, space, replace(settings, degree=0), (sizes, given), threads
                )
                trust = mean.at_sites(sites, rows, threads)[0][:, 0]
            else:
                trust = np.full(len(sites), np.log(scales[-1]))
        _core.bisquare(call(threads), residuals, trust)
        if local_rounds == _LOCAL_ROUNDS:
            return np.where(trust > _core.REJECTED, trust, 0)
        weights = trust if given is None else trust * given
        fit = MlsFit.on_index(fit.searcher, space, settings, (values, weights), threads)
