//! The k nearest sites in many dimensions, where no searcher can rule much out.
//!
//! ‖s − q‖² = ‖s‖² − 2 s·q + ‖q‖² is a matrix product, which is taken in single precision. It errs
//! by less than γ(‖s‖² + ‖q‖²), so it bounds each distance from both sides. The few sites whose
//! lower bound is within the k-th smallest upper bound are measured as every search measures
//! them, which makes the answer the same to the last bit.

use super::cursor::SearchCursor;
use crate::geometry::{Block, MAX_DIMS, Queries, is_usable, square_distance};
use crate::runtime::{Buffer, Job, filled};
use crate::search::{index::Index, sites::Sites};
use crate::simd::Isa;
use crate::{Result, dispatch};
use std::collections::BinaryHeap;

/// In fewer dimensions every searcher rules out enough.
const MIN_DIMS: usize = 8;
/// Fewer queries or sites do not repay the trial searches and the packing.
const MIN_QUERIES: usize = 32;
const MIN_SITES: usize = 512;
/// Queries that are searched in the usual way, to see how that goes.
const TRIALS: usize = 4;
/// A usual search pays about this many times as much for each site that it tests.
const ADVANTAGE: usize = 24;
/// In units of a typical k-th distance, so that squares fit single precision.
const MAX_OFFSET: f64 = 1e15;
/// Vectors of sites and queries in one step: their sums fill the registers of AVX2.
const VECTORS: usize = 3;
const TOGETHER: usize = 4;

/// The sites in single precision, relative to `origin` and in units of `unit`.
pub struct ProductFilter<'a> {
    sites: &'a Sites,
    k: usize,
    origin: Vec<f64>,
    unit: f64,
    /// Sites in a panel. A panel holds (1 − γ)‖s‖², and then the coordinates by axis.
    width: usize,
    panels: Buffer<f32>,
}

/// One query's search so far. Bounds leave out ‖q‖², and are in the filter's units.
#[derive(Default)]
struct Shortlist {
    /// The k smallest upper bounds, as `ordered` keys.
    uppers: BinaryHeap<i32>,
    /// 2γ‖q‖²: the query's part of the gap between the bounds.
    margin: f32,
    /// Lower bounds and positions of the sites that are still to be measured.
    pending: Vec<(f32, u32)>,
    /// The nearest of those measured, as (squared distance, row).
    found: Vec<(f64, u32)>,
}

/// γ: four times the bound on the rounding of a sum of `dims` products of rounded numbers.
fn error_share(dims: usize) -> f64 {
    2.0 * (dims + 4) as f64 * f64::from(f32::EPSILON)
}

/// Turns a float's bits into an integer of the same order, and back.
fn ordered(bits: i32) -> i32 {
    bits ^ ((bits >> 31) as u32 >> 1) as i32
}

impl<'a> ProductFilter<'a> {
    /// `None` where usual searches are faster, or single precision would tell too few sites apart.
    pub fn plan(job: &Job, index: &'a Index, queries: &Queries, k: usize) -> Result<Option<Self>> {
        let (sites, len, dims) = (index.sites(), index.sites().len(), index.sites().dims());
        let is_large = queries.len() >= MIN_QUERIES && len >= MIN_SITES.max(ADVANTAGE * k);
        if dims < MIN_DIMS || !is_large || index.periods().is_some() {
            return Ok(None);
        }
        let median = |axis: usize| {
            let mut sample: Vec<_> = sites.column(axis)[..len].iter().step_by(len / 64).collect();
            *sample.select_nth_unstable_by(32, |a, b| a.total_cmp(b)).1
        };
        let origin: Vec<f64> = (0..dims).map(median).copied().collect();
        let trials = job.map(0..TRIALS, |trial| {
            let (mut given, mut center) = (vec![0.0; queries.space().dims()], vec![0.0; dims]);
            queries.original(trial * queries.len() / TRIALS, &mut given);
            queries.space().embed(&given, &mut center);
            let mut cursor = SearchCursor::new(index, None);
            let square = is_usable(&center).then(|| cursor.nearest(0, &center, k)).flatten();
            Ok(square.map(|square| (square, square_distance(&center, &origin), cursor.tested())))
        })?;
        let (mut unit, mut tested) = (0.0f64, 0);
        for (square, from_origin, count) in trials.into_iter().flatten() {
            if 100.0 * error_share(dims) * from_origin > square && square > 0.0 {
                return Ok(None);
            }
            (unit, tested) = (unit.max(square.max(from_origin).sqrt()), tested + count);
        }
        if ADVANTAGE * tested < TRIALS * len || index.bounds().largest_extent() >= MAX_OFFSET * unit
        {
            return Ok(None);
        }
        let width = dispatch!(|isa| panel_width(isa));
        // Without room for the copy, the usual search still works.
        let Ok(mut panels) = Buffer::zeroed(len.next_multiple_of(width) * (dims + 1)) else {
            return Ok(None);
        };
        let (size, shrink) = (width * (dims + 1), 1.0 - error_share(dims));
        job.for_each(panels.chunks_mut(64 * size).enumerate(), |(task, panels)| {
            for (panel, number) in panels.chunks_mut(size).zip(64 * task..) {
                let (first, (norms, columns)) = (number * width, panel.split_at_mut(width));
                let mut squares = vec![0.0; width.min(len - first)];
                for (axis, column) in columns.chunks_mut(width).enumerate() {
                    let places = column.iter_mut().zip(&sites.column(axis)[first..]);
                    for ((out, x), square) in places.zip(&mut squares) {
                        let offset = (x - origin[axis]) * unit.recip();
                        (*out, *square) = (offset as f32, *square + offset * offset);
                    }
                }
                norms.fill(f32::INFINITY);
                norms
                    .iter_mut()
                    .zip(squares)
                    .for_each(|(out, square)| *out = (square * shrink) as f32);
            }
            Ok(())
        })?;
        Ok(Some(Self { sites, k, origin, unit, width, panels }))
    }

    /// Calls `answer(row, nearest)` for each query; an unusable one has no nearest sites.
    pub fn search(
        &self,
        job: &Job,
        block: &Block,
        answer: impl Fn(usize, &[(f64, u32)]),
    ) -> Result<()> {
        let (dims, count) = (block.dims, block.rows.len().next_multiple_of(TOGETHER));
        // −2q by group of queries, axis and query. No site passes a limit of −∞.
        let (mut factors, mut limits) =
            (filled(0.0, count * dims), filled(f32::NEG_INFINITY, count));
        let mut lists: Vec<Shortlist> = block.rows.iter().map(|_| Shortlist::default()).collect();
        for (query, (_, center)) in block.iter().enumerate().filter(|(_, own)| is_usable(own.1)) {
            let square = square_distance(center, &self.origin) / self.unit / self.unit;
            (limits[query], lists[query].margin) = (f32::MAX, f32::INFINITY);
            if square.sqrt() < MAX_OFFSET {
                // The constant covers what underflows.
                lists[query].margin = (2.0 * error_share(dims) * square + 1e-25) as f32;
                for (axis, (x, origin)) in center.iter().zip(&self.origin).enumerate() {
                    let slot = (query / TOGETHER * dims + axis) * TOGETHER + query % TOGETHER;
                    factors[slot] = (-2.0 * (x - origin) / self.unit) as f32;
                }
            }
        }
        let mut lowers = vec![0.0; TOGETHER * self.width];
        for (number, panel) in self.panels.chunks_exact(self.width * (dims + 1)).enumerate() {
            job.check()?;
            dispatch!(|isa| {
                let groups = factors.chunks_exact(TOGETHER * dims).zip(limits.as_chunks_mut().0);
                for (group, (factors, limits)) in groups.enumerate() {
                    let mut passed = bound_panel(isa, panel, factors, limits, &mut lowers);
                    while passed != 0 {
                        let own = passed.trailing_zeros() as usize;
                        let (query, lowers) = (group * TOGETHER + own, &lowers[own * self.width..]);
                        let center = &block.coordinates[query * dims..][..dims];
                        self.admit(
                            &mut lists[query],
                            &mut limits[own],
                            center,
                            (number, panel),
                            lowers,
                        );
                        passed &= passed - 1;
                    }
                }
            });
        }
        for (((row, center), list), limit) in block.iter().zip(&mut lists).zip(limits) {
            self.measure(list, limit, center);
            answer(row, &list.found);
        }
        Ok(())
    }

    /// Shortlists the sites of a panel whose lower bounds are within the limit, and lowers that.
    #[inline(never)]
    fn admit(
        &self,
        list: &mut Shortlist,
        limit: &mut f32,
        center: &[f64],
        (number, panel): (usize, &[f32]),
        lowers: &[f32],
    ) {
        let gap = 2.0 * error_share(center.len()) as f32;
        let passing = lowers[..self.width].iter().enumerate();
        let mut bits = passing.fold(0u64, |bits, (i, lower)| bits | u64::from(lower <= limit) << i);
        while bits != 0 {
            let i = bits.trailing_zeros() as usize;
            bits &= bits - 1;
            list.pending.push((lowers[i], (number * self.width + i) as u32));
            let upper = ordered((lowers[i] + gap * panel[i]).to_bits() as i32);
            if list.uppers.len() < self.k {
                list.uppers.push(upper);
            } else if let Some(mut largest) = list.uppers.peek_mut().filter(|old| upper < **old) {
                *largest = upper;
            }
        }
        if let Some(&largest) = list.uppers.peek().filter(|_| list.uppers.len() == self.k) {
            *limit = limit.min(f32::from_bits(ordered(largest) as u32) + list.margin);
        }
        // Only ties keep a list long once it is pruned.
        if list.pending.len() > 8 * self.k + 128 {
            list.pending.retain(|site| site.0 <= *limit);
            if list.pending.len() > 4 * self.k + 64 {
                self.measure(list, *limit, center);
            }
        }
    }

    /// Measures the pending sites that are still within the limit, and keeps the k nearest.
    fn measure(&self, list: &mut Shortlist, limit: f32, center: &[f64]) {
        let site = &mut [0.0; MAX_DIMS][..center.len()];
        for (_, position) in list.pending.drain(..).filter(|site| site.0 <= limit) {
            for (axis, x) in site.iter_mut().enumerate() {
                *x = self.sites.column(axis)[position as usize];
            }
            list.found.push((square_distance(site, center), self.sites.rows()[position as usize]));
        }
        list.found.sort_unstable_by_key(|&(square, row)| (square.to_bits(), row));
        list.found.truncate(self.k);
    }
}

#[inline(always)]
fn panel_width<S: Isa>(_: S) -> usize {
    VECTORS * S::F32_LANES
}

/// As bits, the queries for which a site of the panel is within the limit. If there are any,
/// `lowers` holds the lower bounds by query and site.
#[inline(always)]
fn bound_panel<S: Isa>(
    isa: S,
    panel: &[f32],
    factors: &[f32],
    limits: &[f32; TOGETHER],
    lowers: &mut [f32],
) -> u32 {
    let rows = S::as_simd_f32s(panel).0.as_chunks::<VECTORS>().0;
    let mut sums = [rows[0]; TOGETHER];
    for (row, factors) in rows[1..].iter().zip(factors.as_chunks::<TOGETHER>().0) {
        for query in 0..TOGETHER {
            let factor = isa.splat_f32s(factors[query]);
            for vector in 0..VECTORS {
                sums[query][vector] = isa.mul_add_e_f32s(row[vector], factor, sums[query][vector]);
            }
        }
    }
    let (mut excess, mut least) = ([rows[0][0]; TOGETHER], isa.splat_f32s(1.0));
    for query in 0..TOGETHER {
        let [a, b, c] = sums[query];
        excess[query] =
            isa.sub_f32s(isa.min_f32s(isa.min_f32s(a, b), c), isa.splat_f32s(limits[query]));
        least = isa.min_f32s(least, excess[query]);
    }
    if isa.reduce_min_f32s(least) > 0.0 {
        return 0;
    }
    let (out, mut passed) = (S::as_mut_simd_f32s(lowers).0.as_chunks_mut().0, 0);
    for query in 0..TOGETHER {
        out[query] = sums[query];
        passed |= u32::from(isa.reduce_min_f32s(excess[query]) <= 0.0) << query;
    }
    passed
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{Points, Space};
    use crate::search::{Kind, Sizing};
    use crate::testing::uniform;

    #[test]
    fn the_filter_serves_only_sites_that_fill_their_dimensions() {
        let (job, space) = (Job::serial(), Space::Plain { dims: 24 });
        let along_a_line = uniform(1, 8000).into_iter().flat_map(|x| [x; 24]).collect();
        for (sites, is_served) in [(uniform(1, 24 * 8000), true), (along_a_line, false)] {
            let points = Points::new(&sites, 24).unwrap();
            let kind = Kind::KdTree { leaf_size: Some(32) };
            let index = Index::build(&job, points, kind, Sizing::Neighbors(5)).unwrap();
            let queries = Queries::points(points, &space).unwrap();
            assert_eq!(
                ProductFilter::plan(&job, &index, &queries, 5).unwrap().is_some(),
                is_served
            );
        }
    }
}
