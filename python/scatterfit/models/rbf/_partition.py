"""The RBF partition of unity, after Cavoretto, De Rossi and Perracchione."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._arrays import Floats, Integers, Targets
from ..._checks import choice, flag, positive, whole_number
from ..._memory import require_memory
from ..._progress import progress_share
from ..._runtime import call
from ...search import parse_searcher
from .._base import Directions, Remarks
from .._distinct import Distinct
from .._state import saved_floats, saved_integers
from .._training_data import TrainingData
from ._cover import adaptive_cover, default_neighbors, uniform_cover
from ._interpolant import Interpolant, first_directions, tail_terms
from ._kernels import KERNELS, patch_frames

_COVERS = ("adaptive", "uniform")
_UNCOVERED = "are NaN: they lie beyond the patches that cover the sites"


@dataclass(frozen=True)
class Patchwork:
    patches: _core.Patches
    frames: Floats
    # By patch and field: those of the kernels, then those of the tail.
    coefficients: Floats
    # By patch and field: 1 where the guard put the linear kernel in place of the model's.
    guarded: NDArray[np.uint8]
    # The rows at each site, where smoothing depends on them.
    counts: Floats | None
    merged: int
    searcher_name: str


class PartitionOfUnity(Interpolant[Patchwork]):
    """An interpolant through the data, blended from small radial basis function fits.

    Parameters
    ----------
    kernel
        A name that SciPy's `RBFInterpolator` takes, "wendland_c2", "wendland_c4", "wendland_c6"
        or "wu_c4". Use "linear" on noisy surveys and "quintic" on smooth data.
    epsilon
        The kernel is φ(epsilon · distance). None fits the shape to each patch.
    degree
        Of the polynomial tail; -1 for none. None chooses it for the kernel.
    smoothing
        Added to the diagonal of each patch's system, as in SciPy. 0 interpolates.
    cover
        "adaptive" follows the density over the sites' box; "uniform" is the paper's equal balls
        in the convex hull. Queries beyond the cover give NaN.
    neighbors
        About how many sites an adaptive patch holds. None is 32 in 2-D and 96 in 3-D, or more
        for a long tail.
    guard
        Solve a patch with the linear kernel if it would swing far beyond its data, or miss them.
        None means on for the adaptive cover.

    Examples
    --------
    >>> points = np.random.default_rng(0).random((500, 2))
    >>> model = PartitionOfUnity(kernel="quintic").fit(points, points[:, 0] ** 3)
    >>> model.predict([[0.5, 0.5]]).round(9)
    array([0.125])
    """

    _method = "partition_of_unity"

    def __init__(
        self,
        *,
        kernel: str = "thin_plate_spline",
        epsilon: float | None = None,
        degree: int | None = None,
        smoothing: float = 0,
        cover: str = "adaptive",
        neighbors: int | None = None,
        guard: bool | None = None,
        searcher: Any = "auto",
        scale: Any = None,
        max_distance: float | None = None,
        clip: Any = None,
        threads: int | None = None,
    ) -> None:
        self._store(locals())

    @property
    def n_patches_(self) -> int:
        return len(self._fits[0].frames)

    @property
    def n_guarded_(self) -> int:
        """The patches in which the guard changed the kernel, for any field."""
        return sum(int(np.count_nonzero(fit.guarded.any(axis=1))) for fit in self._fits)

    def condition_numbers(self, field: int = 0) -> Floats:
        """The 1-norm condition number of each patch's kernel matrix; infinite if singular.

        With a tail, the inverse is the map from the values to the kernels' coefficients.
        `field` matters where fields have different sites.
        """
        self._require_fitted()
        field = whole_number("field", field, 0, self.n_fields_ - 1)
        fit = next(part.fit for part in self._parts if field in part.columns)
        conditions = np.empty(len(fit.frames))
        fit.patches.conditions(call(self.threads), self._trial(fit.frames), fit.counts, conditions)
        return conditions

    def _resolve(self, training: TrainingData, sites: Floats) -> dict[str, Any]:
        parse_searcher(self.searcher)
        return _settle(self.get_params(), sites.shape[1])

    def _trial(self, frames: Floats) -> tuple[str, int, Floats]:
        return self.settings_["kernel"], self.settings_["degree"], frames

    def _solution(self, fit: Patchwork) -> tuple[Any, Floats, NDArray[np.uint8]]:
        return self._trial(fit.frames), fit.coefficients, fit.guarded

    def _coefficient_count(self, indptr: Integers, fields: int) -> int:
        terms = tail_terms(self._space.dims, self.settings_["degree"])
        return (int(indptr[-1]) + terms * (len(indptr) - 1)) * fields

    def _fit_part(self, sites: Floats, values: Floats, weights: Floats | None) -> Patchwork:
        settings, threads, fields = self.settings_, self.threads, values.shape[1]
        origin = _core.bounds(call(threads, sites.size), sites)[0]
        data, is_round = (
            Distinct.merge(sites - origin, values, threads),
            settings["cover"] == "uniform",
        )
        with progress_share(0, 0.2):
            if is_round:
                cover = uniform_cover(data.sites, self.searcher, threads)
            else:
                cover = adaptive_cover(data.sites, settings["neighbors"], self.searcher, threads)
        count, indptr = len(cover.boxes), cover.members[0]
        size = self._coefficient_count(indptr, fields)
        remedy = "fit fewer fields at a time, or lower neighbors or degree"
        require_memory(8 * size, f"the coefficients of {count:,} patches", remedy)
        how = call(threads, size)
        with progress_share(0.2, 0.2):
            patches = _core.Patches(how, origin, data.sites, cover.boxes, is_round, cover.members)
            units = np.empty(count)
            patches.radii(how, units)
        units = np.maximum(units, cover.boxes[:, 1].min(axis=1))
        frames = patch_frames(settings, units, np.diff(indptr), sites.shape[1])
        counts = data.counts if settings["smoothing"] else None
        out = np.empty(size), np.empty((count, fields), np.uint8)
        with progress_share(0.2, 1):
            residuals = patches.fit(
                call(threads, size * int(np.diff(indptr).max())),
                self._trial(frames),
                (data.values, counts),
                self._guard_tolerances(data),
                out,
            )
        flat = "raise epsilon or leave it None, " if settings["epsilon"] else ""
        remedy = f"{flat}set smoothing, or round sites that nearly coincide"
        data.report_misfit(np.array(residuals), remedy)
        return Patchwork(patches, frames, *out, counts, data.merged, cover.searcher_name)

    def _guard_tolerances(self, data: Distinct) -> list[float] | None:
        """The residuals at which the guard steps in; None turns it off."""
        settings = self.settings_
        if not settings["guard"] or (settings["kernel"], settings["degree"]) == ("linear", 0):
            return None
        # Where the user's own shape is too flat, a warning serves better than another kernel.
        return (data.tolerances() / 20 + (np.inf if settings["epsilon"] else 0)).tolist()

    def _evaluate(
        self, fit: Patchwork, targets: Targets, wanted: list[Directions], out: Floats
    ) -> Remarks:
        how = call(self.threads, out.size * fit.coefficients.size / fit.guarded.size)
        batch, directions = (targets.native, self._space.native, None), first_directions(wanted)
        uncovered = fit.patches.evaluate(how, self._solution(fit), batch, directions, out)
        return Counter({_UNCOVERED: uncovered})

    def _fit_to_state(self, fit: Patchwork) -> dict[str, Any]:
        (origin, sites, boxes), (indptr, members) = fit.patches.places(), fit.patches.members()
        return {
            "origin": origin,
            "sites": sites.reshape(-1, len(origin)),
            "boxes": boxes.reshape(-1, 2, len(origin)),
            "indptr": indptr,
            "members": members,
            **{name: value for name, value in vars(fit).items() if name != "patches"},
        }

    def _fit_from_state(self, state: dict[str, Any], fields: int) -> Patchwork:
        dims = self._space.dims
        self.settings_ = _settle(self.settings_, dims)
        sites, indptr = (
            saved_floats(state, "sites", -1, dims),
            saved_integers(state, "indptr", np.int64),
        )
        patches = _core.Patches(
            call(self.threads, sites.size),
            saved_floats(state, "origin", dims).tolist(),
            sites,
            saved_floats(state, "boxes", -1, 2, dims),
            self.settings_["cover"] == "uniform",
            (indptr, saved_integers(state, "members", np.int32)),
        )
        frames = saved_floats(state, "frames", len(indptr) - 1, 3)
        if not (frames[:, 0] > 0).all():
            raise ValueError("the saved patches must have positive units")
        return Patchwork(
            patches,
            frames,
            saved_floats(state, "coefficients", self._coefficient_count(indptr, fields)),
            saved_integers(state, "guarded", np.uint8).reshape(len(frames), fields),
            None if state["counts"] is None else saved_floats(state, "counts", len(sites)),
            whole_number("merged", state["merged"], 0),
            str(state["searcher_name"]),
        )


def _settle(params: dict[str, Any], dims: int) -> dict[str, Any]:
    """Check the method's parameters, and fill in those left open."""
    name = choice("kernel", params["kernel"], KERNELS)
    kernel, cover = KERNELS[name], choice("cover", params["cover"], _COVERS)
    smoothing = positive("smoothing", params["smoothing"], zero=True)
    epsilon = None if params["epsilon"] is None else positive("epsilon", params["epsilon"])
    if epsilon and kernel.power and not smoothing:
        raise ValueError(f"kernel {name!r} has no shape for epsilon to change; leave epsilon out")

    degree = params["degree"]
    if degree is None:
        is_bare = cover == "uniform" and name in _core.COMPACT_KERNELS
        degree = -1 if is_bare else kernel.default_degree
    terms = tail_terms(dims, degree)
    if degree < kernel.least_degree:
        raise ValueError(
            f"kernel {name!r} can be singular with a tail of degree {degree}; set degree to "
            f"{kernel.least_degree} or more"
        )

    neighbors = params["neighbors"]
    if cover == "uniform" and neighbors is not None:
        raise ValueError(
            'the uniform cover sizes its own patches; leave out neighbors, or use cover="adaptive"'
        )
    if cover == "adaptive":
        neighbors = default_neighbors(dims, terms) if neighbors is None else neighbors
        neighbors = whole_number("neighbors", neighbors, max(terms, 4), _core.MAX_PATCH_SITES)

    guard = cover == "adaptive" and degree >= 0 if params["guard"] is None else params["guard"]
    if flag("guard", guard) and degree < 0:
        raise ValueError("the guard needs a polynomial tail; set degree to 0 or more")
    return {
        "kernel": name,
        "epsilon": epsilon,
        "degree": int(degree),
        "smoothing": smoothing,
        "cover": cover,
        "neighbors": neighbors,
        "guard": bool(guard),
    }
