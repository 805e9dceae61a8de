//! Gauss-Jordan elimination with complete pivoting, which stops at the numerical rank.

use super::rows::{first_as_large, largest};
use crate::runtime::Job;
use crate::simd::{Isa, add_scaled};
use crate::{Result, dispatch};
use std::ops::Range;

/// Takes pivots above `floor` from these `rows` and the first `len` columns, clears their columns
/// in all rows, and appends each (column, row). Used rows are swapped to the front of `rows`.
///
/// Rows lie `stride` apart and the last is spare. The `len` columns are made up to whole vectors
/// with repeats.
pub fn gauss_jordan(
    job: &Job,
    table: &mut [f64],
    (len, stride): (usize, usize),
    rows: Range<usize>,
    floor: f64,
    pivots: &mut Vec<(usize, usize)>,
) -> Result<()> {
    let (table, chosen) = table.split_at_mut(table.len() - stride);
    dispatch!(|isa| {
        let width = len.next_multiple_of(isa.lanes());
        for next in rows.clone() {
            job.check()?;
            let (mut row, mut size) = (next, 0.0);
            for other in next..rows.end {
                let own = largest(isa, &table[other * stride..][..width]);
                (row, size) = if own >= size { (other, own) } else { (row, size) };
            }
            let values = &table[row * stride..][..stride];
            let column = first_as_large(isa, &values[..width], size);
            if size <= floor || column >= len {
                break;
            }
            let scale = 1.0 / values[column];
            chosen.iter_mut().zip(values).for_each(|(out, x)| *out = x * scale);
            chosen[column] = 1.0;
            table.copy_within(next * stride..(next + 1) * stride, row * stride);
            for other in table.chunks_exact_mut(stride) {
                add_scaled(isa, other, -other[column], chosen);
            }
            table[next * stride..][..stride].copy_from_slice(chosen);
            pivots.push((column, next));
        }
        Ok(())
    })
}
