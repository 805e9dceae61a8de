//! Periodic boxes. Along an axis of period L, an offset d becomes its minimum image,
//! d − L·round(d / L).
//!
//! The sites span at most one period, and a centre is moved to within half a period of their
//! middle. Each axis then has just one other image of the centre that can be nearer to a site.

use super::searcher::{LeafCache, Searcher};
use super::sites::Run;
use crate::geometry::{Bounds, MAX_COORDINATE, MAX_DIMS, Points};
use crate::runtime::{Buffer, Job};
use crate::simd::{Isa, Vector};
use crate::{Result, ensure};

/// A ball that crosses the ends of more axes has so many images that testing all sites is cheaper.
const MAX_CROSSED: u32 = 6;
/// Adding this and taking it off again rounds a number to the nearest whole one.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// The periods of a box, and where the sites lie in it.
pub struct Periods {
    lengths: Vec<f64>,
    bounds: Bounds,
    /// A bound on how far rounding moves an image.
    slack: f64,
}

impl Periods {
    /// The sites moved into one period, unless they span no more than that already.
    pub(super) fn wrap_sites(
        job: &Job,
        points: Points,
        lengths: &[f64],
    ) -> Result<Option<Buffer<f64>>> {
        let (bounds, dims) = (Bounds::of(job, points)?, points.dims());
        let is_valid = |&length: &f64| {
            length == f64::INFINITY || (1.0 / MAX_COORDINATE..=MAX_COORDINATE).contains(&length)
        };
        ensure!(
            lengths.len() == dims && lengths.iter().all(is_valid),
            "there must be one positive period for each axis, of a size that can be squared"
        );
        let exceeds = |axis: usize| bounds.extent(axis) > lengths[axis];
        if !(0..dims).any(exceeds) {
            return Ok(None);
        }
        let mut wrapped = Buffer::<f64>::zeroed(points.coordinates().len())?;
        let chunks = wrapped.chunks_mut(dims << 14).zip(points.coordinates().chunks(dims << 14));
        job.for_each(chunks, |(out, given)| {
            for ((out, &x), axis) in out.iter_mut().zip(given).zip((0..dims).cycle()) {
                *out = if exceeds(axis) { x.rem_euclid(lengths[axis]) } else { x };
            }
            Ok(())
        })?;
        Ok(Some(wrapped))
    }

    pub(super) fn new(lengths: &[f64], bounds: Bounds) -> Self {
        let periodic = lengths.iter().zip(&bounds.low).filter(|(length, _)| length.is_finite());
        let slack = periodic.map(|(length, low)| 8.0 * f64::EPSILON * (length + low.abs())).sum();
        Self { lengths: lengths.to_vec(), bounds, slack }
    }

    /// Infinite along an open axis.
    #[inline(always)]
    pub fn lengths(&self) -> &[f64] {
        &self.lengths
    }

    /// The minimum images of offsets along an axis.
    #[inline(always)]
    pub fn nearest_image<S: Isa>(&self, axis: usize, offsets: Vector<S>) -> Vector<S> {
        let length = self.lengths[axis];
        let turns = (offsets * length.recip() + ROUNDER) - ROUNDER;
        offsets - turns * if length.is_finite() { length } else { 0.0 }
    }

    #[inline(always)]
    fn middle(&self, axis: usize) -> f64 {
        0.5 * (self.bounds.low[axis] + self.bounds.high[axis])
    }

    /// Moves a point to its image nearest to the middle of the sites.
    pub fn wrap(&self, point: &mut [f64]) {
        for (axis, (x, &length)) in point.iter_mut().zip(&self.lengths).enumerate() {
            let middle = self.middle(axis);
            if (*x - middle).abs() > 0.5 * length {
                let rest = *x % length; // exact, however far out the point lies
                *x = rest - length * ((rest - middle) / length).round();
            }
        }
    }

    /// As bits, the axes across whose ends a site may lie within `reach(axis)` of a wrapped centre.
    pub(super) fn crossed(&self, center: &[f64], reach: impl Fn(usize) -> f64) -> u64 {
        center.iter().enumerate().fold(0, |bits, (axis, x)| {
            let farthest = (x - self.bounds.low[axis]).max(self.bounds.high[axis] - x);
            bits | u64::from(self.lengths[axis] - farthest <= reach(axis) + self.slack) << axis
        })
    }

    /// Writes the image of a wrapped centre that lies across the ends of the given axes.
    pub(super) fn image(&self, center: &[f64], axes: u64, out: &mut [f64]) {
        for (axis, (out, &x)) in out.iter_mut().zip(center).enumerate() {
            let step = self.lengths[axis].copysign(self.middle(axis) - x);
            *out = if axes >> axis & 1 == 1 { x + step } else { x };
        }
    }

    /// Adds the runs of a ball's other images to those of the ball itself.
    pub(super) fn cover_images(
        &self,
        (searcher, sites): (&dyn Searcher, usize),
        (center, square): (&[f64], f64),
        crossed: u64,
        cache: &mut LeafCache,
        runs: &mut Vec<Run>,
    ) {
        if crossed.count_ones() > MAX_CROSSED {
            runs.push(Run { start: 0, end: sites as u32, inside: false });
        } else {
            let image = &mut [0.0; MAX_DIMS][..center.len()];
            let wider = (square.sqrt() * (1.0 + 1e-12) + self.slack).powi(2).min(f64::MAX);
            for axes in subsets(crossed).filter(|&axes| axes != 0) {
                self.image(center, axes, image);
                searcher.cover(image, wider, cache, runs);
            }
        }
        runs.retain(|run| run.start < run.end);
        runs.sort_unstable_by_key(|run| run.start);
        runs.dedup_by(|next, run| {
            let overlaps = next.start < run.end;
            if overlaps {
                (run.end, run.inside) = (run.end.max(next.end), false);
            }
            overlaps
        });
    }
}

/// Every subset of the set bits.
pub(super) fn subsets(bits: u64) -> impl Iterator<Item = u64> {
    std::iter::successors(Some(bits), move |subset| subset.checked_sub(1).map(|less| less & bits))
}
