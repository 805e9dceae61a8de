//! The normal of the plane that best fits each point's neighbours, a point to a lane.

use super::cloud::Cloud;
use crate::runtime::{Job, ranges};
use crate::simd::{Isa, Vector};
use crate::{Result, dispatch, ensure};

const CHUNK: usize = 1024;
/// Jacobi's method has diagonalised any 3 × 3 matrix by then.
const SWEEPS: usize = 6;
/// Neighbours whose second variance is below this share of the total lie on a line.
const LINE: f64 = 1e-10;

type Matrix<S> = [[Vector<S>; 3]; 3];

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
fn covariance<S: Isa>(isa: S, cloud: Cloud, first: usize) -> Matrix<S> {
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
fn flattest_direction<S: Isa>(isa: S, mut matrix: Matrix<S>) -> [Vector<S>; 3] {
    let (zero, one) = (isa.zero(), isa.splat(1.0));
    let mut vectors = [[one, zero, zero], [zero, one, zero], [zero, zero, one]];
    for _ in 0..SWEEPS {
        for (p, q, r) in [(0, 1, 2), (0, 2, 1), (1, 2, 0)] {
            let (gap, entry) = ((matrix[q][q] - matrix[p][p]) * 0.5, matrix[p][q]);
            // Dropping what is far below rounding keeps subnormal numbers out.
            let entry = entry.abs().lt(isa.splat(1e-30)).select(zero, entry);
            let root = (gap * gap + entry * entry).sqrt() + 1e-100;
            let tangent = entry / (gap + gap.lt(zero).select(-root, root));
            let cosine = one / (tangent * tangent + one).sqrt();
            let sine = tangent * cosine;
            matrix[p][p] -= tangent * entry;
            matrix[q][q] += tangent * entry;
            (matrix[p][q], matrix[q][p]) = (zero, zero);
            let (a, b) = (matrix[r][p], matrix[r][q]);
            (matrix[r][p], matrix[r][q]) = (cosine * a - sine * b, sine * a + cosine * b);
            (matrix[p][r], matrix[q][r]) = (matrix[r][p], matrix[r][q]);
            for axis in 0..3 {
                let (a, b) = (vectors[p][axis], vectors[q][axis]);
                (vectors[p][axis], vectors[q][axis]) =
                    (cosine * a - sine * b, sine * a + cosine * b);
            }
        }
    }
    let [a, b, c] = [matrix[0][0], matrix[1][1], matrix[2][2]];
    let is_line = a.min(b).max(a.max(b).min(c)).lt(isa.splat(LINE));
    let mut normal = [zero; 3];
    for axis in 0..3 {
        let of_two = a.lt(b).select(vectors[0][axis], vectors[1][axis]);
        normal[axis] = is_line.select(zero, c.lt(a.min(b)).select(vectors[2][axis], of_two));
    }
    normal
}
