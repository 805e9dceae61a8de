//! Which patches have weight at which queries of a block, and their shares wₚ / Σ w.

use super::Patches;
use crate::geometry::{Block, Queries};
use crate::runtime::Job;
use crate::{Result, by_dims, ensure};

/// Queries of one patch that share a table; more would push it out of the cache.
pub const BATCH: usize = 32;

#[derive(Clone, Copy)]
pub struct Overlap {
    pub patch: u32,
    /// The query's place in its block.
    pub query: u32,
    pub share: f64,
}

#[derive(Default)]
pub struct Overlaps {
    dims: usize,
    /// The queries, relative to the patches' origin.
    points: Vec<f64>,
    totals: Vec<f64>,
    /// By patch, and then by query.
    all: Vec<Overlap>,
}

impl Overlaps {
    fn find<const D: usize>(&mut self, patches: &Patches, block: &Block) {
        let Self { dims, points, totals, all } = self;
        *dims = block.dims;
        points.clear();
        totals.clear();
        all.clear();
        for (query, (_, point)) in (0..).zip(block.iter()) {
            points.extend(point.iter().zip(&patches.origin).map(|(x, origin)| x - origin));
            let mut total = 0.0;
            patches.visit::<D>(&points[query as usize * *dims..], |patch, weight| {
                all.push(Overlap { patch: patch as u32, query, share: weight });
                total += weight;
            });
            totals.push(total);
        }
        all.sort_unstable_by_key(|own| u64::from(own.patch) << 32 | u64::from(own.query));
        all.iter_mut().for_each(|own| own.share /= totals[own.query as usize]);
    }

    pub fn by_patch(&self) -> impl Iterator<Item = (usize, &[Overlap])> {
        self.all.chunk_by(|a, b| a.patch == b.patch).map(|own| (own[0].patch as usize, own))
    }

    #[inline]
    pub fn point(&self, of: &Overlap) -> &[f64] {
        &self.points[of.query as usize * self.dims..][..self.dims]
    }

    pub fn covers(&self, query: usize) -> bool {
        self.totals[query] > 0.0
    }
}

impl Patches {
    /// Fills, by query and direction, the derivative of the total weight over that weight.
    pub(super) fn drifts(&self, overlaps: &Overlaps, directions: &[Vec<f64>], out: &mut Vec<f64>) {
        out.clear();
        out.resize(overlaps.totals.len() * directions.len(), 0.0);
        for (i, along) in directions.iter().enumerate() {
            for own in &overlaps.all {
                let slope = self.relative_slope(own.patch as usize, overlaps.point(own), along);
                out[own.query as usize * directions.len() + i] += own.share * slope;
            }
        }
    }

    /// Works through the queries in parallel, in blocks of neighbours.
    pub(in crate::rbf) fn for_each_block<S: Default>(
        &self,
        job: &Job,
        queries: &Queries,
        work: impl Fn(&mut S, &Block, &Overlaps) -> Result<()> + Sync,
    ) -> Result<()> {
        ensure!(
            queries.space().embedded_dims() == self.dims(),
            "the queries do not match the patches"
        );
        let scratch = <(Overlaps, S)>::default;
        queries.for_each_block(job, Some(&self.lookup), scratch, |(overlaps, scratch), block| {
            by_dims!(block.dims, overlaps.find(self, block));
            work(scratch, block, overlaps)
        })
    }
}
