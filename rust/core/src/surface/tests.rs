use super::{Cloud, cases::CASES, orient};
use crate::geometry::{Points, square_distance};
use crate::{runtime::Job, testing::uniform};

/// So the polygons of neighbouring cubes meet, and leave no hole.
#[test]
fn the_polygons_of_a_cube_use_each_cut_edge_once() {
    for (signs, polygons) in CASES.iter().enumerate() {
        let mut used: Vec<_> = polygons.iter().flat_map(|polygon| polygon.edges.clone()).collect();
        used.sort_unstable();
        let edges = (0..8).flat_map(|low| (0..3).map(move |axis| (low, axis)));
        let cut = edges.filter(|(low, axis)| (signs >> low ^ signs >> (low | 1 << axis)) & 1 == 1);
        assert_eq!(used, cut.collect::<Vec<_>>());
    }
}

#[test]
fn normals_of_any_sign_end_up_outside_a_sphere() {
    let on_sphere = |u: &[f64]| {
        let (z, (sin, cos)) = (2.0 * u[0] - 1.0, (std::f64::consts::TAU * u[1]).sin_cos());
        [(1.0 - z * z).sqrt() * cos, (1.0 - z * z).sqrt() * sin, z]
    };
    let sphere: Vec<f64> = uniform(1, 800).chunks(2).flat_map(on_sphere).collect();
    let (points, mut neighbors) = (Points::new(&sphere, 3).unwrap(), Vec::new());
    for point in sphere.chunks(3) {
        let mut rows: Vec<i32> = (0..400).collect();
        rows.sort_by_key(|&row| square_distance(point, points.row(row as usize)).to_bits());
        neighbors.extend(&rows[..10]);
    }
    let mut normals: Vec<f64> =
        sphere.chunks(3).flat_map(|x| [0, 1, 2].map(|i| x[i] * x[0].signum())).collect();
    orient(&Job::serial(), Cloud::new(points, points, &neighbors).unwrap(), &mut normals).unwrap();
    assert_eq!(normals, sphere);
}
