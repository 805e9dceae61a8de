import sys

import plugins  # noqa: F401
from conftest import ROOT

import scatterfit as sf
from scatterfit.testing import SearcherConformance

sys.path.append(str(ROOT / "examples" / "scipy_searcher"))
from scipy_searcher import SciPySearcher  # noqa: E402

sf.register_searcher("example", SciPySearcher)


class TestGOctree(SearcherConformance):
    name = "goctree"


class TestShallowGOctree(SearcherConformance):
    name, options = "goctree", {"depth": 1}


class TestKdTree(SearcherConformance):
    name = "kdtree"


class TestDeepKdTree(SearcherConformance):
    name, options = "kdtree", {"leaf_size": 1}


class TestBlocks(SearcherConformance):
    name = "blocks"


class TestOctree(SearcherConformance):
    name = "octree"


class TestDeepOctree(SearcherConformance):
    name, options = "octree", {"leaf_size": 1}


class TestBrute(SearcherConformance):
    name = "brute"


class TestAuto(SearcherConformance):
    name = "auto"


class TestMinimalPlugin(SearcherConformance):
    name = "minimal"


class TestExamplePlugin(SearcherConformance):
    name, options = "example", {"leaf_size": 8}
