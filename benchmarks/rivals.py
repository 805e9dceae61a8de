"""The contests of compare.py. Each sets up its data, and returns our call, the rival's call, and
how to judge their answers: by the truth that both approximate, by a function that gives an
answer's errors, EQUAL where both are exact, or None where they do different work."""

import os
from functools import cache, partial

import numpy as np
from measuring import exponents, franke, halton, read_off, ship_tracks, unit_lattice
from scipy import interpolate
from scipy.spatial import KDTree

import scatterfit as sf

THREADS = int(os.environ.get("SCATTERFIT_THREADS", os.cpu_count() or 1))
MILLION = 1_000_000
EQUAL = "equal"


def uniform(count, dims, margin=0.0):
    return np.random.default_rng(count).uniform(margin, 1 - margin, (count, dims))


def even(count, dims):
    """Halton sites, stored by rows as `uniform` ones are, so that neither side has to copy them."""
    return np.ascontiguousarray(halton(count, dims))


def running(model, sites, values, queries):
    return lambda: model.fit(sites, values).predict(queries)


def uniform_radius(sites, degree=3):
    return sf.MLS(degree=degree, radius="uniform").fit(sites, sites[:, 0]).radius_


def against_numba(dims, degree):
    import numba_mls

    sites, queries = even(1_600_000, dims), uniform(MILLION, dims, 0.02)
    values, radius = franke(sites), uniform_radius(sites)
    # On the very arrays that are timed: numba compiles again for another layout.
    numba_mls.predict(sites, values, queries[:5], radius, degree)
    ours = running(sf.MLS(degree=degree, radius=radius), sites, values, queries)
    return ours, partial(numba_mls.predict, sites, values, queries, radius, degree), EQUAL


@cache
def start_kokkos():
    import pycompadre

    return pycompadre.KokkosParser()


def against_compadre(dims, neighbors):
    """Its own search takes about `neighbors` sites. LU is the faster of its solvers."""
    import pycompadre

    start_kokkos()
    sites, queries = uniform(400_000, dims), uniform(100_000, dims, 0.05)
    values = franke(sites)

    def rival():
        problem = pycompadre.GMLS(3, dims, "LU")
        problem.addTargets(pycompadre.TargetOperation.ScalarPointEvaluation)
        helper = pycompadre.ParticleHelper(problem)
        helper.generateKDTree(sites)
        helper.generateNeighborListsFromKNNSearchAndSet(queries, 3, dims, 1.6)
        problem.generateAlphas(20, False)
        return helper.applyStencil(values).ravel()

    model = sf.MLS(degree=3, neighbors=neighbors, guard=False)
    return running(model, sites, values, queries), rival, franke(queries)


def on_sphere(count):
    """A Fibonacci lattice."""
    z, turn = 1 - (2 * np.arange(count) + 1) / count, np.pi * (1 + 5**0.5) * np.arange(count)
    return np.column_stack(
        [np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z]
    )


def against_compadre_manifold(judged, count=400_000):
    """Each side gives the value and the Laplacian at degree 4, and one of the two is judged.
    Compadre's search takes about 38 sites. The field is a spherical harmonic of degree 8."""
    import pycompadre

    start_kokkos()
    sites, queries = on_sphere(count), np.random.default_rng(0).normal(size=(count // 4, 3))
    queries /= np.linalg.norm(queries, axis=1, keepdims=True)
    values, truth = (((p[:, 0] + 1j * p[:, 1]) ** 7).real * p[:, 2] for p in (sites, queries))
    kinds = pycompadre.TargetOperation
    targets = [kinds.ScalarPointEvaluation, kinds.LaplacianOfScalarPointEvaluation]

    def rival():
        problem = pycompadre.GMLS(4, 3, "LU", "MANIFOLD", "NO_CONSTRAINT", 4)
        problem.addTargets(targets)
        helper = pycompadre.ParticleHelper(problem)
        helper.generateKDTree(sites)
        helper.generateNeighborListsFromKNNSearchAndSet(queries, 4, 2, 1.6)
        problem.generateAlphas(20, False)
        return [helper.applyStencil(values, target).ravel() for target in targets][judged]

    def ours():
        model = sf.MLS(degree=4, manifold=2, neighbors=38, guard=False).fit(sites, values)
        return [model.predict(queries), model.laplacian(queries)][judged]

    return ours, rival, truth * (1, -72)[judged]


def against_wlsqm(neighbors=40):
    """It has no search, so pykdtree supplies one."""
    import pykdtree.kdtree
    import wlsqm

    sites, queries = uniform(400_000, 2), uniform(100_000, 2, 0.05)
    values = franke(sites)

    def rival():
        rows = pykdtree.kdtree.KDTree(sites).query(queries, neighbors)[1]
        each, taylor = partial(np.full, len(queries)), np.zeros((len(queries), 10))
        wlsqm.fit_2D_many_parallel(
            xk=sites[rows],
            fk=values[rows],
            nk=each(neighbors, np.int32),
            xi=queries,
            fi=taylor,
            sens=None,
            do_sens=0,
            order=each(3, np.int32),
            knowns=each(0, np.int64),
            weighting_method=each(wlsqm.WEIGHT_CENTER, np.int32),
            ntasks=THREADS,
        )
        return taylor[:, 0]

    model = sf.MLS(degree=3, neighbors=neighbors, guard=False)
    return running(model, sites, values, queries), rival, franke(queries)


def against_blas(dims, count):
    sites, queries = uniform(MILLION, dims), uniform(count, dims, 0.25)
    values, radius = np.cos(sites.sum(axis=1)), uniform_radius(sites)
    # A monomial of degree up to 3 is a product of three of 1, x, y, ...
    factors = np.array([np.repeat(range(dims + 1), [3 - sum(e), *e]) for e in exponents(dims, 3)])

    def fit(query, rows):
        offsets = np.vstack([np.ones(len(rows)), (sites[rows] - query).T / radius])
        r = np.sqrt((offsets[1:] ** 2).sum(axis=0))
        design = offsets[factors[:, 0]] * offsets[factors[:, 1]] * offsets[factors[:, 2]]
        weighted = design * ((1 - r) ** 6 * (3 + r * (18 + 35 * r)))
        return np.linalg.solve(weighted @ design.T, weighted @ values[rows])[0]

    def rival():
        tree = KDTree(sites, balanced_tree=False)
        return np.array(
            [*map(fit, queries, tree.query_ball_point(queries, radius, workers=THREADS))]
        )

    return running(sf.MLS(degree=3, radius=radius), sites, values, queries), rival, EQUAL


def against_griddata(count, side, method):
    sites, queries = uniform(count, 2), 0.1 + 0.8 * unit_lattice(side, 2)
    values = franke(sites)
    rival = partial(interpolate.griddata, sites, values, queries, method)
    return running(sf.MLS(), sites, values, queries), rival, franke(queries)


def on_a_grid(sites, values, side, tolerance):
    """Our call and griddata's, and the grid. The tolerance is a share of the values' range."""
    grid = sf.Grid(np.column_stack([sites.min(axis=0), sites.max(axis=0)]), shape=side)
    nodes = tuple(np.meshgrid(*grid.axes, indexing="ij"))
    tolerance = tolerance and tolerance * np.ptp(values)
    return (
        lambda: sf.MLS().fit(sites, values).predict(grid, tolerance=tolerance),
        partial(interpolate.griddata, sites, values, nodes),
        grid,
    )


def few_sites(tolerance):
    sites, checks = uniform(1000, 2), uniform(100_000, 2, 0.1)
    *calls, grid = on_a_grid(sites, franke(sites), 2000, tolerance)
    return *calls, lambda answer: read_off(answer, grid.bounds, checks) - franke(checks)


def ships(side, tolerance):
    kept, hidden = ship_tracks()
    *calls, grid = on_a_grid(kept[:, :2], kept[:, 2], side, tolerance)
    return *calls, lambda answer: read_off(answer, grid.bounds, hidden[:, :2]) - hidden[:, 2]


def one_query():
    """A whole fit for each query, against SciPy's search for as many sites."""
    sites, queries = uniform(100_000, 2), uniform(3000, 2)[:, None]
    model, tree = sf.MLS().fit(sites, franke(sites)), KDTree(sites)
    return (
        lambda: [model.predict(query) for query in queries],
        lambda: [tree.query(query, model.neighbors_) for query in queries],
        None,
    )


def robust():
    """Noise of 0.01, and a spike of 5 at one site in a hundred."""
    sites, queries, rng = uniform(300_000, 2), unit_lattice(1000, 2), np.random.default_rng(0)
    values = franke(sites) + rng.normal(0, 0.01, len(sites)) + 5 * (rng.random(len(sites)) < 0.01)
    models = sf.MLS(robust=True), sf.MLS()
    return *(running(model, sites, values, queries) for model in models), franke(queries)


def against_rbf_interpolator(dims):
    sites, queries = even(150_000, dims), uniform(75_000, dims, 0.02)
    values = franke(sites)

    def rival():
        return interpolate.RBFInterpolator(sites, values, 50, kernel="quintic", degree=3)(queries)

    ours = running(sf.PartitionOfUnity(kernel="quintic"), sites, values, queries)
    return ours, rival, franke(queries)


def against_pykdtree(name, dims):
    """A build, and one query to show that it is whole."""
    import pykdtree.kdtree

    sites, query = even(2 * MILLION, dims), uniform(1, dims)
    return (
        lambda: sf.make_searcher(name, sites).query_knn(query, 1).distances.ravel(),
        lambda: pykdtree.kdtree.KDTree(sites).query(query)[0],
        EQUAL,
    )


def against_nanoflann(dims):
    import napf

    sites, queries = even(1_600_000, dims), uniform(200_000, dims)
    radius, tree = uniform_radius(sites), napf.KDT(sites, leaf_size=16, nthread=THREADS)
    searcher = sf.make_searcher("goctree", sites, radius)

    def rival():
        lists = tree.query_ball_point(queries, radius**2, False, THREADS)
        return np.fromiter(map(len, lists), int)

    return lambda: np.diff(searcher.query_radius(queries, radius).indptr), rival, EQUAL


def against_scipy_tree(dims, count, k, calls=1):
    sites, batches = uniform(MILLION, dims), np.split(uniform(count, dims), calls)
    searcher, tree = sf.make_searcher("auto", sites), KDTree(sites, balanced_tree=False)
    workers = THREADS if calls == 1 else 1
    return (
        lambda: np.ravel([searcher.query_knn(batch, k).distances for batch in batches]),
        lambda: np.ravel([tree.query(batch, k, workers=workers)[0] for batch in batches]),
        EQUAL,
    )


def against_matrix_products(dims):
    from sklearn.neighbors import NearestNeighbors

    sites, queries = uniform(50_000, dims), uniform(1000, dims)
    return (
        lambda: sf.make_searcher("auto", sites).query_knn(queries, 10).distances,
        lambda: NearestNeighbors(algorithm="brute").fit(sites).kneighbors(queries, 10)[0],
        EQUAL,
    )


# The rival's name, then the contest and its arguments.
CONTESTS = {
    "mls-2d": ("numba", against_numba, 2, 3),
    "mls-3d": ("numba", against_numba, 3, 3),
    "shepard-2d": ("numba", against_numba, 2, 0),
    "compadre-2d": ("Compadre", against_compadre, 2, 26),
    "compadre-3d": ("Compadre", against_compadre, 3, 82),
    "manifold-value": ("Compadre", against_compadre_manifold, 0),
    "manifold-laplacian": ("Compadre", against_compadre_manifold, 1),
    "wlsqm": ("wlsqm", against_wlsqm),
    "mls-6d": ("SciPy and BLAS", against_blas, 6, 2000),
    "mls-10d": ("SciPy and BLAS", against_blas, 10, 200),
    "defaults": ("`griddata`, linear", against_griddata, MILLION, 1000, "linear"),
    "pu-2d": ("`RBFInterpolator`", against_rbf_interpolator, 2),
    "pu-3d": ("`RBFInterpolator`", against_rbf_interpolator, 3),
    "build-goctree": ("pykdtree", against_pykdtree, "goctree", 2),
    "build-kdtree": ("pykdtree", against_pykdtree, "kdtree", 3),
    "radius-2d": ("nanoflann, through napf", against_nanoflann, 2),
    "radius-3d": ("nanoflann, through napf", against_nanoflann, 3),
    "knn-2d": ("SciPy's `KDTree`", against_scipy_tree, 2, 200_000, 32),
    "few-sites": ("`griddata`, linear", few_sites, 1e-4),
    "few-sites-exact": ("`griddata`, linear", few_sites, None),
    "ships": ("`griddata`, linear", ships, 1000, None),
    "fine-grid": ("`griddata`, linear", ships, 4000, 1e-3),
    "fine-grid-exact": ("`griddata`, linear", ships, 4000, None),
    "robust": ("Our plain fit", robust),
    "one-query": ("SciPy's `KDTree`", one_query),
    "single-queries": ("SciPy's `KDTree`", against_scipy_tree, 2, 5000, 1, 5000),
    "knn-24d": ("scikit-learn, brute", against_matrix_products, 24),
}
ON_SHIP_TRACKS = {name for name, (_, contest, *_) in CONTESTS.items() if contest is ships}
