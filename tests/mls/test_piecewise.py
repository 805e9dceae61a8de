import numpy as np
import pytest
from problems import halton, monomials, svd_stencil

import scatterfit as sf


@pytest.mark.parametrize("dims", [1, 2, 3])
def test_each_cell_holds_the_fit_at_its_centre(dims, rng):
    sites = np.vstack([halton(3000, dims), np.zeros(dims), np.ones(dims)])
    values, queries = np.sin(4 * sites @ rng.random((dims, 2))), rng.random((13, dims))
    cells = np.ceil(np.sqrt(dims) / (2 * 0.3))
    expected = [
        monomials((query - centre)[None] / 0.3, 3)[0]
        @ svd_stencil(sites - centre, 0.3, 3, "wendland_c4")
        @ values
        for query, centre in zip(queries, (np.floor(queries * cells) + 0.5) / cells, strict=True)
    ]
    np.testing.assert_allclose(
        sf.PiecewiseMLS(radius=0.3).fit(sites, values).predict(queries), expected, atol=1e-9
    )


def test_far_queries_are_nan_with_a_warning():
    model = sf.PiecewiseMLS().fit(halton(500, 2), np.ones(500))
    with pytest.warns(sf.ScatterfitWarning, match="1 of 3 queries are NaN"):
        np.testing.assert_array_equal(
            model.predict([[1, 1], [3, 3], [np.nan, 0]]), [1, np.nan, np.nan]
        )


def test_a_table_too_large_is_refused(rng):
    with pytest.raises(MemoryError, match="cells would take .* raise radius"):
        sf.PiecewiseMLS(radius=1e-3).fit(rng.random((100, 6)), np.ones(100))
