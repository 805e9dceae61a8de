//! Searches for many queries, with their answers in the caller's arrays.

use crate::geometry::{Queries, is_usable};
use crate::runtime::{Job, SharedF64, SharedI32, SharedI64, reserve};
use crate::search::{Index, Lists, SearchCursor, check_indptr};
use crate::{Result, ensure};

/// The squared radius of each row's ball; `radii` holds one radius for all, or one for each.
pub(in crate::search) fn squared_radii<'a>(
    queries: &'a Queries,
    radii: &'a [f64],
) -> Result<impl Fn(usize) -> f64 + Sync + 'a> {
    ensure!(radii.len() == 1 || radii.len() == queries.len(), "give one radius, or one per query");
    ensure!(radii.iter().all(|&radius| radius >= 0.0), "a radius must not be negative or NaN");
    let common = (radii.len() == 1).then(|| queries.space().square(radii[0]));
    Ok(move |row: usize| common.unwrap_or_else(|| queries.space().square(radii[row])))
}

impl Index {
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

    fn for_each_ball<S: Default>(
        &self,
        job: &Job,
        queries: &Queries,
        lists: Option<&Lists>,
        radii: &[f64],
        work: impl Fn(&mut SearchCursor, &mut S, usize, &[f64], f64) -> Result<()> + Sync,
    ) -> Result<()> {
        let square = squared_radii(queries, radii)?;
        self.for_each_query(job, queries, lists, |cursor, scratch, row, center| {
            center.map_or(Ok(()), |center| work(cursor, scratch, row, center, square(row)))
        })
    }

    pub fn count_radius(
        &self,
        job: &Job,
        queries: &Queries,
        lists: Option<&Lists>,
        radii: &[f64],
        counts: &mut [i64],
    ) -> Result<()> {
        ensure!(counts.len() == queries.len(), "there must be one count per query");
        counts.fill(0);
        let counts = SharedI64::new(counts);
        self.for_each_ball(job, queries, lists, radii, |cursor, (), row, center, square| {
            counts.set(row, cursor.count(row, center, square) as i64);
            Ok(())
        })
    }

    /// Fills the compressed rows whose `indptr` came from `count_radius`.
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
        self.for_each_ball(
            job,
            queries,
            lists,
            radii,
            |cursor, list: &mut Vec<i32>, row, center, square| {
                cursor.within(row, center, square);
                let found =
                    cursor.hits.positions().iter().map(|&position| rows[position as usize] as i32);
                ensure!(
                    found.len() as i64 == indptr[row + 1] - indptr[row],
                    "the queries changed during the search"
                );
                if sort {
                    list.clear();
                    reserve(list, found.len());
                    list.extend(found);
                    list.sort_unstable();
                    indices.write(indptr[row] as usize, list.iter().copied());
                } else {
                    indices.write(indptr[row] as usize, found);
                }
                Ok(())
            },
        )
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
        self.for_each_query(job, queries, lists, |cursor, found: &mut Vec<_>, row, center| {
            found.clear();
            if let Some(center) = center {
                cursor.nearest_sorted(row, center, k, found);
            }
            distances.write(row * k, found.iter().map(|hit| queries.space().distance(hit.0)));
            indices.write(row * k, found.iter().map(|hit| hit.1 as i32));
            for missing in row * k + found.len()..(row + 1) * k {
                distances.set(missing, f64::NAN);
                indices.set(missing, len as i32);
            }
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
