"""Approximate moving least squares, after Fasshauer."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _core
from ..._arrays import Floats, Targets, as_floats
from ..._checks import choice, flag, positive, whole_number
from ..._runtime import call
from .._base import Directions, Model, Remarks
from .._training_data import TrainingData
from ._lattice import Lattice

_DEFAULT_WIDTHS = {"laguerre": 4.0, "wendland": 400.0}
_SUMMATIONS = ("auto", "direct", "taylor", "separable")
_OUTSIDE = "are NaN: they lie more than a spacing outside the lattice (MLS extrapolates further)"


@dataclass(frozen=True)
class LatticeFit:
    lattice: Lattice
    native: _core.LatticeSum
    fields: int


class ApproximateMLS(Model[LatticeFit]):
    """A weighted sum of lattice values that has the order of MLS, and solves nothing.

    It smooths a little, so it does not pass through the values. Sites that form a lattice, in any
    row order and with a spacing per axis, are used as they are. Scattered sites are first taken to
    a lattice by `MLS`, which also fills the holes of an incomplete one.

    Parameters
    ----------
    order : even; the error falls as spacing^order, until it saturates
    width : the generating function's squared scale, in spacings. A larger one smooths more and
        saturates later. None is 4 for "laguerre" and 400 for "wendland".
    generator : "laguerre" (Laguerre-Gauss), or "wendland", whose support is sqrt(width) spacings
    summation : "direct", "taylor" (the tree code), "separable" (a convolution on a Grid), or
        "auto" for the cheapest. "wendland" is always summed directly.
    scale, max_distance, clip, threads : as for `MLS`

    Examples
    --------
    >>> x = np.linspace(0, 1, 101)
    >>> ApproximateMLS().fit(x, x**3).predict([0.005, 0.5]).round(12)
    array([1.25e-07, 1.25e-01])
    """

    _method = "approximate_mls"

    def __init__(
        self,
        *,
        order: int = 4,
        width: float | None = None,
        generator: str = "laguerre",
        summation: str = "auto",
        scale: Any = None,
        max_distance: float | None = None,
        clip: Any = None,
        threads: int | None = None,
    ) -> None:
        self._store(locals())

    @property
    def summation_(self) -> str:
        """How scattered queries are summed."""
        self._require_fitted()
        return self._parts[0].fit.native.summation

    @property
    def lattice_shape_(self) -> tuple[int, ...]:
        """The nodes along each axis, for the first field."""
        self._require_fitted()
        return self._parts[0].fit.lattice.shape

    @property
    def resampled_(self) -> bool:
        """Whether the sites counted as scattered, and went to a lattice through MLS."""
        self._require_fitted()
        return any(part.fit.lattice.resampled for part in self._parts)

    def _resolve(self, training: TrainingData, sites: Floats) -> dict[str, Any]:
        return _checked(self.get_params())

    def _fit_part(self, sites: Floats, values: Floats, weights: Floats | None) -> LatticeFit:
        lattice = Lattice.for_sites(sites, self.threads)
        lattice.require_room(_core.ghost_layers(self.settings_), values.shape[1])
        table = lattice.tabulate(sites, values, self.settings_["order"], self.threads)
        return self._fit_table(lattice, table)

    def _fit_table(self, lattice: Lattice, table: Floats) -> LatticeFit:
        native = _core.LatticeSum(call(self.threads), lattice.axes, table, self.settings_)
        return LatticeFit(lattice, native, table.shape[-1])

    def _evaluate(
        self, fit: LatticeFit, targets: Targets, wanted: list[Directions], out: Floats
    ) -> Remarks:
        side = 2 * _core.ghost_layers(self.settings_)
        direct = fit.native.summation == "direct"
        touched = math.prod(
            float(side + direct * count) for count in fit.lattice.shape if count > 1
        )
        how = call(self.threads, out.size * max(touched, side))
        return Counter(
            {_OUTSIDE: fit.native.evaluate(how, targets.native, self._space.native, out)}
        )

    def _fit_to_state(self, fit: LatticeFit) -> dict[str, Any]:
        values = np.empty((math.prod(fit.lattice.shape), fit.fields))
        fit.native.table(values)
        corner, spacing, shape = map(list, zip(*fit.lattice.axes, strict=True))
        return {
            "corner": corner,
            "spacing": spacing,
            "shape": shape,
            "resampled": fit.lattice.resampled,
            "values": values,
        }

    def _fit_from_state(self, state: dict[str, Any], fields: int) -> LatticeFit:
        self.settings_ = _checked(self.settings_)
        saved = zip(state["corner"], state["spacing"], state["shape"], strict=True)
        axes = [
            (float(low), positive("a spacing", spacing), whole_number("nodes", count, 1, 2**62))
            for low, spacing, count in saved
        ]
        if len(axes) != self._space.dims:
            raise ValueError("the saved lattice does not match the saved sites")
        lattice = Lattice(axes, flag("resampled", state["resampled"]))
        table = as_floats("values", state["values"]).reshape(math.prod(lattice.shape), fields)
        lattice.require_room(_core.ghost_layers(self.settings_), fields)
        return self._fit_table(lattice, table)


def _checked(params: dict[str, Any]) -> dict[str, Any]:
    generator = choice("generator", params["generator"], _DEFAULT_WIDTHS)
    summation, width = choice("summation", params["summation"], _SUMMATIONS), params["width"]
    if generator == "wendland" and summation not in ("auto", "direct"):
        raise ValueError(
            f'summation={summation!r} needs generator="laguerre"; "wendland" is summed directly'
        )
    settings = {
        "order": whole_number("order", params["order"], 2),
        "width": _DEFAULT_WIDTHS[generator] if width is None else positive("width", width),
        "generator": generator,
        "summation": summation,
    }
    _core.ghost_layers(settings)  # the core knows the limits of order and width
    return settings
