//! The normal of the plane that best fits each point's neighbours, a point to a lane: the
//! eigenvector of their covariance that has the smallest eigenvalue.

use super::cloud::{Cloud, Triple};
use crate::linalg::{Matrix3, symmetric_eigen3};
use crate::runtime::{Job, ranges};
use crate::simd::{Isa, Vector};
use crate::{Result, dispatch, ensure};

/// Points in one task: about a tenth of a millisecond.
const CHUNK: usize = 1024;
/// Neighbours whose second variance is below this share of the total lie on a line.
const LINE: f64 = 1e-10;

/// Fills unit normals of either sign, zero where the neighbours span no plane, and the variances
/// of the neighbours along their principal axes: largest first, and as shares of their sum.
pub fn fit_normals(
    job: &Job,
    cloud: Cloud,
    normals: &mut [Triple],
    variances: &mut [Triple],
) -> Result<()> {
    ensure!(
        [normals.len(), variances.len()] == [cloud.len(); 2],
        "there must be one normal per point"
    );
    let outputs = normals.chunks_mut(CHUNK).zip(variances.chunks_mut(CHUNK));
    job.for_each(ranges(cloud.len(), CHUNK).zip(outputs), |(rows, (normals, variances))| {
        dispatch!(|isa| {
            for at in (0..rows.len()).step_by(isa.lanes()) {
                let (normal, sorted) = principal_axes(isa, covariance(isa, cloud, rows.start + at));
                for axis in 0..3 {
                    let (normal, sorted) = (normal[axis].to_array(), sorted[axis].to_array());
                    for lane in 0..isa.lanes().min(rows.len() - at) {
                        (normals[at + lane][axis], variances[at + lane][axis]) =
                            (normal[lane], sorted[lane]);
                    }
                }
            }
        });
        Ok(())
    })
}

/// Of the neighbours of the points from `first` on, scaled to a trace of 1.
#[inline(always)]
fn covariance<S: Isa>(isa: S, cloud: Cloud, first: usize) -> Matrix3<S> {
    let (mut sums, mut products) = ([isa.zero(); 3], [[isa.zero(); 3]; 3]);
    for rank in 0..cloud.k {
        let offset = cloud.offsets(isa, first, rank);
        for axis in 0..3 {
            sums[axis] += offset[axis];
            for other in 0..=axis {
                products[axis][other] = offset[axis].mul_add(offset[other], products[axis][other]);
            }
        }
    }
    let mut trace = isa.splat(f64::MIN_POSITIVE);
    for axis in 0..3 {
        for other in 0..=axis {
            products[axis][other] -= sums[axis] * sums[other] / cloud.k as f64;
        }
        trace += products[axis][axis].abs();
    }
    for axis in 0..3 {
        for other in 0..=axis {
            products[axis][other] = products[axis][other] / trace;
            products[other][axis] = products[axis][other];
        }
    }
    products
}

/// The eigenvector of the smallest eigenvalue, and all eigenvalues from the largest down.
#[inline(always)]
fn principal_axes<S: Isa>(isa: S, matrix: Matrix3<S>) -> ([Vector<S>; 3], [Vector<S>; 3]) {
    let (zero, ([a, b, c], vectors)) = (isa.zero(), symmetric_eigen3(isa, matrix));
    let middle = a.min(b).max(a.max(b).min(c));
    let is_line = middle.lt(isa.splat(LINE));
    let mut normal = [zero; 3];
    for axis in 0..3 {
        let of_two = a.lt(b).select(vectors[0][axis], vectors[1][axis]);
        normal[axis] = is_line.select(zero, c.lt(a.min(b)).select(vectors[2][axis], of_two));
    }
    (normal, [a.max(b).max(c), middle, a.min(b).min(c)])
}
