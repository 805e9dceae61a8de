import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import scatterfit as sf
from scatterfit.distributed import predict_table


@pytest.mark.parametrize("columns", [["x", "y"], ["y", "a", "x"]])
def test_some_columns_of_a_parquet_table(tmp_path, rng, columns):
    table = pd.DataFrame(rng.random((600, 7)), columns=list("xyzabcd"))
    dd.from_pandas(table, 6).to_parquet(tmp_path)
    sites, queries = (dd.read_parquet(tmp_path, columns=c) for c in (list("xyz"), columns))
    result = predict_table(sf.MLS(), sites, queries)
    assert result.npartitions == 6
    model, computed = sf.MLS().fit(table[["x", "y"]], table.z), result.compute()
    assert np.array_equal(computed[columns], table[columns])
    assert_allclose(computed.z, model.predict(table[["x", "y"]]), rtol=0, atol=1e-9)
