//! A = L Lᵀ for a matrix in each lane, stored as its lower triangle row by row.

use crate::simd::Isa;

/// Rows that are updated together. They share each load, and hide each other's latency.
const ROWS: usize = 4;

/// The vector at which a row starts.
#[inline(always)]
pub const fn packed_row(row: usize) -> usize {
    row * (row + 1) / 2
}

/// Replaces the first `columns` columns of `rows` rows by those of L, so that each row below them
/// becomes L⁻¹ times itself. A pivot is kept above the share `floor` of its diagonal entry.
#[inline(always)]
pub fn packed_cholesky<S: Isa>(
    isa: S,
    table: &mut [f64],
    (rows, columns): (usize, usize),
    floor: f64,
) {
    for j in 0..columns {
        let (above, below) = table.split_at_mut(packed_row(j + 1) * S::LANES);
        let (own, diagonal) = above[packed_row(j) * S::LANES..].split_at_mut(j * S::LANES);
        let mut pivot = isa.load(diagonal, 0);
        let least = pivot.abs() * floor + f64::MIN_POSITIVE;
        for entry in own.chunks_exact(S::LANES) {
            pivot = isa.load(entry, 0).neg_mul_add(isa.load(entry, 0), pivot);
        }
        let root = pivot.max(least).sqrt();
        root.store(diagonal, 0);
        let inverse = isa.splat(1.0) / root;
        for first in (j + 1..rows).step_by(ROWS) {
            // The last row is repeated to fill the group.
            let start = |i: usize| packed_row((first + i).min(rows - 1)) - packed_row(j + 1);
            let starts: [_; ROWS] = std::array::from_fn(start);
            let group = starts.map(|start| &below[start * S::LANES..][..own.len()]);
            let mut sums = [isa.zero(); ROWS];
            for i in 0..ROWS {
                sums[i] = isa.load(below, starts[i] + j);
            }
            for k in 0..own.len() / S::LANES {
                let factor = isa.load(own, k);
                for i in 0..ROWS {
                    sums[i] = isa.load(group[i], k).neg_mul_add(factor, sums[i]);
                }
            }
            for i in 0..ROWS {
                (sums[i] * inverse).store(below, starts[i] + j);
            }
        }
    }
}
