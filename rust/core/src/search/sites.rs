//! The sites, stored by axis in a searcher's order.

use crate::Result;
use crate::geometry::Points;
use crate::runtime::{Buffer, Job, SharedF64, ranges};
use crate::simd::MAX_LANES;

/// Sites in one task; their rows and one column fill the first-level cache.
const CHUNK: usize = 1 << 12;
/// Sites tested in one step. Where a hit is stored depends on all the tests before it, and a
/// processor that guards against speculation holds later loads back until that is known.
pub const GROUP: usize = 16;

/// Consecutive positions in a searcher's order.
#[derive(Clone, Copy, Debug, Default)]
pub struct Run {
    pub start: u32,
    pub end: u32,
    /// All of its sites are known to lie in the ball.
    pub inside: bool,
}

/// Appends a run, as part of the last one where they touch.
#[inline(always)]
pub fn push_run(runs: &mut Vec<Run>, run: Run) {
    match runs.last_mut() {
        Some(last) if last.end == run.start && last.inside == run.inside => last.end = run.end,
        _ => runs.push(run),
    }
}

/// The sites in a searcher's order, one array per coordinate.
///
/// A *position* is a place in this order; a *row* is a place in the caller's.
pub struct Sites {
    columns: Buffer<f64>,
    rows: Buffer<u32>,
    dims: usize,
    stride: usize,
}

/// Room for a group that starts at the last site. An odd number of cache lines keeps the columns
/// out of each other's cache sets.
fn stride_for(len: usize) -> usize {
    8 * ((len + GROUP).div_ceil(8) | 1)
}

impl Sites {
    /// To be filled through `parts_mut`.
    pub(super) fn zeroed(len: usize, dims: usize) -> Result<Self> {
        let stride = stride_for(len);
        Ok(Self {
            columns: Buffer::zeroed(stride * dims)?,
            rows: Buffer::zeroed(len)?,
            dims,
            stride,
        })
    }

    /// The points in the order `rows`.
    pub(super) fn gather(job: &Job, points: Points, rows: Buffer<u32>) -> Result<Self> {
        let (len, dims) = (rows.len(), points.dims());
        let stride = stride_for(len);
        let mut columns = Buffer::zeroed(stride * dims)?;
        let mut cutters: Vec<_> = columns.chunks_mut(stride).map(|c| c.chunks_mut(CHUNK)).collect();
        let chunks = rows
            .chunks(CHUNK)
            .map(|rows| (rows, cutters.iter_mut().filter_map(Iterator::next).collect::<Vec<_>>()));
        job.for_each(chunks, |(rows, columns)| {
            for (axis, column) in columns.into_iter().enumerate() {
                let source = &points.coordinates()[axis..];
                column.iter_mut().zip(rows).for_each(|(x, &row)| *x = source[row as usize * dims]);
            }
            Ok(())
        })?;
        Ok(Self { columns, rows, dims, stride })
    }

    /// The points in the caller's order.
    pub(super) fn copy(job: &Job, points: Points) -> Result<Self> {
        let mut rows = Buffer::zeroed(points.len())?;
        rows.iter_mut().zip(0..).for_each(|(slot, row)| *slot = row);
        Self::gather(job, points, rows)
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    #[inline(always)]
    pub fn dims(&self) -> usize {
        self.dims
    }

    /// The row of the site at each position.
    #[inline(always)]
    pub fn rows(&self) -> &[u32] {
        &self.rows
    }

    /// One coordinate by position, followed by at least a vector of padding.
    #[inline(always)]
    pub fn column(&self, axis: usize) -> &[f64] {
        &self.columns[axis * self.stride..][..self.stride]
    }

    /// The columns and the rows, for reordering them together.
    pub(super) fn parts_mut(&mut self) -> (Vec<&mut [f64]>, &mut [u32]) {
        let len = self.rows.len();
        (self.columns.chunks_mut(self.stride).map(|c| &mut c[..len]).collect(), &mut self.rows)
    }

    /// Puts `width` numbers a row into this order, followed by a vector of padding.
    pub fn reorder(&self, job: &Job, by_row: &[f64], width: usize) -> Result<Buffer<f64>> {
        crate::ensure!(
            width > 0 && by_row.len() == self.len() * width,
            "there must be one row of values per site"
        );
        let mut sorted = Buffer::zeroed(by_row.len() + MAX_LANES)?;
        job.for_each(
            sorted.chunks_mut(CHUNK * width).zip(self.rows.chunks(CHUNK)),
            |(out, rows)| {
                if width == 1 {
                    out.iter_mut().zip(rows).for_each(|(x, &row)| *x = by_row[row as usize]);
                } else {
                    for (out, &row) in out.chunks_exact_mut(width).zip(rows) {
                        out.copy_from_slice(&by_row[row as usize * width..][..width]);
                    }
                }
                Ok(())
            },
        )?;
        Ok(sorted)
    }

    /// Writes `width` numbers a site in the caller's order; `number` takes a position and a column.
    pub fn restore(
        &self,
        job: &Job,
        width: usize,
        number: impl Fn(usize, usize) -> f64 + Sync,
        out: &mut [f64],
    ) -> Result<()> {
        crate::ensure!(out.len() == self.len() * width, "there must be one row of output per site");
        let out = SharedF64::new(out);
        job.for_each(ranges(self.len(), CHUNK), |positions| {
            for position in positions {
                let start = self.rows[position] as usize * width;
                out.write(start, (0..width).map(|column| number(position, column)));
            }
            Ok(())
        })
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&*self.columns) + size_of_val(&*self.rows)
    }
}
