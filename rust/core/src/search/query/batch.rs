//! Searches for many queries, with their answers in the caller's arrays.

use super::cursor::SearchCursor;
use super::lists::{Lists, check_indptr};
use super::product_filter::ProductFilter;
use crate::geometry::{Queries, is_usable};
use crate::runtime::{Job, SharedF64, SharedI32, reserve};
use crate::search::index::Index;
use crate::{Result, ensure};

/// The squared radius of each row's ball; `radii` holds one radius for all, or one for each.
pub(super) fn squared_radii<'a>(
    queries: &'a Queries,
    radii: &'a [f64],
) -> Result<impl Fn(usize) -> f64 + Sync + 'a> {
    ensure!(radii.len() == 1 || radii.len() == queries.len(), "give one radius, or one per query");
    ensure!(radii.iter().all(|&radius| radius >= 0.0), "a radius must not be negative or NaN");
    let common = (radii.len() == 1).then(|| queries.space().square(radii[0]));
    Ok(move |row: usize| common.unwrap_or_else(|| queries.space().square(radii[row])))
}

/// Writes a query's sites into the compressed row that runs from `span[0]` to `span[1]`.
pub(super) fn write_row(list: &mut [u32], sort: bool, span: &[i64], out: SharedI32) -> Result<()> {
    ensure!(list.len() as i64 == span[1] - span[0], "the queries changed during the search");
    if sort {
        list.sort_unstable();
    }
    out.write(span[0] as usize, list.iter().map(|&row| row as i32));
    Ok(())
}

impl Index {
    /// Fails unless these queries, and their lists if any, can be put to this index.
    pub fn check(&self, queries: &Queries, lists: Option<&Lists>) -> Result<()> {
        let dims = queries.space().embedded_dims();
        ensure!(dims == self.sites().dims(), "the queries and the sites differ in dimension");
        // Lists name rows, which are positions only where the sites keep the caller's order.
        let fit =
            |lists: &Lists| self.name() == "brute" && lists.fits(queries.len(), self.sites().len());
        ensure!(lists.is_none_or(fit), "the neighbour lists do not belong to this search");
        Ok(())
    }

    /// Calls `work(cursor, scratch, row, center)` for each query; `center` is `None` if unusable.
    pub fn for_each_query<S: Default>(
        &self,
        job: &Job,
        queries: &Queries,
        lists: Option<&Lists>,
        work: impl Fn(&mut SearchCursor, &mut S, usize, Option<&[f64]>) -> Result<()> + Sync,
    ) -> Result<()> {
        self.check(queries, lists)?;
        let scratch = || (SearchCursor::new(self, lists), S::default());
        queries.for_each_block(job, Some(self.ordering()), scratch, |(cursor, scratch), block| {
            block.iter().try_for_each(|(row, center)| {
                job.check()?;
                work(cursor, scratch, row, is_usable(center).then_some(center))
            })
        })
    }

    /// Fills the compressed rows whose `indptr` came from the counts of `mask_radius`.
    pub fn query_radius(
        &self,
        job: &Job,
        queries: &Queries,
        lists: Option<&Lists>,
        radii: &[f64],
        sort: bool,
        (indptr, indices): (&[i64], &mut [i32]),
    ) -> Result<()> {
        check_indptr(indptr, queries.len(), indices.len())?;
        let (indices, rows) = (SharedI32::new(indices), self.sites().rows());
        let square = squared_radii(queries, radii)?;
        self.for_each_query(job, queries, lists, |cursor, list: &mut Vec<u32>, row, center| {
            let Some(center) = center else { return Ok(()) };
            cursor.within(row, center, square(row));
            list.clear();
            reserve(list, cursor.hits.len());
            list.extend(cursor.hits.positions().iter().map(|&position| rows[position as usize]));
            write_row(list, sort, &indptr[row..], indices)
        })
    }

    /// Fills `k` distances and rows a query, nearest first. What is not found is NaN and `len`.
    pub fn query_knn(
        &self,
        job: &Job,
        queries: &Queries,
        lists: Option<&Lists>,
        k: usize,
        distances: &mut [f64],
        indices: &mut [i32],
    ) -> Result<()> {
        let len = self.sites().len();
        ensure!((1..=len).contains(&k), "k must be from 1 to the number of sites, {len}, not {k}");
        ensure!(
            distances.len() == queries.len() * k && indices.len() == distances.len(),
            "there must be k results per query"
        );
        let (distances, indices) = (SharedF64::new(distances), SharedI32::new(indices));
        let answer = |row: usize, found: &[(f64, u32)]| {
            distances.write(row * k, found.iter().map(|hit| queries.space().distance(hit.0)));
            indices.write(row * k, found.iter().map(|hit| hit.1 as i32));
            for missing in row * k + found.len()..(row + 1) * k {
                distances.set(missing, f64::NAN);
                indices.set(missing, len as i32);
            }
        };
        self.check(queries, lists)?;
        if lists.is_none()
            && let Some(filter) = ProductFilter::plan(job, self, queries, k)?
        {
            return queries.for_each_block(
                job,
                None,
                || (),
                |(), block| filter.search(job, block, answer),
            );
        }
        self.for_each_query(job, queries, lists, |cursor, found: &mut Vec<_>, row, center| {
            found.clear();
            if let Some(center) = center {
                cursor.nearest_sorted(row, center, k, found);
            }
            answer(row, found);
            Ok(())
        })
    }

    /// Sets a query's results to NaN where every site is farther than `distance` from it.
    pub fn blank_beyond(
        &self,
        job: &Job,
        queries: &Queries,
        distance: f64,
        results: &mut [f64],
    ) -> Result<()> {
        let width = results.len() / queries.len().max(1);
        ensure!(
            results.len() == width * queries.len(),
            "there must be one row of results per query"
        );
        let (results, limit) = (SharedF64::new(results), queries.space().square(distance));
        self.for_each_query(job, queries, None, |cursor, (), row, center| {
            if center
                .and_then(|center| cursor.nearest(row, center, 1))
                .is_none_or(|square| square > limit)
            {
                results.write(row * width, std::iter::repeat_n(f64::NAN, width));
            }
            Ok(())
        })
    }
}
