"""Conditions, groups and weights, against pandas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from surveys import V, X, Y, assert_sites, in_parts

from scatterfit.io import FileFormatError, ReadOptions, _filters, open_inputs, read_points
from scatterfit.io.readers import _delimited

FRAME = pd.DataFrame(
    {
        "x": X,
        "y": Y,
        "v": V,
        "kind": [10, 9, np.nan] * 4,
        "share": np.float32([0.1, 0.2] * 6),
        "rock": ["tuff", "red sand", None, "tuff"] * 3,
        "when": pd.date_range("2024-01-30", periods=12, freq="12h")[::-1],
        "good": [True, False, False] * 4,
    }
)


@pytest.fixture(params=["a.csv", "a.parquet"])
def path(request, tmp_path):
    path = tmp_path / request.param
    (FRAME.to_csv if path.suffix == ".csv" else FRAME.to_parquet)(path, index=False)
    return path


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("kind=9", FRAME.kind == 9),
        ("kind != 9", FRAME.kind != 9),
        ("kind>=10", FRAME.kind >= 10),
        ("kind=", FRAME.kind.isna()),
        ("share<=0.1", FRAME.share < 0.15),
        ("share>0.1", FRAME.share > 0.15),
        ("v<30", FRAME.v < 30),
        ("Rock='red sand'", FRAME.rock == "red sand"),
        ("rock!=tuff", FRAME.rock != "tuff"),
        ("good=True", FRAME.good),
        ("when=2024-02-01", FRAME.when.dt.day == 1),
        ("when>2024-02-01T06:00", FRAME.when > "2024-02-01 06:00"),
        (["kind=10", "when<2024-02"], (FRAME.kind == 10) & (FRAME.when.dt.month == 1)),
    ],
    ids=lambda value: "" if isinstance(value, pd.Series) else str(value),
)
def test_where(path, where, kept):
    found = read_points(path, values="v", where=where)
    assert_sites(found, X[kept], Y[kept], V[kept])
    assert found.filtered == (~kept).sum()


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("kind", "--where takes a column"),
        ("kind=>1", "--where takes a column"),
        ("kind=__import__('os')", "neither a number nor a column"),
        ("rock<tuff", "text is compared with"),
        ("rock<2024-01-01", "needs dates"),
        ("kinds=1", "did you mean 'kind'"),
        ("kind=3", "none of the 12 rows.*kind=3"),
    ],
)
def test_a_condition_that_cannot_work(path, where, message):
    for by in (None, "rock"):
        with pytest.raises(ValueError, match=message):
            read_points(path, values="v", where=where, by=by)


@pytest.mark.parametrize("by", ["kind", "rock", "when"])
def test_groups_are_sorted_in_their_own_type(path, by):
    found, known = read_points(path, values="v", by=by, weights="share"), FRAME.dropna(subset=by)
    assert_array_equal(found.levels, np.unique(known[by].to_numpy()))
    assert_array_equal(found.levels[found.groups], known[by])
    assert_array_equal(np.float32(found.weights), known.share)
    assert found.skipped == 12 - len(known)


@pytest.mark.parametrize(
    ("cells", "levels"),
    [
        ("02.01.2024 01.02.2024", "2024-01-02 2024-02-01"),
        ("1/13/2024 1/2/2024", "2024-01-02 2024-01-13"),
        ("13/1/2024 2/1/2024", "2024-01-02 2024-01-13"),
        ("2024/1/10 2024/1/9", "2024-01-09 2024-01-10"),
        ("2024-01-01T01:00+02:00 2024-01-01T00:00Z", "2023-12-31T23:00:00 2024-01-01T00:00:00"),
        ("02/01/2024 01/02/2024", "01/02/2024 02/01/2024"),  # day or month first? It stays text
    ],
)
def test_dates_as_people_write_them(tmp_path, cells, levels):
    (tmp_path / "a.csv").write_text("x,y,v,day\n" + "".join(f"1,2,3,{c}\n" for c in cells.split()))
    assert " ".join(map(str, read_points(tmp_path / "a.csv", by="day").levels)) == levels


def test_columns_with_other_jobs_are_not_the_values(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,w,kind,day,v\n1,2,0,1,5,7\n3,4,2,1,6,8\n5,6,-1,2,6,9\n")
    found = read_points(tmp_path / "a.csv", where="kind=1", by="day", weights="w")
    assert (found.values.tolist(), found.left_out) == (
        [[8]],
        {"failing --where": 1, "of weight 0": 1},
    )
    with pytest.raises(FileFormatError, match="must not be negative"):
        read_points(tmp_path / "a.csv", values="v", weights="w")


def test_too_many_groups(path, monkeypatch):
    monkeypatch.setattr(_filters, "MAX_LEVELS", 11)
    with pytest.raises(ValueError, match="--by when has more than 11"):
        read_points(path, values="v", by="when")


def test_workers_number_the_groups_alike(tmp_path, monkeypatch):
    monkeypatch.setattr(_delimited, "PART_BYTES", 100)
    FRAME.to_csv(tmp_path / "a.csv")
    inputs = open_inputs(
        tmp_path / "a.csv", None, "v", None, ReadOptions(), where=["v>20"], by="rock"
    )
    whole = np.concatenate(list(inputs.selections[0].blocks()))
    assert_array_equal(in_parts(inputs.selections[0]), whole)
