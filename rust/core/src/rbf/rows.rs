//! The vector operations from which the dense and band solvers are made.

use crate::dispatch;
use crate::simd::Isa;

/// `target -= Σ factors[k] · rows[k · stride..]`, for a target of whole vectors.
pub(super) fn subtract_rows(target: &mut [f64], factors: &[f64], rows: &[f64], stride: usize) {
    if !factors.is_empty() {
        dispatch!(|isa| {
            let mut done = subtract_columns::<_, 8>(isa, target, 0, factors, rows, stride);
            done = subtract_columns::<_, 4>(isa, target, done, factors, rows, stride);
            done = subtract_columns::<_, 2>(isa, target, done, factors, rows, stride);
            subtract_columns::<_, 1>(isa, target, done, factors, rows, stride);
        })
    }
}

/// Goes on from `start` with `N` vectors in registers at a time, and returns how far it came.
#[inline(always)]
fn subtract_columns<S: Isa, const N: usize>(
    isa: S,
    target: &mut [f64],
    mut start: usize,
    factors: &[f64],
    rows: &[f64],
    stride: usize,
) -> usize {
    let width = N * S::LANES;
    while start + width <= target.len() {
        let own = &mut target[start..start + width];
        let mut sums = [isa.zero(); N];
        for i in 0..N {
            sums[i] = isa.load(own, i);
        }
        for (k, &factor) in factors.iter().enumerate() {
            let (row, factor) = (&rows[start + k * stride..][..width], isa.splat(factor));
            for i in 0..N {
                sums[i] = isa.load(row, i).neg_mul_add(factor, sums[i]);
            }
        }
        for i in 0..N {
            sums[i].store(own, i);
        }
        start += width;
    }
    start
}

/// The dot product of whole vectors.
#[inline(always)]
pub(super) fn inner<S: Isa>(isa: S, a: &[f64], b: &[f64]) -> f64 {
    let mut sum = isa.zero();
    for (a, b) in a.chunks_exact(S::LANES).zip(b.chunks_exact(S::LANES)) {
        sum = isa.load(a, 0).mul_add(isa.load(b, 0), sum);
    }
    sum.sum()
}

/// The largest magnitude in whole vectors.
pub(super) fn largest(numbers: &[f64]) -> f64 {
    dispatch!(|isa| {
        let mut most = isa.zero();
        for vector in numbers.chunks_exact(isa.lanes()) {
            most = most.max(isa.load(vector, 0).abs());
        }
        most.largest()
    })
}
