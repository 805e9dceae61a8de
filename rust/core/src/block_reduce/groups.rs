//! The sites sorted by cell, and loops over the cells that hold any.

use super::{Cells, Statistic};
use crate::geometry::Points;
use crate::runtime::{Buffer, Job, Sorted, ranges, reserve, sort_by_key};
use crate::{Result, ensure};
use std::ops::Range;

/// A task gathers about this many sites, whose rows then stay in the cache for every column.
const TASK_SITES: usize = 1 << 13;
const TASK_BUCKETS: usize = 1 << 12;

/// The sites of the i-th occupied cell are `order[starts[i]..starts[i + 1]]`.
pub struct CellGroups {
    order: Buffer<u32>,
    starts: Vec<u32>,
}

impl CellGroups {
    /// Sites outside the cells are left out.
    pub fn new(job: &Job, cells: &Cells, points: Points) -> Result<Self> {
        ensure!(points.dims() == cells.dims(), "the sites and the cells differ in dimension");
        ensure!(points.len() < 1 << 31, "there are too many sites to reduce at once");
        // Where cells far outnumber sites, runs of them share a bucket of the counting sort.
        let shift = cells.count().div_ceil(2 * points.len() as u64 + 1).next_power_of_two().ilog2();
        let outside = ((cells.count() - 1) >> shift) as usize + 1;
        let number = |row: usize| cells.number(points.row(row));
        let Sorted { mut order, starts: buckets } =
            sort_by_key(job, points.len(), outside + 1, &|rows, keys| {
                for (row, key) in rows.zip(keys) {
                    *key = number(row).map_or(outside as u32, |cell| (cell >> shift) as u32);
                }
            })?;

        let mut rest = &mut order[..];
        let tasks = ranges(outside, TASK_BUCKETS).map(|span| {
            let edges = &buckets[span.start..=span.end];
            let count = (edges[span.len()] - edges[0]) as usize;
            (edges, rest.split_off_mut(..count).unwrap_or_default())
        });
        let found = job.map(tasks, |(edges, rows)| {
            let (mut starts, mut pairs) = (Vec::new(), Vec::new());
            for edge in edges.windows(2).filter(|edge| edge[0] < edge[1]) {
                starts.push(edge[0]);
                let rows = &mut rows[(edge[0] - edges[0]) as usize..(edge[1] - edges[0]) as usize];
                if shift > 0 && rows.len() > 1 {
                    pairs.clear();
                    reserve(&mut pairs, rows.len());
                    pairs.extend(rows.iter().map(|&row| (number(row as usize), row)));
                    pairs.sort_unstable();
                    rows.iter_mut().zip(&pairs).for_each(|(row, pair)| *row = pair.1);
                    let changes = (1..pairs.len()).filter(|&i| pairs[i].0 != pairs[i - 1].0);
                    starts.extend(changes.map(|i| edge[0] + i as u32));
                }
            }
            Ok(starts)
        })?;
        let mut starts = Vec::new();
        reserve(&mut starts, found.iter().map(Vec::len).sum::<usize>() + 1);
        found.into_iter().for_each(|part| starts.extend(part));
        starts.push(buckets[outside]);
        Ok(Self { order, starts })
    }

    /// The number of cells that hold a site.
    pub fn occupied(&self) -> usize {
        self.starts.len() - 1
    }

    /// Where each occupied cell's sites start in the order, and where the last end.
    pub fn starts(&self) -> &[u32] {
        &self.starts
    }

    /// The sites' rows, cell by cell.
    pub fn order(&self) -> &[u32] {
        &self.order[..self.starts[self.occupied()] as usize]
    }

    /// The statistic of each of a table's `width` columns, in each occupied cell.
    pub fn reduce(
        &self,
        job: &Job,
        statistic: Statistic,
        (table, width): (&[f64], usize),
        weights: Option<&[f64]>,
        out: &mut [f64],
    ) -> Result<()> {
        let sites = self.order.len();
        ensure!(table.len() == sites * width, "the table must have a row for each site");
        ensure!(weights.is_none_or(|w| w.len() == sites), "each site must have one weight");
        self.each_task(job, width, out, &|[values, factors], cells, out| {
            let rows = self.rows(cells.clone());
            match weights {
                Some(weights) => gather(factors, rows, |row| weights[row]),
                None => gather(factors, rows, |_| 1.0),
            }
            let edges = &self.starts[cells.start..=cells.end];
            for column in 0..width {
                gather(values, rows, |row| table[row * width + column]);
                for (edge, out) in edges.windows(2).zip(out.chunks_exact_mut(width)) {
                    let run = (edge[0] - edges[0]) as usize..(edge[1] - edges[0]) as usize;
                    out[column] = statistic.of(&mut values[run.clone()], &factors[run]);
                }
            }
        })
    }

    /// The place of each cell's lowest value, or highest if `sign` is −1. Of equal values the
    /// lowest coordinates win, so that the order of the rows does not matter.
    pub fn extreme_sites(
        &self,
        job: &Job,
        points: Points,
        values: &[f64],
        sign: f64,
        out: &mut [f64],
    ) -> Result<()> {
        ensure!([points.len(), values.len()] == [self.order.len(); 2], "these are other sites");
        let rank = |row: u32| (sign * values[row as usize], points.row(row as usize));
        self.each_task(job, points.dims(), out, &|_, cells, out| {
            for (cell, out) in cells.zip(out.chunks_exact_mut(points.dims())) {
                let ranks = self.rows(cell..cell + 1).iter().map(|&row| rank(row));
                if let Some((_, place)) = ranks.reduce(|a, b| if b < a { b } else { a }) {
                    out.copy_from_slice(place);
                }
            }
        })
    }

    fn rows(&self, cells: Range<usize>) -> &[u32] {
        &self.order[self.starts[cells.start] as usize..self.starts[cells.end] as usize]
    }

    fn each_task(&self, job: &Job, width: usize, out: &mut [f64], work: &Task) -> Result<()> {
        let count = self.occupied();
        ensure!(width > 0 && out.len() == count * width, "the result must have a row a cell");
        let step = (TASK_SITES * count / self.order().len().max(1)).max(1);
        job.expect(count);
        let tasks = ranges(count, step).zip(out.chunks_mut(step * width));
        job.for_each_with(tasks, Default::default, |scratch, (cells, out)| {
            job.advance(cells.len());
            work(scratch, cells, out);
            Ok(())
        })
    }
}

/// Fills the rows of a run of occupied cells, with two scratch lists.
type Task<'a> = dyn Fn(&mut [Vec<f64>; 2], Range<usize>, &mut [f64]) + Sync + 'a;

/// A loop without branches, so that the cache misses of many rows overlap.
#[inline(always)]
fn gather(list: &mut Vec<f64>, rows: &[u32], read: impl Fn(usize) -> f64) {
    list.clear();
    reserve(list, rows.len());
    list.extend(rows.iter().map(|&row| read(row as usize)));
}
