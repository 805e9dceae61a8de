import gc
import os
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("SCATTERFIT_DATA", ROOT.parent / "shared" / "data"))


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.get_closest_marker("long") is None)


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks all the imported libraries and collected tests


@pytest.fixture(scope="session")
def data():
    """The folder of real surveys."""
    if not DATA.is_dir():
        pytest.skip(f"no real data at {DATA}; set SCATTERFIT_DATA")
    return DATA.resolve()


@pytest.fixture
def rng():
    return np.random.default_rng(0)
