//! One or more trees of one field, and their filtered mean.

use super::cell::Cell;
use super::grow::{Grower, expected_levels};
use super::settings::{Settings, Thresholds};
use super::tree::Tree;
use crate::geometry::{Block, Ordering, Points, Queries, is_usable};
use crate::kernels::Decay;
use crate::runtime::{Buffer, Job, SharedF64, SharedI32, ranges, try_filled};
use crate::{Result, by_dims, dispatch, ensure};

/// Node numbers must fit 32 bits.
const MAX_SITES: usize = 1 << 30;
/// Centres that stay in the cache whatever the order of the queries.
const CACHED_CENTERS: usize = 1 << 14;

pub struct Forest {
    kernel: Decay,
    /// The trees fit what is left of the values without this.
    offset: f64,
    trees: Vec<Tree>,
}

/// How well training went. A region is a leaf of the first tree where the tolerance is missed.
pub struct Report {
    /// The largest residual in each region.
    pub residuals: Vec<f64>,
    pub largest_residual: f64,
}

impl Forest {
    pub fn new(kernel: Decay, offset: f64, trees: Vec<Tree>) -> Result<Self> {
        ensure!(!trees.is_empty() && offset.is_finite(), "a forest needs a tree and an offset");
        ensure!(trees.iter().all(|tree| tree.dims == trees[0].dims), "the trees do not match");
        Ok(Self { kernel, offset, trees })
    }

    /// Fits distinct sites. `regions` receives each site's region, or −1.
    pub fn train(
        job: &Job,
        (sites, values): (Points, &[f64]),
        (settings, tree_count): (&Settings, usize),
        regions: &mut [i32],
    ) -> Result<(Self, Report)> {
        let count = sites.len();
        ensure!((1..=MAX_SITES).contains(&count), "a residual tree takes 1 to {MAX_SITES} sites");
        ensure!(
            values.len() == count && regions.len() == count,
            "the values do not match the sites"
        );
        ensure!(is_usable(sites.coordinates()), "the sites are too large; use a larger scale");
        let (low, high) =
            values.iter().fold((values[0], values[0]), |(a, b), &x| (a.min(x), b.max(x)));
        // Clamped, the mean of equal values is exact.
        let offset = (values.iter().sum::<f64>() / count as f64).max(low).min(high);
        ensure!(values.iter().all(|x| x.is_finite()), "the values must be finite");
        let thresholds = Thresholds::new(settings, high.max(-low))?;

        let mut residuals = Buffer::<f64>::zeroed(count.saturating_mul(tree_count))?;
        let leaves = SharedI32::new(regions);
        job.expect(residuals.len() * expected_levels(count));
        let trees = job.map(residuals.chunks_mut(count).enumerate(), |(number, residuals)| {
            let (residuals, leaves) = (SharedF64::new(residuals), (number == 0).then_some(leaves));
            let grower =
                Grower { job, settings, thresholds: &thresholds, number, residuals, leaves };
            grower.grow(Cell::root(job, sites, values, offset)?)
        })?;
        let forest = Self::new(settings.kernel, offset, trees)?;
        let report = forest.report(job, &residuals, thresholds.residual, regions)?;
        Ok((forest, report))
    }

    /// Turns the sites' leaves into regions. The filtered mean commutes with shifts, so that of
    /// the trees' residuals is the forest's.
    fn report(
        &self,
        job: &Job,
        by_tree: &[f64],
        allowed: f64,
        leaves: &mut [i32],
    ) -> Result<Report> {
        let mut worst = try_filled(0.0f64, self.trees[0].nodes.len())?;
        let mut residuals = vec![0.0; self.trees.len()];
        for sites in ranges(leaves.len(), 1 << 14) {
            job.check()?;
            for site in sites {
                for (tree, residual) in residuals.iter_mut().enumerate() {
                    *residual = by_tree[tree * leaves.len() + site];
                }
                let worst = &mut worst[leaves[site] as usize];
                *worst = worst.max(filtered_mean(&residuals).abs());
            }
        }
        let mut flagged: Vec<_> = (0..worst.len()).filter(|&leaf| worst[leaf] > allowed).collect();
        flagged.sort_by(|&a, &b| worst[b].total_cmp(&worst[a]));
        let mut regions = try_filled(-1, worst.len())?;
        flagged.iter().zip(0..).for_each(|(&leaf, region)| regions[leaf] = region);
        leaves.iter_mut().for_each(|leaf| *leaf = regions[*leaf as usize]);
        Ok(Report {
            residuals: flagged.iter().map(|&leaf| worst[leaf]).collect(),
            largest_residual: worst.into_iter().fold(0.0, f64::max),
        })
    }

    pub fn offset(&self) -> f64 {
        self.offset
    }

    pub fn trees(&self) -> &[Tree] {
        &self.trees
    }

    pub fn center_count(&self) -> usize {
        self.trees.iter().map(Tree::center_count).sum()
    }

    pub fn evaluate(&self, job: &Job, queries: &Queries, out: &mut [f64]) -> Result<()> {
        let first = &self.trees[0];
        ensure!(queries.space().embedded_dims() == first.dims, "the queries do not match the tree");
        ensure!(queries.len() == out.len(), "the result does not match the queries");
        let ordering = (self.center_count() > CACHED_CENTERS).then_some(first as &dyn Ordering);
        let out = SharedF64::new(out);
        queries.for_each_block(job, ordering, Vec::new, |each, block| {
            each.resize(self.trees.len(), 0.0);
            by_dims!(block.dims, self.evaluate_block(job, block, each, out))
        })
    }

    fn evaluate_block<const D: usize>(
        &self,
        job: &Job,
        block: &Block,
        each: &mut [f64],
        out: SharedF64,
    ) -> Result<()> {
        dispatch!(|isa| {
            for (row, point) in block.iter() {
                job.check()?;
                for (value, tree) in each.iter_mut().zip(&self.trees) {
                    *value = tree.at::<D, _>(isa, self.kernel, point);
                }
                let value = self.offset + filtered_mean(each);
                out.set(row, if is_usable(point) { value } else { f64::NAN });
            }
            Ok(())
        })
    }
}

/// The mean of those values that lie closer to the plain mean than is average, in squares.
#[inline]
fn filtered_mean(values: &[f64]) -> f64 {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let square = |value: f64| (value - mean) * (value - mean);
    let variance = values.iter().map(|&value| square(value)).sum::<f64>() / count;
    let kept = values.iter().filter(|&&value| square(value) < variance);
    let (sum, kept) = kept.fold((0.0, 0.0), |(sum, kept), value| (sum + value, kept + 1.0));
    // Two values are equally far from their mean, whatever rounding says.
    if values.len() <= 2 || kept == 0.0 { mean } else { sum / kept }
}
