//! Candidates that a plugin names, which stand in for runs.

use crate::runtime::try_filled;
use crate::search::sites::{Run, push_run};
use crate::{Result, ensure};

/// Candidates for each query that a searcher outside this crate named, in compressed rows.
pub struct Lists {
    starts: Vec<usize>,
    rows: Vec<u32>,
}

impl Lists {
    /// Checks everything about the lists that later code relies on.
    pub fn new(indptr: &[i64], indices: &[i64], queries: usize, sites: usize) -> Result<Self> {
        check_indptr(indptr, queries, indices.len())?;
        let mut rows = try_filled(0, indices.len())?;
        for (row, &index) in rows.iter_mut().zip(indices) {
            ensure!(
                (0..sites as i64).contains(&index),
                "index {index} is out of range for {sites} sites"
            );
            *row = index as u32;
        }
        let starts: Vec<usize> = indptr.iter().map(|&start| start as usize).collect();
        for (query, span) in starts.windows(2).enumerate() {
            let list = &mut rows[span[0]..span[1]];
            list.sort_unstable();
            ensure!(list.is_sorted_by(|a, b| a < b), "a site is listed twice for query {query}");
        }
        Ok(Self { starts, rows })
    }

    pub(super) fn fits(&self, queries: usize, sites: usize) -> bool {
        self.starts.len() == queries + 1 && self.rows.iter().all(|&row| (row as usize) < sites)
    }

    pub(super) fn cover(&self, query: usize, runs: &mut Vec<Run>) {
        for &row in &self.rows[self.starts[query]..self.starts[query + 1]] {
            push_run(runs, Run { start: row, end: row + 1, inside: false });
        }
    }
}

/// Fails unless `indptr` cuts `len` entries into one row per query.
pub fn check_indptr(indptr: &[i64], queries: usize, len: usize) -> Result<()> {
    ensure!(
        indptr.len() == queries + 1,
        "indptr has {} entries for {queries} queries; it needs one more than queries",
        indptr.len()
    );
    ensure!(
        indptr[0] == 0 && indptr.is_sorted() && indptr[queries] == len as i64,
        "indptr must rise from 0 to the number of indices, {len}"
    );
    Ok(())
}
