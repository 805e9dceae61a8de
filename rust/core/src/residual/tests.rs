use super::{Forest, Settings};
use crate::geometry::{Points, Queries, Space};
use crate::{kernels::Decay, runtime::Job, testing::uniform};

#[test]
fn the_reported_residual_is_the_real_one_and_the_misses_are_flagged() {
    let (job, space, places) = (Job::serial(), Space::Plain { dims: 2 }, uniform(1, 4000));
    let values: Vec<_> = places.chunks(2).map(|x| (x[0] - 0.5).abs() + x[1] * x[1]).collect();
    let settings = Settings {
        kernel: Decay::Gaussian,
        tolerance: 1e-4,
        max_condition: 1e8,
        min_improvement: 0.0,
        flatness: 0.37,
        sites_per_center: 1.0,
        seed: 0,
    };
    let (sites, mut regions, mut out) = (Points::new(&places, 2).unwrap(), [0; 2000], [0.0; 2000]);
    let (forest, report) =
        Forest::train(&job, (sites, &values), (&settings, 3), &mut regions).unwrap();
    forest.evaluate(&job, &Queries::points(sites, &space).unwrap(), &mut out).unwrap();
    let misses = || values.iter().zip(out).map(|(value, fit)| (value - fit).abs());
    assert!((misses().fold(0.0, f64::max) - report.largest_residual).abs() < 1e-9);
    assert!(misses().zip(regions).all(|(miss, region)| miss <= 1.5e-4 || region >= 0));
    assert!(regions.contains(&-1) && !report.residuals.is_empty());
}
