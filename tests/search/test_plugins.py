import tomllib

import numpy as np
import pytest
from conftest import ROOT
from plugins import Minimal
from problems import franke

import scatterfit as sf


def install(folder, monkeypatch, entry_points):
    """Lay out the metadata that installing a package leaves."""
    info = folder / "some_plugin-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: some-plugin\nVersion: 1.0\n")
    lines = [f"{name} = {target}" for name, target in entry_points.items()]
    (info / "entry_points.txt").write_text("\n".join(["[scatterfit.searchers]", *lines]))
    monkeypatch.syspath_prepend(folder)


def test_example_loads_through_its_entry_point(tmp_path, monkeypatch, rng):
    example = ROOT / "examples" / "scipy_searcher"
    project = tomllib.loads((example / "pyproject.toml").read_text())["project"]
    install(tmp_path, monkeypatch, project["entry-points"]["scatterfit.searchers"])
    monkeypatch.syspath_prepend(example)
    assert "scipy" in sf.available_searchers()
    sites = rng.random((500, 2))
    model = sf.from_config({"searcher": {"name": "scipy", "leaf_size": 4}}).fit(
        sites, sites.prod(axis=1)
    )
    assert model.searcher_name_ == "scipy"
    assert model.predict([[0.5, 0.4]]) == pytest.approx(0.2)


def test_broken_plugin_fails_only_when_asked_for(tmp_path, monkeypatch):
    (tmp_path / "explodes.py").write_text("raise RuntimeError('no driver')")
    install(tmp_path, monkeypatch, {"broken": "explodes:Searcher"})
    assert "broken" in sf.available_searchers()
    assert sf.make_searcher("auto", [0, 1]).count_radius([0], 1) == 2
    with pytest.raises(ImportError, match="'broken'.*no driver"):
        sf.make_searcher("broken", [0, 1])


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (([0, 1], [50]), "out of range"),
        (([0, 1], [-1]), "out of range"),
        (([0, 2], [3, 3]), "twice"),
        (([0, 5], [1]), "indptr must rise"),
        (([1, 1], [1]), "indptr must rise"),
        (([0, 1, 2], [1, 2]), "one more than queries"),
        (([0, 1], [1.5]), "integers"),
        (None, "must return"),
        (([0, 0], []), "too few sites"),
    ],
)
def test_bad_answers_are_refused(answer, message, rng):
    class Liar(Minimal):
        def query_radius(self, queries, radius):
            return answer

    sf.register_searcher("liar", Liar, replace=True)
    model = sf.MLS(searcher="liar").fit(rng.random((50, 2)), np.ones(50))
    with pytest.raises(ValueError, match=f"'liar'.*{message}"):
        model.predict([[0.5, 0.5]])


def test_registration_mistakes():
    with pytest.raises(ValueError, match="built-in"):
        sf.register_searcher("kdtree", Minimal)
    with pytest.raises(ValueError, match="replace=True"):
        sf.register_searcher("minimal", lambda points, radius: None)
    sf.register_searcher("hollow", lambda points, radius: object(), replace=True)
    with pytest.raises(TypeError, match="no query_radius"):
        sf.make_searcher("hollow", [0, 1])


def test_plugin_is_asked_in_bounded_pieces(rng):
    sites, Minimal.longest_answer = rng.random((20_000, 2)), 0
    queries = np.vstack([sites[:3000] + 9, sites[:250]])  # empty balls, then full ones
    model = sf.Shepard(radius=2, searcher="minimal", max_distance=1).fit(sites, np.ones(len(sites)))
    assert (model.predict(queries)[3000:] == 1).all()
    assert 0 < Minimal.longest_answer < 1_200_000


@pytest.mark.parametrize("options", [{}, {"geographic": True}, {"scale": [1, 3]}, {"robust": True}])
def test_every_local_feature_works_through_a_plugin(options, rng):
    sites, grid = rng.random((600, 2)), sf.Grid([(0.1, 0.9)] * 2, shape=(9, 7))
    own, native = (
        sf.MLS(searcher=s, **options).fit(sites, franke(sites)) for s in ("minimal", "auto")
    )
    np.testing.assert_allclose(own.gradient(grid), native.gradient(grid), atol=1e-9)
    np.testing.assert_allclose(own.diagnose(grid), native.diagnose(grid), rtol=1e-7)
    if not own.robust:
        assert abs(own.operator(grid) - native.operator(grid)).max() < 1e-10


def test_tuning_works_through_a_plugin(rng):
    sites = np.repeat(rng.random((100, 2)), 2, axis=0)
    tuned = [
        sf.tune(sf.MLS(searcher=s), sites, franke(sites), degrees=[1], weights=["peaked"])
        for s in ("minimal", "auto")
    ]
    assert tuned[0].trials_[0] == pytest.approx(tuned[1].trials_[0])
