//! The normal of the plane that best fits each point's neighbours, a point to a lane.

use super::cloud::Cloud;
use crate::linalg::{Matrix3, symmetric_eigen3};
use crate::runtime::{Job, ranges};
use crate::simd::{Isa, Vector};
use crate::{Result, dispatch, ensure};

const CHUNK: usize = 1024;
/// Neighbours whose second variance is below this share of the total lie on a line.
const LINE: f64 = 1e-10;

/// Fills unit normals of either sign; zero where the neighbours span no plane.
pub fn fit_normals(job: &Job, cloud: Cloud, normals: &mut [f64]) -> Result<()> {
    ensure!(normals.len() == 3 * cloud.points.len(), "there must be one normal per point");
    let chunks = ranges(cloud.points.len(), CHUNK).zip(normals.chunks_mut(3 * CHUNK));
    job.for_each(chunks, |(rows, out)| {
        dispatch!(|isa| {
            for (first, out) in rows.step_by(isa.lanes()).zip(out.chunks_mut(3 * isa.lanes())) {
                let normal = flattest_direction(isa, covariance(isa, cloud, first));
                for axis in 0..3 {
                    let lanes = normal[axis].to_array();
                    out.chunks_mut(3).zip(lanes).for_each(|(out, x)| out[axis] = x);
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
        let mut offset = [isa.zero(); 3];
        for axis in 0..3 {
            offset[axis] = isa.build(|lane| {
                let row = (first + lane).min(cloud.points.len() - 1);
                cloud.points[cloud.neighbor(row, rank)][axis] - cloud.points[row][axis]
            });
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

/// The eigenvector of the smallest eigenvalue.
#[inline(always)]
fn flattest_direction<S: Isa>(isa: S, matrix: Matrix3<S>) -> [Vector<S>; 3] {
    let (zero, ([a, b, c], vectors)) = (isa.zero(), symmetric_eigen3(isa, matrix));
    let is_line = a.min(b).max(a.max(b).min(c)).lt(isa.splat(LINE));
    let mut normal = [zero; 3];
    for axis in 0..3 {
        let of_two = a.lt(b).select(vectors[0][axis], vectors[1][axis]);
        normal[axis] = is_line.select(zero, c.lt(a.min(b)).select(vectors[2][axis], of_two));
    }
    normal
}
