//! The vector operations from which the dense solvers are made.

use crate::dispatch;
use crate::simd::Isa;
use std::ops::Range;

pub(super) const MAX_ROW_BLOCK: usize = 4;

/// `target -= Σ factors[k] · rows[k · stride..]`, for a target of whole vectors.
pub fn subtract_rows(target: &mut [f64], factors: &[f64], rows: &[f64], stride: usize) {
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

/// The rows that `subtract_from_rows` takes at once. It divides the length of whole vectors.
#[inline(always)]
pub(super) fn row_block<S: Isa>(_: S) -> usize {
    S::LANES.min(MAX_ROW_BLOCK)
}

/// `subtract_rows` for a block of targets, which share each load. Targets and rows end where
/// `columns` does.
#[inline(always)]
pub(super) fn subtract_from_rows<S: Isa>(
    isa: S,
    targets: &mut [f64],
    factors: &[[f64; MAX_ROW_BLOCK]],
    rows: &[f64],
    mut columns: Range<usize>,
) {
    if S::REGISTER_COUNT >= 32 {
        subtract_tiles::<_, 4>(isa, targets, factors, rows, &mut columns);
    }
    subtract_tiles::<_, 3>(isa, targets, factors, rows, &mut columns);
    subtract_tiles::<_, 2>(isa, targets, factors, rows, &mut columns);
    subtract_tiles::<_, 1>(isa, targets, factors, rows, &mut columns);
}

/// Takes tiles that are `N` vectors wide off the front of `columns`.
#[inline(always)]
fn subtract_tiles<S: Isa, const N: usize>(
    isa: S,
    targets: &mut [f64],
    factors: &[[f64; MAX_ROW_BLOCK]],
    rows: &[f64],
    columns: &mut Range<usize>,
) {
    let (width, stride) = (N * S::LANES, columns.end);
    while columns.start + width <= stride {
        let (start, mut sums) = (columns.start, [[isa.zero(); N]; MAX_ROW_BLOCK]);
        for target in 0..row_block(isa) {
            for i in 0..N {
                sums[target][i] = isa.load(&targets[target * stride + start..][..width], i);
            }
        }
        for (factors, row) in factors.iter().zip(rows.chunks_exact(stride)) {
            let row = &row[start..start + width];
            for target in 0..row_block(isa) {
                let factor = isa.splat(factors[target]);
                for i in 0..N {
                    sums[target][i] = isa.load(row, i).neg_mul_add(factor, sums[target][i]);
                }
            }
        }
        for target in 0..row_block(isa) {
            for i in 0..N {
                sums[target][i].store(&mut targets[target * stride + start..][..width], i);
            }
        }
        columns.start += width;
    }
}

/// The dot product of whole vectors.
#[inline(always)]
pub fn inner<S: Isa>(isa: S, a: &[f64], b: &[f64]) -> f64 {
    let mut sum = isa.zero();
    for (a, b) in a.chunks_exact(S::LANES).zip(b.chunks_exact(S::LANES)) {
        sum = isa.load(a, 0).mul_add(isa.load(b, 0), sum);
    }
    sum.sum()
}

/// The largest magnitude in whole vectors.
#[inline(always)]
pub fn largest<S: Isa>(isa: S, numbers: &[f64]) -> f64 {
    let mut most = isa.zero();
    for vector in numbers.chunks_exact(S::LANES) {
        most = most.max(isa.load(vector, 0).abs());
    }
    most.largest()
}

/// The first place in whole vectors with at least this magnitude, or their length.
#[inline(always)]
pub(super) fn first_as_large<S: Isa>(isa: S, numbers: &[f64], size: f64) -> usize {
    let mut first = numbers.len();
    for (i, vector) in numbers.chunks_exact(S::LANES).enumerate().rev() {
        let bits = isa.splat(size).le(isa.load(vector, 0).abs()).bits();
        first = if bits == 0 { first } else { i * S::LANES + bits.trailing_zeros() as usize };
    }
    first
}
