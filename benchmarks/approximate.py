"""The figures of docs/approximate-mls.md."""

import math

import numpy as np
from measuring import franke, halton, rmse, run_named, timed, unit_lattice
from scipy.interpolate import RegularGridInterpolator

import scatterfit as sf

ORDERS, SUMMATIONS = (2, 4, 6), ("direct", "taylor", "separable")
rng = np.random.default_rng(0)


def smooth(points):
    return np.sin(2 * points + 0.3).prod(axis=1) + np.exp(points.sum(axis=1) / 2)


def orders():
    """the largest error over the whole box with 65 nodes a side, and its order from 33"""
    for dims, count in ((1, 1000), (2, 200), (3, 50)):
        grid = sf.Grid([(0, 1)] * dims, shape=count, registration="node")
        truth = smooth(unit_lattice(count, dims)).reshape(grid.shape)
        for order in ORDERS:
            coarse, fine = (
                abs(sf.ApproximateMLS(order=order).fit(x, smooth(x)).predict(grid) - truth).max()
                for x in (unit_lattice(33, dims), unit_lattice(65, dims))
            )
            print(f"  {dims}-D, order {order}: {fine:.1e}, {math.log2(coarse / fine):.2f}")


def saturation():
    """the largest error for the constant 1 in 1-D, beside the prediction"""
    for generator, widths in (("laguerre", (1, 2, 3, 4)), ("wendland", (100, 400))):
        for width in widths:
            for order in ORDERS:
                model = sf.ApproximateMLS(order=order, width=width, generator=generator)
                model.fit(np.arange(200), np.ones(200))
                error = abs(model.predict(np.arange(0, 199, 0.125)) - 1).max()
                z = math.pi**2 * width
                law = 2 * math.exp(-z) * sum(z**k / math.factorial(k) for k in range(order // 2))
                beside = f", predicted {law:.2e}" if generator == "laguerre" else ""
                print(f"  {generator}, width {width}, order {order}: {error:.2e}{beside}")


def edges():
    """the standard deviation that unit noise leaves at the centre and at a corner"""
    for dims in (1, 2, 3):
        sites = unit_lattice(25, dims)
        noise = rng.normal(size=(len(sites), 100))
        for order in ORDERS:
            model = sf.ApproximateMLS(order=order).fit(sites, noise)
            centre, corners = model.predict([[0.5] * dims]), model.predict(unit_lattice(2, dims))
            print(f"  {dims}-D, order {order}: {centre.std():.2g}, {corners.std():.2g}")


def summations():
    """microseconds for each scattered query, and the largest difference from the direct sum"""
    cases = [(1, 250_000, 4), (1, 250_000, 40_000), (2, 512, 4), (2, 512, 400), (2, 512, 4000)]
    for dims, side, width in [*cases, (3, 64, 4)]:
        sites, queries = unit_lattice(side, dims), rng.random((20_000 // dims**2, dims))
        values, few = rng.uniform(-1, 1, len(sites)), 200
        queries[: 2**dims] = unit_lattice(2, dims)
        results, line = [], f"  {side}^{dims}, width {width}:"
        for name in SUMMATIONS:
            model = sf.ApproximateMLS(width=width, summation=name).fit(sites, values)
            own = queries[:few] if name == "direct" else queries
            seconds, result = timed(model.predict, own, repeats=2)
            results.append(result[:few])
            line += f" {name} {seconds / len(own) * 1e6:.3g},"
        chosen = sf.ApproximateMLS(width=width).fit(sites, values).summation_
        print(f"{line} auto is {chosen}; difference {np.ptp(results, axis=0).max():.0e}")


def tree_code():
    """250,000 sites and queries in 1-D, with the fit; the direct sum is timed on a fiftieth"""
    sites, queries = unit_lattice(250_000, 1), rng.random(250_000)
    for width in (4, 40_000, 4e8):
        direct = sf.ApproximateMLS(width=width, summation="direct").fit(sites, smooth(sites))
        slow, expected = timed(direct.predict, queries[::50])
        model, values = sf.ApproximateMLS(width=width, summation="taylor"), smooth(sites)
        fast, found = timed(lambda m, v: m.fit(sites, v).predict(queries), model, values, repeats=3)
        print(
            f"  width {width:g}: direct {50 * slow:.1f} s, taylor {fast:.3f} s, "
            f"{50 * slow / fast:.0f} times; difference {abs(found[::50] - expected).max():.0e}"
        )


def refine():
    """Franke's function on 1,000 x 1,000 nodes to 1,999 x 1,999, with the set-up"""
    sites, nodes = unit_lattice(1000, 2), unit_lattice(1999, 2)
    values, axes = franke(sites), [np.linspace(0, 1, 1000)] * 2
    grid = sf.Grid([(0, 1)] * 2, shape=1999, registration="node")
    ours = timed(lambda: sf.ApproximateMLS().fit(sites, values).predict(grid), repeats=3)
    theirs = timed(lambda: RegularGridInterpolator(axes, values.reshape(1000, -1), "cubic")(nodes))
    for name, (seconds, result) in (("ApproximateMLS", ours), ("SciPy, cubic", theirs)):
        error = abs(result.ravel() - franke(nodes)).max()
        print(f"  {name}: {seconds:.3f} s, largest error {error:.1e}")
    print(f"  {theirs[0] / ours[0]:.0f} times")


def scattered():
    """RMSE for Franke's function on 16,384 Halton sites"""
    sites, queries = halton(16_384, 2), rng.random((20_000, 2))
    for model in (*(sf.ApproximateMLS(order=order) for order in ORDERS), sf.MLS(degree=3)):
        predicted = model.fit(sites, franke(sites)).predict(queries)
        print(f"  {model}: {rmse(predicted, franke(queries)):.1e}")


if __name__ == "__main__":
    run_named(__doc__, orders, saturation, edges, summations, tree_code, refine, scattered)
