//! Lists in compressed rows, and sparse matrices on them.

use crate::runtime::{Job, ranges};
use crate::search::check_indptr;
use crate::simd::Isa;
use crate::{Result, dispatch, ensure};
use std::ops::Range;

/// Rows that one thread takes at a time. It is fixed, so that sums do not depend on the threads.
pub(super) const ROWS: usize = 1024;

/// Lists of sites, in compressed rows.
#[derive(Clone, Copy)]
pub struct Graph<'a> {
    pub indptr: &'a [i64],
    pub indices: &'a [i32],
}

impl<'a> Graph<'a> {
    pub fn new(indptr: &'a [i64], indices: &'a [i32]) -> Result<Self> {
        check_indptr(indptr, indptr.len().saturating_sub(1), indices.len())?;
        Ok(Self { indptr, indices })
    }

    pub fn check_columns(&self, sites: usize) -> Result<()> {
        ensure!(
            self.indices.iter().all(|&site| (site as usize) < sites),
            "a list names a site beyond the {sites} that there are"
        );
        Ok(())
    }

    pub(crate) fn len(&self) -> usize {
        self.indptr.len() - 1
    }

    #[inline(always)]
    pub fn span(&self, rows: Range<usize>) -> Range<usize> {
        self.indptr[rows.start] as usize..self.indptr[rows.end] as usize
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &'a [i32] {
        &self.indices[self.span(row..row + 1)]
    }

    /// Cuts one item per entry into the parts of `ROWS` rows each.
    pub fn parts<T: Send>(
        self,
        mut items: &mut [T],
    ) -> impl Iterator<Item = (Range<usize>, &mut [T])> + Send {
        ranges(self.len(), ROWS).map(move |rows| {
            (rows.clone(), items.split_off_mut(..self.span(rows).len()).unwrap_or_default())
        })
    }
}

/// A square matrix with an entry for each index of a graph.
#[derive(Clone, Copy)]
pub struct SparseMatrix<'a> {
    pub graph: Graph<'a>,
    pub entries: &'a [f64],
}

impl SparseMatrix<'_> {
    /// `out = matrix · x`, for rows of `width` numbers, which must be whole vectors.
    pub(super) fn multiply(
        &self,
        job: &Job,
        width: usize,
        x: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        job.for_each(
            ranges(self.graph.len(), ROWS).zip(out.chunks_mut(ROWS * width)),
            |(rows, out)| {
                dispatch!(|isa| for (row, out) in rows.zip(out.chunks_exact_mut(width)) {
                    let (entries, lanes) =
                        (&self.entries[self.graph.span(row..row + 1)], isa.lanes());
                    for (i, out) in out.chunks_exact_mut(lanes).enumerate() {
                        let mut sum = isa.zero();
                        for (&column, &entry) in self.graph.row(row).iter().zip(entries) {
                            let x = isa.load(&x[column as usize * width + i * lanes..][..lanes], 0);
                            sum = x.mul_add(isa.splat(entry), sum);
                        }
                        sum.store(out, 0);
                    }
                });
                Ok(())
            },
        )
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
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let entries = &self.entries[self.graph.span(row..row + 1)];
        self.graph.row(row).iter().zip(entries).map(|(&column, &entry)| (column as usize, entry))
    }
}
