use super::{Axis, Refinement};
use crate::geometry::Points;
use crate::runtime::Job;

/// The filled grid of unit spacing, the share of it that was evaluated, and the function on it.
fn fill(shape: [usize; 2], sites: &[f64], f: impl Fn(f64, f64) -> f64) -> (Vec<(f64, f64)>, f64) {
    let axes = shape.map(|n| Axis { nodes: (0..n).map(|i| i as f64).collect(), spacing: 1.0 });
    let (job, sites) = (Job::serial(), Points::new(sites, 2).unwrap());
    let mut refinement = Refinement::new(&job, axes.into(), sites, vec![1e-3]).unwrap();
    let (mut out, mut values, mut count) = (vec![9e9; shape[0] * shape[1]], Vec::new(), 0);
    loop {
        let points = refinement.advance(&job, &values, &mut out).unwrap();
        if points.is_empty() {
            let exact = (0..out.len()).map(|i| f((i / shape[1]) as f64, (i % shape[1]) as f64));
            return (out.iter().copied().zip(exact).collect(), count as f64 / out.len() as f64);
        }
        values = points.chunks(2).map(|point| f(point[0], point[1])).collect();
        count += values.len();
    }
}

#[test]
fn every_node_of_any_shape_is_written() {
    for shape in [[1, 1], [1, 300], [2, 257], [258, 3], [9, 10], [513, 270]] {
        let (nodes, _) = fill(shape, &[0.0, 0.0], |x, y| x * x * y / 1e3 - y);
        assert!(nodes.iter().all(|(found, exact)| (found - exact).abs() < 1e-8), "{shape:?}");
    }
}

#[test]
fn a_narrow_peak_at_a_site_is_found_in_few_evaluations() {
    // It lies between the nodes of the first lattices, and reaches into the next block.
    let peak = |x: f64, y: f64| (-((x - 254.2).powi(2) + (y - 103.9).powi(2)) / 4.0).exp();
    let (nodes, share) = fill([500, 500], &[254.2, 103.9], peak);
    assert!(nodes.iter().all(|(found, exact)| (found - exact).abs() < 5e-3));
    assert!(share < 0.02);
}

#[test]
fn no_nan_is_guessed() {
    let disc = |x: f64, y: f64| if x.hypot(y) < 200.0 { x - y } else { f64::NAN };
    let (nodes, _) = fill([300, 300], &[0.0, 0.0], disc);
    assert!(nodes.iter().all(|(found, exact)| found.is_nan() == exact.is_nan()));
}
