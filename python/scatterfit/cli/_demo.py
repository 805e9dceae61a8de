"""scatterfit demo"""

import time
from pathlib import Path
from typing import Annotated

import numpy as np

from ..grid import Grid
from ._options import option


def demo(
    plot: Annotated[
        Path, option("PNG", "The picture.  [default: demo.png]", "-o", "--output", "--plot")
    ] = Path("demo.png"),
    sites: Annotated[int, option("N", "Heights to sample.  [default: 20000]")] = 20_000,
) -> None:
    """Rebuild a real terrain from scattered heights."""
    import scatterfit

    from ._results import check_outputs
    from .sites import Labels

    check_outputs([], None, plot)
    from matplotlib.cbook import get_sample_data

    from .pictures import Preview

    with np.load(str(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))) as dem:
        truth = dem["elevation"][::-1].T.astype(np.float64)  # stored north up
        grid = Grid([sorted((dem[f"{a}min"], dem[f"{a}max"])) for a in "xy"], shape=truth.shape)
    if not 0 < sites < truth.size:
        raise ValueError(f"--sites must be from 1 to {truth.size - 1}, not {sites}")
    sampled = np.random.default_rng(0).choice(truth.size, sites, replace=False)
    i, j = np.unravel_index(sampled, truth.shape)
    points, heights = np.column_stack([grid.axes[0][i], grid.axes[1][j]]), truth[i, j]

    start = time.perf_counter()
    result = scatterfit.MLS().fit(points, heights).predict(grid)
    seconds = time.perf_counter() - start

    errors = np.delete(result - truth, sampled)
    print(f"Sampled {sites:,} heights from a terrain model of the Jacksboro fault, Tennessee.")
    print(f"Gridded them to {grid.shape[0]} x {grid.shape[1]} cells in {seconds:.3f} s.")
    print(
        f"Error at the {errors.size:,} other cells: RMSE {np.sqrt(np.mean(errors**2)):.1f} m, "
        f"on {np.ptp(truth):.0f} m of relief."
    )
    labels = Labels(("longitude", "latitude"), ("elevation (m)",), None, degrees=True)
    preview = Preview(grid, labels, (points, heights[:, None]))
    preview.add(tuple(slice(0, count) for count in grid.shape), [result])
    preview.draw(plot)
    print(f"Wrote {plot}.")
