//! Neighbour lists, and the sparse kernel matrix on them.

use super::Kernel;
use crate::geometry::{Points, square_distance};
use crate::runtime::{Buffer, Job, ranges};
use crate::search::check_indptr;
use crate::simd::{Isa, MAX_LANES};
use crate::{Result, dispatch, ensure};
use std::ops::Range;

/// Rows that one thread takes at a time. It is fixed, so that sums do not depend on the threads.
pub(super) const ROWS: usize = 1024;

/// Lists of sites, in compressed rows.
#[derive(Clone, Copy)]
pub struct Graph<'a> {
    pub(super) indptr: &'a [i64],
    pub(super) indices: &'a [i32],
}

impl<'a> Graph<'a> {
    pub fn new(indptr: &'a [i64], indices: &'a [i32]) -> Result<Self> {
        check_indptr(indptr, indptr.len().saturating_sub(1), indices.len())?;
        Ok(Self { indptr, indices })
    }

    pub(super) fn check_columns(&self, sites: usize) -> Result<()> {
        ensure!(
            self.indices.iter().all(|&site| (site as usize) < sites),
            "a list names a site beyond the {sites} that there are"
        );
        Ok(())
    }

    pub(super) fn len(&self) -> usize {
        self.indptr.len() - 1
    }

    #[inline(always)]
    pub(super) fn span(&self, rows: Range<usize>) -> Range<usize> {
        self.indptr[rows.start] as usize..self.indptr[rows.end] as usize
    }

    #[inline(always)]
    pub(super) fn row(&self, row: usize) -> &'a [i32] {
        &self.indices[self.span(row..row + 1)]
    }

    /// Cuts one item per entry into the parts of `ROWS` rows each.
    pub(super) fn parts<T: Send>(
        self,
        mut items: &mut [T],
    ) -> impl Iterator<Item = (Range<usize>, &mut [T])> + Send {
        ranges(self.len(), ROWS).map(move |rows| {
            (rows.clone(), items.split_off_mut(..self.span(rows).len()).unwrap_or_default())
        })
    }

    /// `out = matrix · x`, for the matrix with these entries and rows of `width` numbers, which
    /// must be whole vectors.
    pub(super) fn multiply(
        &self,
        job: &Job,
        entries: &[f64],
        width: usize,
        x: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        job.for_each(ranges(self.len(), ROWS).zip(out.chunks_mut(ROWS * width)), |(rows, out)| {
            dispatch!(|isa| for (row, out) in rows.zip(out.chunks_exact_mut(width)) {
                let (entries, lanes) = (&entries[self.span(row..row + 1)], isa.lanes());
                for (i, out) in out.chunks_exact_mut(lanes).enumerate() {
                    let mut sum = isa.zero();
                    for (&column, &entry) in self.row(row).iter().zip(entries) {
                        let x = isa.load(&x[column as usize * width + i * lanes..][..lanes], 0);
                        sum = x.mul_add(isa.splat(entry), sum);
                    }
                    sum.store(out, 0);
                }
            });
            Ok(())
        })
    }
}

/// φ(distance / radius) for each pair of neighbouring sites.
pub struct KernelMatrix<'a> {
    pub(super) graph: Graph<'a>,
    pub(super) entries: Buffer<f64>,
    pub(super) sites: Points<'a>,
    pub(super) kernel: Kernel,
    pub(super) radius: f64,
}

impl<'a> KernelMatrix<'a> {
    pub fn new(
        job: &Job,
        sites: Points<'a>,
        graph: Graph<'a>,
        kernel: Kernel,
        radius: f64,
    ) -> Result<Self> {
        ensure!(graph.len() == sites.len(), "there must be one list of neighbours per site");
        graph.check_columns(sites.len())?;
        let mut entries = Buffer::zeroed(graph.indices.len())?;
        job.for_each_with(graph.parts(&mut entries), Vec::new, |squares, (rows, mut entries)| {
            for row in rows {
                let square =
                    |&other: &i32| square_distance(sites.row(row), sites.row(other as usize));
                let own = entries.split_off_mut(..graph.row(row).len()).unwrap_or_default();
                squares.clear();
                squares.extend(graph.row(row).iter().map(square));
                squares.resize(own.len().next_multiple_of(MAX_LANES), 0.0);
                kernel.values(1.0 / radius, squares);
                own.copy_from_slice(&squares[..own.len()]);
            }
            Ok(())
        })?;
        Ok(Self { graph, entries, sites, kernel, radius })
    }

    /// How many right-hand sides there are, side by side in rows.
    pub(super) fn columns_in(&self, sides: &[f64]) -> Result<usize> {
        let columns = sides.len() / self.graph.len().max(1);
        ensure!(
            columns > 0 && sides.len() == columns * self.graph.len(),
            "there must be one row of values per site"
        );
        Ok(columns)
    }

    #[inline]
    pub(super) fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let entries = &self.entries[self.graph.span(row..row + 1)];
        self.graph.row(row).iter().zip(entries).map(|(&column, &entry)| (column as usize, entry))
    }
}
