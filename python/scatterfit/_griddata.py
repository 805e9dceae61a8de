"""A stand-in for `scipy.interpolate.griddata`."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Floats, as_floats, as_sites
from ._checks import choice
from ._hull import Hull
from .config import from_config, method_names

_SCIPY_METHODS = ("nearest", "linear", "cubic")


def griddata(
    points: ArrayLike,
    values: ArrayLike,
    xi: ArrayLike,
    method: str = "mls",
    fill_value: complex = np.nan,
    rescale: bool = False,
    **options: Any,
) -> NDArray[Any]:
    """Fit and predict in one call, with the arguments of `scipy.interpolate.griddata`.

    `method` names a model and `options` are its keywords; SciPy's own methods go to SciPy.
    As there, queries outside the convex hull of the points get `fill_value`.

    Examples
    --------
    >>> x, y = np.random.default_rng(0).random((2, 500))
    >>> griddata((x, y), x + y, ([0.5, 2.0], 0.25)).round(12)
    array([0.75,  nan])
    """
    if choice("method", method, [*method_names(), *_SCIPY_METHODS]) in _SCIPY_METHODS:
        from scipy import interpolate

        if options:
            raise ValueError(f"method {method!r} is SciPy's, and takes no {', '.join(options)}")
        return interpolate.griddata(points, values, xi, method, fill_value, rescale)
    if rescale:
        if "scale" in options:
            raise ValueError('rescale=True means scale="auto"; give only one of them')
        options["scale"] = "auto"
    model = from_config({**options, "method": method})

    sites = _stacked("points", points)
    sites = as_sites(sites.reshape(-1, sites.shape[-1]) if sites.ndim > 2 else sites)
    dims, queries = sites.shape[1], _stacked("xi", xi)
    if dims == 1:
        queries = queries[..., None]
    elif queries.ndim == 1 and not isinstance(xi, tuple) and queries.size % dims == 0:
        queries = queries.reshape(-1, dims)
    if queries.shape[-1:] != (dims,):
        raise ValueError(
            f"xi must have shape (..., {dims}) or be a tuple of {dims} arrays, not {queries.shape}"
        )
    field_shape, is_complex = np.shape(values)[1:], np.iscomplexobj(values)
    if is_complex:
        values = np.stack([np.real(values), np.imag(values)], axis=-1)
    table = as_floats("values", values)
    model.fit(sites, table.reshape(len(table), -1) if table.ndim > 2 else table)

    flat = queries.reshape(-1, dims)
    inside = Hull(sites).contains(flat)
    found = model.predict(flat[inside]).reshape(-1, model.n_fields_)
    result = np.full(
        (len(flat), math.prod(field_shape)), fill_value, complex if is_complex else float
    )
    result[inside] = found.view(complex) if is_complex else found
    return result.reshape(queries.shape[:-1] + field_shape)


def _stacked(name: str, coordinates: Any) -> Floats:
    """A tuple holds one array per axis, which broadcast together."""
    if not isinstance(coordinates, tuple):
        return as_floats(name, coordinates)
    axes = np.broadcast_arrays(*(as_floats(name, axis) for axis in coordinates))
    return axes[0] if len(axes) == 1 else np.stack(axes, axis=-1)
