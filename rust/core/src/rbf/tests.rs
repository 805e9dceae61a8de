//! The interpolation conditions, checked on sums that are written out plainly.

use super::compact::{KernelMatrix, solve_iteratively};
use super::design::TrialSpace;
use super::patch_system::PatchSystem;
use crate::geometry::{Points, square_distance};
use crate::kernels::{Basis, Kernel, WENDLAND_C2};
use crate::linalg::{Graph, solve_band};
use crate::runtime::Job;
use crate::simd::Level;
use crate::testing::uniform;

#[test]
fn a_patch_meets_its_equations_even_on_a_line() {
    let (basis, values) = (Basis::new(2, 1), uniform(1, 23));
    let space = TrialSpace { kernel: Kernel::Cubic, shape: 1.0, basis: &basis, terms: 3 };
    let line = uniform(2, 23).iter().flat_map(|&t| [t, 0.5 * t]).collect();
    for sites in [uniform(2, 46), line] {
        Level::test_each(|| {
            let site = |i: usize| &sites[2 * i..][..2];
            let (mut system, mut c) = (PatchSystem::default(), [0.0; 26]);
            system.sites.load(23, &[0.0; 2], 1.0, site);
            system.factor(&Job::serial(), space, |i| 1e-3 * i as f64).unwrap();
            system.solve(|i| values[i], &mut c);
            let sum = |term: &dyn Fn(usize) -> f64| (0..23).map(|j| c[j] * term(j)).sum::<f64>();
            for i in 0..23 {
                let kernels = sum(&|j| square_distance(site(i), site(j)).powf(1.5));
                let tail = c[23] + c[24] * site(i)[0] + c[25] * site(i)[1];
                assert!((kernels + 1e-3 * i as f64 * c[i] + tail - values[i]).abs() < 1e-10);
            }
            let moments = [sum(&|_| 1.0), sum(&|j| site(j)[0]), sum(&|j| site(j)[1])];
            assert!(moments.iter().all(|moment| moment.abs() < 1e-10));
        });
    }
}

#[test]
fn both_sparse_solvers_leave_no_residual() {
    let (job, coordinates, sides) = (Job::serial(), uniform(3, 300), uniform(4, 300));
    let sites = Points::new(&coordinates, 2).unwrap();
    let r = |i: usize, j: usize| square_distance(sites.row(i), sites.row(j)).sqrt() / 0.2;
    let phi = |r: f64| (1.0 - r).max(0.0).powi(4) * (4.0 * r + 1.0);
    let (mut indptr, mut indices) = (vec![0], Vec::new());
    for i in 0..150 {
        indices.extend((0..150).filter(|&j| r(i, j as usize) < 1.0));
        indptr.push(indices.len() as i64);
    }
    let graph = Graph::new(&indptr, &indices).unwrap();
    let kernels = KernelMatrix::new(&job, sites, graph, Kernel::Compact(WENDLAND_C2), 0.2).unwrap();
    let [mut banded, mut iterated] = [sides.clone(), sides.clone()];
    assert!(solve_band(&job, &kernels.matrix(), &mut banded).unwrap());
    assert!(solve_iteratively(&job, &kernels, &mut iterated).unwrap());
    for (x, at) in (0..300).flat_map(|at| [(&banded, at), (&iterated, at)]) {
        let sum: f64 = (0..150).map(|j| phi(r(at / 2, j)) * x[2 * j + at % 2]).sum();
        assert!((sum - sides[at]).abs() < 1e-9);
    }
}
