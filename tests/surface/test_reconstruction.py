import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

import scatterfit as sf

pytestmark = pytest.mark.filterwarnings("error")


def sphere(rng, count):
    points = rng.normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def torus(rng, count):
    """Of radii 1 and 0.4, with its normals."""
    around, across = rng.uniform(0, 2 * np.pi, (2, count))
    ring = np.column_stack([np.cos(around), np.sin(around), np.zeros(count)])
    normals = ring * np.cos(across)[:, None] + np.sin(across)[:, None] * [0, 0, 1]
    return ring + 0.4 * normals, normals


def volume(mesh):
    return np.linalg.det(mesh.vertices[mesh.faces] - mesh.vertices[0]).sum() / 6


def open_edges(mesh):
    """Checks that no edge is run twice in one direction, and counts those run only in one."""
    start, end = mesh.faces.ravel().astype(np.int64), np.roll(mesh.faces, 1, axis=1).ravel()
    forward, backward = start * len(mesh.vertices) + end, np.int64(len(mesh.vertices)) * end + start
    assert len(np.unique(forward)) == len(forward)
    assert len(np.unique(start)) == len(mesh.vertices)
    return np.count_nonzero(~np.isin(forward, backward))


def euler_number(mesh):
    assert open_edges(mesh) == 0
    return len(mesh.vertices) - len(mesh.faces) // 2


@pytest.mark.parametrize("resolution", [20, 70])
@pytest.mark.parametrize("given", [True, False])
def test_a_torus_is_a_valid_mesh(given, resolution, rng):
    points, normals = torus(rng, 4000)
    mesh = sf.reconstruct_surface(points, normals if given else None, resolution)
    assert euler_number(mesh) == 0
    assert volume(mesh) == pytest.approx(2 * np.pi**2 * 0.4**2, rel=0.03)
    x, y, z = mesh.vertices.T
    assert abs(np.hypot(np.hypot(x, y) - 1, z) - 0.4).max() < 0.01


def test_an_open_scan_ends_near_its_points(rng):
    points = sphere(rng, 8000)
    points = points[points[:, 2] < 0]
    mesh = sf.reconstruct_surface(points, resolution=64)
    assert 0 < mesh.vertices[:, 2].max() < 0.12
    assert cKDTree(points).query(mesh.vertices)[0].max() < 0.12
    edges = (3 * len(mesh.faces) + open_edges(mesh)) // 2
    assert len(mesh.vertices) - edges + len(mesh.faces) == 1  # one disc
    assert (np.linalg.det(mesh.vertices[mesh.faces]) > 0).all()


def test_max_distance_decides_which_holes_close(rng):
    points = sphere(rng, 5000)
    points = points[points[:, 2] < 0.93]
    assert open_edges(sf.reconstruct_surface(points, points, 40)) > 0
    assert euler_number(sf.reconstruct_surface(points, points, 40, max_distance=0.5)) == 2


@pytest.mark.parametrize("pattern", ["scattered", "one side"])
def test_flipped_normals_are_repaired(pattern, rng):
    points = sphere(rng, 3000)
    flipped = rng.random(3000) < 0.5 if pattern == "scattered" else points[:, 0] > 0
    with pytest.warns(sf.ScatterfitWarning, match="orientation was inconsistent"):
        mesh = sf.reconstruct_surface(points, np.where(flipped[:, None], -points, points), 40)
    assert euler_number(mesh) == 2
    assert volume(mesh) == pytest.approx(4 * np.pi / 3, rel=0.01)


def test_zero_normals_duplicates_and_offsets_do_no_harm(rng):
    points = np.tile(sphere(rng, 2000), (2, 1))
    normals = points * rng.choice([0, np.nan, 1e-200, 3, 1e200], (4000, 1))
    mesh = sf.reconstruct_surface(points + [5e5, 5e6, 0], normals, 40)
    assert euler_number(mesh) == 2
    assert abs(np.linalg.norm(mesh.vertices - [5e5, 5e6, 0], axis=1) - 1).max() < 0.003


def test_steps_do_not_cross_a_thin_part(rng):
    """The disc is no thicker than its points are apart."""
    axes, directions = np.array([1, 1, 0.02]), sphere(rng, 4000)
    mesh = sf.reconstruct_surface(directions * axes, directions / axes, 200)
    middle = mesh.vertices[np.hypot(*mesh.vertices[:, :2].T) < 0.7]
    heights = 0.02 * np.sqrt(1 - (middle[:, :2] ** 2).sum(axis=1))
    assert abs(abs(middle[:, 2]) - heights).max() < heights.min() / 4
    assert open_edges(mesh) == 0


def test_a_flat_cloud_gives_a_sheet_that_faces_up(rng):
    mesh = sf.reconstruct_surface(rng.random((2000, 3)) * [1, 1, 0], resolution=40)
    a, b, c = mesh.vertices[mesh.faces.T]
    assert abs(mesh.vertices[:, 2]).max() < 1e-3
    assert 1 < np.cross(b - a, c - a)[:, 2].sum() / 2 < 1.3


def test_smoothing_evens_out_noise(rng):
    points = sphere(rng, 6000) * rng.normal(1, 0.01, (6000, 1))
    rough, smooth = (sf.reconstruct_surface(points, resolution=64, smoothing=s) for s in (0, 10))
    assert open_edges(rough) == 0
    assert euler_number(smooth) == 2
    errors = [np.linalg.norm(mesh.vertices, axis=1).std() for mesh in (rough, smooth)]
    assert errors[1] < 0.6 * errors[0]


def test_threads_and_searchers_change_no_bit(rng):
    points = torus(rng, 3000)[0]
    one = sf.reconstruct_surface(points, resolution=40, threads=1)
    other = sf.reconstruct_surface(points, resolution=40, threads=3, searcher="octree")
    assert np.array_equal(one.vertices, other.vertices)
    assert np.array_equal(one.faces, other.faces)


def test_normals_are_the_local_planes(rng):
    points = torus(rng, 1001)[0]
    near = points[cKDTree(points).query(points, 10)[1]]
    planes = np.linalg.svd(near - near.mean(axis=1, keepdims=True))[2][:, 2]
    assert abs((sf.estimate_normals(points, neighbors=10) * planes).sum(axis=1)) == pytest.approx(1)


def test_each_piece_faces_outwards(rng):
    (ring, normals), ball = torus(rng, 4000), sphere(rng, 1000)
    estimated = sf.estimate_normals(np.vstack([ring, ball + 5, ball[:100] + 5]))
    assert (estimated * np.vstack([normals, ball, ball[:100]])).sum(axis=1).min() > 0.9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.zeros((9, 2)),), r"shape \(N, 3\)"),
        ((np.ones((9, 3)),), "at least 3 distinct points"),
        ((np.arange(50)[:, None] * [1, 2, 3],), "lie on a line"),
        (([[0, 0, 0], [1, 0, 0], [np.nan, 1, 0]],), "row 2"),
        ((np.eye(3), np.zeros((3, 3))), "all normals are zero"),
        ((np.eye(3), np.eye(2)), "the points' shape"),
        ((np.eye(3), None, 1), "resolution must be at least"),
        ((np.eye(3), None, 60000), "lower resolution"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        sf.reconstruct_surface(*arguments)


@pytest.fixture(scope="module")
def ply(data):
    return pytest.importorskip("plyfile").PlyData.read(data / "bun_zipper.ply")


def test_the_bunny(ply, rng):
    points = np.column_stack([ply["vertex"][axis] for axis in "xyz"]).astype(float)
    faces = np.stack(ply["face"]["vertex_indices"])
    a, b, c = points[faces.T]
    agreement = (sf.estimate_normals(points)[faces[:, 0]] * np.cross(b - a, c - a)).sum(axis=1)
    assert np.mean(agreement > 0) > 0.999
    held = rng.random(len(points)) < 0.1
    mesh = sf.reconstruct_surface(points[~held])
    assert open_edges(mesh) < 300
    assert cKDTree(mesh.vertices).query(points[held])[0].max() < 1.3e-3  # about a cell


@pytest.mark.parametrize("settings", [{}, {"kernel": "wu_c4", "epsilon": 0.1}])
def test_a_coarse_bunny_has_no_specks(settings, ply):
    points = np.column_stack([ply["vertex"][axis] for axis in "xyz"])[::3]
    faces = sf.reconstruct_surface(points, resolution=48, **settings).faces
    sides = coo_array((np.ones(faces.size), (faces.ravel(), np.roll(faces, 1, axis=1).ravel())))
    assert connected_components(sides, directed=False)[0] == 1


def test_the_bunny_example_runs(data, tmp_path):
    pytest.importorskip("plyfile")
    script, out = Path(__file__).resolve().parents[2] / "examples" / "bunny.py", tmp_path / "m.obj"
    subprocess.check_call(
        [sys.executable, script, data / "bun_zipper.ply", "--quick", "--mesh", out]
    )
    assert out.read_text().count("\nf ") > 5000
