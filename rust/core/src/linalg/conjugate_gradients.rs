//! Preconditioned conjugate gradients for a sparse matrix, with a right-hand side in each lane.

use super::SparseMatrix;
use super::sparse::ROWS;
use crate::runtime::{Buffer, Job};
use crate::simd::{Isa, MAX_LANES, lanes};
use crate::{Result, dispatch};

/// The root mean square residual at which to stop, as a share of the right-hand side's.
const TOLERANCE: f64 = 1e-13;
/// A well preconditioned system takes tens of steps; one that needs more is all but singular.
const MAX_STEPS: usize = 3000;

type Lanes = [f64; MAX_LANES];

/// The dot product of each column of `a` with the same of `b`.
fn dots(job: &Job, a: &[f64], b: &[f64]) -> Result<Lanes> {
    let size = 8 * ROWS * lanes();
    let parts = job.map(a.chunks(size).zip(b.chunks(size)), |(a, b)| {
        Ok(dispatch!(|isa| {
            let mut sum = isa.zero();
            for i in 0..a.len() / isa.lanes() {
                sum = isa.load(a, i).mul_add(isa.load(b, i), sum);
            }
            sum.to_array()
        }))
    })?;
    Ok(std::array::from_fn(|lane| parts.iter().map(|part| part[lane]).sum()))
}

/// `target = keep · target + add · source`, with factors for each column.
fn update(job: &Job, target: &mut [f64], keep: Lanes, add: Lanes, source: &[f64]) -> Result<()> {
    let size = 8 * ROWS * lanes();
    job.for_each(target.chunks_mut(size).zip(source.chunks(size)), |(target, source)| {
        dispatch!(|isa| {
            let (keep, add) = (isa.load(&keep, 0), isa.load(&add, 0));
            for i in 0..target.len() / isa.lanes() {
                isa.load(source, i).mul_add(add, isa.load(target, i) * keep).store(target, i);
            }
        });
        Ok(())
    })
}

/// Solves for each column of `sides` in place, given G and Gᵀ for which GᵀG is near the inverse.
/// False if the iteration does not converge.
pub fn conjugate_gradients(
    job: &Job,
    matrix: &SparseMatrix,
    [lower, upper]: [SparseMatrix; 2],
    sides: &mut [f64],
) -> Result<bool> {
    const ONES: Lanes = [1.0; MAX_LANES];
    let (len, columns, width) = (matrix.graph.len(), matrix.columns_in(sides)?, lanes());
    let digits = -100.0 * TOLERANCE.log10();
    job.expect(columns.div_ceil(width) * digits as usize);
    for first in (0..columns).step_by(width) {
        let vector = || Buffer::<f64>::zeroed(len * width);
        let (mut x, mut residual, mut direction) = (vector()?, vector()?, vector()?);
        let (mut half, mut image) = (vector()?, vector()?);
        let used = width.min(columns - first);
        for (own, row) in residual.chunks_mut(width).zip(sides.chunks(columns)) {
            own[..used].copy_from_slice(&row[first..first + used]);
        }
        let start = dots(job, &residual, &residual)?;
        let (mut energy, mut reported) = (ONES, 0);
        for step in 0.. {
            let squares = dots(job, &residual, &residual)?;
            let left: Lanes = std::array::from_fn(|i| {
                if start[i] > 0.0 { (squares[i] / start[i]).sqrt() } else { 0.0 }
            });
            if step == MAX_STEPS || left.iter().any(|share| !share.is_finite()) {
                return Ok(false);
            }
            let worst = left.into_iter().fold(0.0, f64::max);
            let gained = reported.max((-100.0 * worst.log10()).min(digits) as usize);
            job.advance(gained - std::mem::replace(&mut reported, gained));
            if worst <= TOLERANCE {
                break;
            }
            // A column that has converged stands still, whatever the others do.
            let ratio = |a: Lanes, b: Lanes| -> Lanes {
                std::array::from_fn(|i| if left[i] > TOLERANCE { a[i] / b[i] } else { 0.0 })
            };
            lower.multiply(job, width, &residual, &mut half)?;
            upper.multiply(job, width, &half, &mut image)?;
            let previous = std::mem::replace(&mut energy, dots(job, &half, &half)?);
            update(job, &mut direction, ratio(energy, previous), ONES, &image)?;
            matrix.multiply(job, width, &direction, &mut image)?;
            let length = ratio(energy, dots(job, &direction, &image)?);
            update(job, &mut x, ONES, length, &direction)?;
            update(job, &mut residual, ONES, length.map(|x| -x), &image)?;
        }
        for (own, row) in x.chunks(width).zip(sides.chunks_mut(columns)) {
            row[first..first + used].copy_from_slice(&own[..used]);
        }
    }
    Ok(true)
}
